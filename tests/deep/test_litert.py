import sys
from dataclasses import replace

import numpy as np
import pytest

from emoedge.api import Choice, EmoedgeError, Trained
from emoedge_plugins.classifiers import litert
from tests.support.planted import classifier, layout_of, planted, probabilities, trainer


@pytest.fixture(scope="module")
def networks():
    """Two int8 networks that learnt opposite things."""
    examples, cnn = planted("cnn1d"), trainer("cnn1d", epochs=15, learning_rate=0.01)
    lessons = {"right": examples, "wrong": replace(examples, labels=1 - examples.labels)}
    return {
        f"{name}.tflite": cnn.train(lesson, 0).payloads["network.tflite"]
        for name, lesson in lessons.items()
    }


def voting(networks, **weights):
    named = {f"{name}.tflite": weight for name, weight in weights.items()}
    return Trained(Choice(name="litert", options={"weights": named}), networks)


def test_the_vote_is_the_weighted_mean(networks):
    examples = planted("cnn1d", seed=1)
    right, wrong = (probabilities(voting(networks, **{n: 1}), examples) for n in ("right", "wrong"))
    assert np.abs(right - wrong).mean() > 0.5
    weighted = probabilities(voting(networks, right=3, wrong=1), examples)
    np.testing.assert_allclose(weighted, (3 * right + wrong) / 4)
    np.testing.assert_allclose(probabilities(voting(networks), examples), (right + wrong) / 2)


def test_values_beyond_int8_saturate_and_do_not_wrap(networks):
    examples = planted("cnn1d", seed=1)
    far, farther = (replace(examples, values=np.sign(examples.values) * k) for k in (10, 1e9))
    model = voting(networks, right=1)
    np.testing.assert_array_equal(probabilities(model, far), probabilities(model, farther))


def test_a_bundle_that_does_not_match_is_refused(networks):
    muse, classes = layout_of("cnn1d"), ("low", "high")
    with pytest.raises(EmoedgeError, match="70 features"):
        classifier(voting(networks), layout_of("cnn1d", 14), classes)
    with pytest.raises(EmoedgeError, match="3 classes"):
        classifier(voting(networks), muse, (*classes, "other"))
    with pytest.raises(EmoedgeError, match=r"lacks the network third\.tflite"):
        classifier(voting(networks, third=1), muse, classes)
    with pytest.raises(EmoedgeError, match=r"no \.tflite"):
        classifier(voting({}), muse, classes)


def test_a_missing_runtime_comes_with_its_remedy(networks, monkeypatch):
    for package in ("ai_edge_litert", "tflite_runtime"):
        monkeypatch.setitem(sys.modules, f"{package}.interpreter", None)
    with pytest.raises(EmoedgeError, match="pip install ai-edge-litert"):
        classifier(voting(networks), layout_of("cnn1d"), ("low", "high"))
    (plugin,) = litert.emoedge_classifiers()
    assert [bool(finding.remedy) for finding in plugin.check(plugin.options())] == [True]
