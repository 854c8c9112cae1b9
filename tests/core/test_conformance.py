"""The Muse and LSL plugins and the neural trainers are checked beside their own tests."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from emoedge import testing
from emoedge.api import (
    BodyFeaturePlugin,
    Chunk,
    ClassifierPlugin,
    FeaturePlugin,
    Prediction,
    SinkPlugin,
    SourcePlugin,
    StreamInfo,
)
from emoedge.registry import installed_plugins
from tests.support.broker import free_port
from tests.support.needs import ROOT, real_data

PLUGINS = installed_plugins()


def test_sources():
    testing.check_source(PLUGINS.sources["simulator"], speed=20)
    testing.check_source(PLUGINS.sources["replay"], path=real_data("story/02_rest.zip"), speed=20)


@pytest.mark.parametrize("name", ["de", "psd", "temporal", "topomap"])
def test_features(name):
    testing.check_feature(PLUGINS.features[name])


@pytest.mark.parametrize("name", ["blinks", "movement", "muscle", "pulse"])
def test_body_features(name):
    testing.check_body_feature(PLUGINS.body_features[name])


def test_selectors():
    testing.check_selector(PLUGINS.selectors["rca"])


@pytest.mark.parametrize(
    ("name", "bundle"),
    [("asymmetry", None), ("forest", "simulated-pu-forest"), ("litert", "simulated-cnn1d")],
)
def test_classifiers(name, bundle):
    path = bundle and ROOT / f"models/{bundle}.emomodel"
    testing.check_classifier(PLUGINS.classifiers[name], path)


@pytest.mark.parametrize("name", ["linear", "forest", "svm", "pu-forest"])
def test_trainers_and_the_classifiers_that_they_name(name):
    testing.check_trainer(PLUGINS.trainers[name])


def test_sinks(tmp_path, broker):
    testing.check_sink(PLUGINS.sinks["jsonl"], path=tmp_path / "out")
    testing.check_sink(PLUGINS.sinks["mqtt"], port=broker.port, band_powers=True)
    testing.check_sink(PLUGINS.sinks["page"], port=free_port())


class Flawed:
    names = ("log_variance",)
    info = StreamInfo()

    def __init__(self, *_):
        pass

    def compute(self, window):
        with np.errstate(divide="ignore"):
            return np.log(window.var(axis=1, keepdims=True))

    def predict(self, observation):
        return Prediction([0.7, 0.7])

    def measure(self, recent):
        return (recent.eeg(1)[0, 0],)

    async def stream(self):
        yield Chunk(0, np.zeros((4, 12)))

    def start(self):
        pass

    close = start

    def publish(self, event):
        assert type(event) is not object, "an unknown event"


@pytest.mark.parametrize(
    ("check", "plugin", "rule"),
    [
        (testing.check_feature, FeaturePlugin("x", Flawed), "even for a flat electrode"),
        (testing.check_classifier, ClassifierPlugin("x", Flawed, classes=("a", "b")), "failed at"),
        (testing.check_body_feature, BodyFeaturePlugin("x", Flawed), "IndexError"),
        (testing.check_source, SourcePlugin("x", Flawed), r"\(samples, channels\)"),
        (testing.check_sink, SinkPlugin("x", Flawed), "an unknown event"),
    ],
)
def test_a_flaw_is_named(check, plugin, rule):
    with pytest.raises(AssertionError, match=rule):
        check(plugin)


class Averaging:
    """Follows its input, in `memory`."""

    names = ("level",)

    def __init__(self, memory):
        self.memory = memory

    def follow(self, value):
        self.memory[:] = [0.9 * sum(self.memory) + 0.1 * value]
        return self.memory[0]

    def predict(self, observation):
        share = (1 + np.tanh(self.follow(1 + observation.values.mean()))) / 2
        return Prediction([share, 1 - share])

    def measure(self, recent):
        return (self.follow(1.0),)


@pytest.mark.parametrize(
    ("check", "plugin"),
    [
        (testing.check_classifier, partial(ClassifierPlugin, classes=("a", "b"))),
        (testing.check_body_feature, BodyFeaturePlugin),
    ],
)
def test_state_may_be_kept_in_the_instance_and_nowhere_else(check, plugin):
    check(plugin("own", lambda *_: Averaging([])))
    shared = []
    with pytest.raises(AssertionError, match="changed the next one's results"):
        check(plugin("shared", lambda *_: Averaging(shared)))


def test_a_classifier_may_draw_random_numbers():
    random = np.random.default_rng(0)
    dice = SimpleNamespace(predict=lambda _: Prediction(random.dirichlet([9, 9])))
    testing.check_classifier(ClassifierPlugin("dice", lambda *_: dice, classes=("a", "b")))
