"""Models that take body values, and classifiers that keep state."""

import asyncio
import io
import json
import math
import zipfile

import numpy as np
import pytest

from emoedge.api import Chunk, ClassifierPlugin, EmoedgeError, Prediction, pack_arrays
from emoedge.daemon.analysis import Analysis
from emoedge.dsp.cutting import cut_stream
from emoedge.models.bundle import Bundle
from emoedge.models.model import Model, untrained_bundle
from emoedge.models.recipes import recipe_from
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import Registry, installed_plugins
from tests.support.signals import MUSE, RATE, during, eeg, hiss, sine

MUSCLE = {"name": "muscle_ears", "log_floor": 0.5, "usual": math.log(1.6), "awake": 0.5}


def personal(weight=6.0, channels=(), inputs=(MUSCLE,)):
    """`distress` listens to muscle and to `channels`, and `good` to the bands alone."""
    linear = {"classifier": "linear", "channels": MUSE.channels}
    detectors = {
        "distress": linear | {"prefix": "a.", "channels": channels, "body": [inputs[0]["name"]]},
        "good": linear | {"prefix": "b.", "neighbours": True},
    }
    weights = np.zeros((2, 5 * len(channels) + 1))
    weights[1, -1] = weight
    payloads = {
        "a.linear.npz": pack_arrays(weights=weights, bias=np.array([0, -3.0])),
        "b.linear.npz": pack_arrays(weights=np.zeros((2, 20)), bias=np.array([0, -3.0])),
    }
    bundle = untrained_bundle("asymmetry", {}, MUSE, installed_plugins()).changed(
        classes=("other", *detectors),
        classifier="linear",
        detectors=detectors,
        body=inputs,
        episodes={"ordinary": "other", "rules": {"distress": {}, "good": {}}},
    )
    return Bundle.from_bytes(Bundle(bundle.manifest, payloads).to_bytes())


def states(bundle, samples):
    return Pipeline(MUSE, Model(bundle, installed_plugins())).push(Chunk(0, samples))


@pytest.fixture(scope="module")
def wear():
    return eeg(("neutral", 220)) + hiss(2, 220)


@pytest.mark.parametrize("channels", [(), ("AF7", "AF8")])
def test_a_model_of_muscle_finds_a_spell_that_spoils_the_eeg(wear, channels):
    samples = wear.copy()
    samples[during(120, 170)] += hiss(80, 50, seed=1)
    default = states(untrained_bundle("asymmetry", {}, MUSE, installed_plugins()), samples)
    assert {state.reason for state in default[120:170]} == {"artifact", "poor_contact"}
    found = states(personal(channels=channels), samples)
    assert {state.state for state in found[125:170]} == {"distress"}
    assert {state.episode.label for state in found[135:170]} == {"distress"}
    assert not any(state.episode for state in (*found[:120], *found[215:]))


def test_it_says_nothing_of_a_headband_that_is_off_or_loose(wear):
    samples = wear.copy()
    samples[during(100, 120)] = 0
    samples[during(120, 220)] += hiss(80, 100, seed=1)
    found = states(personal(), samples)
    assert {state.reason for state in found[100:120]} == {"not_worn"}
    assert {state.reason for state in found[120:]} == {"artifact", "poor_contact"}


def test_a_value_that_is_no_longer_measured_starts_no_episode(wear):
    samples = wear.copy()
    samples[during(120, 220)] += hiss(80, 100, seed=1)
    samples[during(123, 220)] += sine(50, 280, 97)[:, None]  # the band has slipped
    found = states(personal(), samples)
    assert found[122].state == "distress"
    assert not any(state.episode for state in found)


def test_sleep_does_not_pass_for_a_feeling_that_shows_as_slack_muscle():
    samples = eeg(("neutral", 220))
    samples[during(0, 150)] += hiss(2, 150)
    samples[during(150, 220)] += sine(2, 25, 70)[:, None] + sine(5, 15, 70)[:, None]
    found = states(personal(weight=-6.0), samples)
    assert {state.reason for state in found[160:]} == {"unfamiliar"}
    assert not any(state.episode for state in found)


def test_only_a_bundle_that_needs_it_has_format_3():
    def manifest(bundle):
        return json.loads(zipfile.ZipFile(io.BytesIO(bundle.to_bytes())).read("manifest.json"))

    assert manifest(personal())["format_version"] == 3
    plain = {"prefix": "b.", "classifier": "linear", "channels": MUSE.channels}
    detectors = {"distress": plain, "good": plain}
    older = manifest(personal().changed(format_version=1, body=(), detectors=detectors))
    assert older["format_version"] == 2
    assert "body" not in older
    assert not {"body", "neighbours"} & older["detectors"]["good"].keys()


def test_body_inputs_that_cannot_be_given_are_refused():
    with pytest.raises(EmoedgeError, match="needs the body values sweat, which no plugin gives"):
        states(personal(inputs=({"name": "sweat"},)), np.zeros((RATE, 4)))
    with pytest.raises(EmoedgeError, match="must name channels or body inputs that the model has"):
        personal().changed(body=())
    with pytest.raises(EmoedgeError, match="a recipe's model cannot take body inputs"):
        recipe_from({"recipe": "linear", "body": [MUSCLE]}, installed_plugins())


def remembering():
    """A model, and for each classifier that it made the offsets that this one was shown."""
    registry, made = Registry.discover(), []

    class Remembering:
        def __init__(self, *_):
            made.append(seen := [])
            self.predict = lambda one: seen.append(one.offset) or Prediction([1.0, 0.0])

    registry.classifiers.by_name["own"] = ClassifierPlugin("own", Remembering, classes=("a", "b"))
    return Model(untrained_bundle("own", {}, MUSE, registry), registry), made


@pytest.mark.parametrize("interruption", ["handover", "pause", "another model"])
def test_a_classifier_is_made_anew_for_the_next_wearer(wear, interruption):
    model, made = remembering()
    model.rehearse()
    seconds = list(cut_stream(MUSE, [Chunk(0, wear[during(0, 11)])]))

    async def run():
        analysis = Analysis("one", MUSE, model)
        for second in seconds[:5]:
            await analysis.step(second, 0, keep=False)
        if interruption == "handover":
            analysis.set_baseline(None, new_wearer=True)
        elif interruption == "pause":
            assert analysis.pass_over(seconds[5], "paused").state.body is None
        else:
            await analysis.use(remembering()[0])
            analysis.start_afresh(model)
        for second in seconds[6:]:
            await analysis.step(second, 0, keep=False)
        analysis.close()

    asyncio.run(run())
    assert made == [[0], [3, 4, 5], [9, 10, 11]]
