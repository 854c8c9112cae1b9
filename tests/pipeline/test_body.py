"""Sensors through the cutter, and the body features through the pipeline."""

import json
import math
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from emoedge import offline
from emoedge.api import (
    BodyFeaturePlugin,
    Chunk,
    Reading,
    SensorSamples,
    SimulatedPerson,
    StreamInfo,
    Summary,
)
from emoedge.dsp.cutting import Cutter, cut_stream
from emoedge.models.model import Model, untrained_bundle
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import Registry
from tests.support.blinks import compare
from tests.support.needs import real_data
from tests.support.signals import MUSE, RATE, asymmetry, during, eeg, hiss, sine

TP9, AF7, AF8, TP10 = range(4)
NOTHING = {"pulse": None, "blinks": None, "movement": None, "muscle": None}


def steps_of(samples, **chunk):
    return list(Pipeline(MUSE, asymmetry()).run([Chunk(0, samples, **chunk)]))


def column(steps, name):
    return np.array([step.body[name] for step in steps])


def counted(start, stop, rate=52):
    """A sensor whose value is its own offset."""
    offsets = np.arange(start * rate, stop * rate) / rate
    return SensorSamples(offsets, offsets[:, None].copy())


def calm(seconds):
    return eeg(("neutral", seconds)) + hiss(2, seconds)


@pytest.mark.parametrize("size", [12, 256, 1000])
def test_each_second_gets_its_own_sensor_samples_however_they_are_chunked(size):
    samples, whole, chunks = np.zeros((5 * RATE, 4)), counted(0, 5), []
    for index in range(0, len(samples), size):
        part = slice(*whole.offsets.searchsorted([index / RATE, (index + size) / RATE]))
        sensors = {"acc": SensorSamples(whole.offsets[part], whole.values[part])}
        chunks.append(Chunk(index, samples[index : index + size], sensors=sensors))
    found = [second.sensors["acc"].values.tolist() for second in cut_stream(MUSE, chunks)]
    assert found == [counted(start, start + 1).values.tolist() for start in range(5)]


def test_sensors_stay_on_the_clock_of_a_source_that_starts_again():
    cutter, chunk = Cutter(MUSE), Chunk(0, np.zeros((2 * RATE, 4)), sensors={"acc": counted(0, 2)})
    cutter.push(chunk)
    cutter.skip()
    third = cutter.push(chunk)[0]
    assert third.offset == 4
    assert third.sensors["acc"].offsets == pytest.approx(counted(3, 4).offsets)


def test_malformed_sensor_samples_are_named():
    sensors = {"ppg": SensorSamples(np.arange(3.0), np.zeros(3))}
    with pytest.raises(ValueError, match=r"sensor 'ppg' must have .* \(samples, channels\)"):
        Cutter(MUSE).push(Chunk(0, np.zeros((1, 4)), sensors=sensors))


def pipeline_with(measure, names=("own",), **attributes):
    registry = Registry.discover()
    feature = SimpleNamespace(names=names, measure=measure, **attributes)
    registry.body_features.by_name["own"] = BodyFeaturePlugin("own", lambda *_: feature)
    return Pipeline(MUSE, Model(untrained_bundle("asymmetry", {}, MUSE, registry), registry))


def test_a_feature_sees_late_samples_once_and_none_from_before_a_pause():
    seen = []
    pipeline = pipeline_with(
        lambda recent: seen.append(recent.sensor("acc", 16).values[:, 0].tolist()) or [1],
        sensors=("acc",),
    )

    def push(second, sensors):
        pipeline.push(Chunk(second * RATE, np.zeros((RATE, 4)), sensors=sensors))

    push(0, {})
    assert seen == []
    for second in (1, 2):
        push(second, {"acc": counted(second - 1, second + 0.5, rate=2)})
    assert seen[-1] == [0, 0.5, 1, 1.5, 2]
    pipeline.forget_signal()
    push(3, {"acc": counted(2.5, 4, rate=2)})
    assert seen[-1] == [3, 3.5]


@pytest.mark.parametrize(
    ("names", "measure", "cause"),
    [
        (("own",), lambda _: 1 / 0, "ZeroDivisionError"),
        (("own",), lambda _: [math.inf], "give a number or NaN"),
        (("own",), lambda _: [1, 2], "give a number or NaN"),
        (("own",), lambda _: ["1"], "TypeError"),
        (("muscle",), lambda _: [99], "'muscle' is another feature's"),
    ],
)
def test_a_body_feature_that_fails_costs_only_its_own_values(names, measure, cause):
    *_, step = pipeline_with(measure, names).run([Chunk(0, calm(5))])
    assert cause in str(step.body_failure)
    assert math.isnan(step.body.get("own", math.nan))
    assert (step.state.reason, step.state.body) == (None, steps_of(calm(5))[-1].state.body)


def test_an_unknown_state_has_a_body_and_silence_has_nulls():
    person = SimulatedPerson(0, MUSE)
    chunks = [
        Chunk(
            second * RATE,
            person.second() + person.muscle(40 if second >= 20 else 2),
            sensors=person.sensors(second, pulse=72),
        )
        for second in range(24)
    ]
    steps = list(Pipeline(MUSE, asymmetry()).run([*chunks, Chunk(60 * RATE, np.empty((0, 4)))]))
    tense = json.loads(steps[23].state.to_json())
    assert (tense["state"], tense["reason"]) == ("unknown", "artifact")
    assert tense["body"]["pulse"] == pytest.approx(72, abs=3)
    assert tense["body"]["muscle"] > 5 * steps[19].state.body["muscle"]
    assert (tense["body"]["blinks"], tense["body"]["movement"] < 5) == (0, True)
    assert steps[-1].state.body == NOTHING


def test_a_headband_off_the_head_has_no_body_values():
    table = offline.body(real_data("captures/athena_new.tsv"))
    off = offline.states(real_data("captures/athena_new.tsv")).reason == "not_worn"
    assert off.sum() > 15
    assert table[off].drop(columns="offset").isna().all(axis=None)


@pytest.mark.parametrize("rate", [128, 250, 256])
def test_each_blink_is_counted_once_wherever_it_falls_in_the_second(rate):
    info, bottoms = StreamInfo(rate=rate), 2 + 2.05 * np.arange(20)
    samples = eeg(("neutral", 44), info=info) + 800 + sine(50, 100, 44, rate)[:, None]
    times = np.arange(len(samples)) / rate
    dips = 150 * np.exp(-(((times[:, None] - bottoms) / 0.06) ** 2)).sum(axis=1)
    samples[:, [TP9, TP10]] -= dips[:, None]
    steps = list(Pipeline(info, asymmetry(info)).run([Chunk(0, samples)]))
    seconds = np.repeat(np.arange(1, 45), column(steps, "blinks").astype(int))
    assert seconds - bottoms == pytest.approx(np.full(20, 0.73), abs=0.55)
    assert steps[40].body["blink_rate"] == pytest.approx(29, abs=2)
    assert steps[40].body["blink_width"] == pytest.approx(0.11, abs=0.02)


def test_a_dip_at_one_ear_or_a_step_at_both_is_no_blink():
    samples, times = calm(10), np.arange(10 * RATE) / RATE
    samples[:, TP9] -= 150 * np.exp(-(((times - 3.5) / 0.06) ** 2))
    samples[during(6.5, 10), ::3] -= 150
    assert column(steps_of(samples), "blinks").tolist() == [0] * 10


def test_blinks_agree_with_the_vendors_on_real_people():
    counts = sum(map(compare, real_data("story").glob("*_language.zip")), Counter())
    assert counts["both"] >= 0.80 * counts["vendors"] > 150
    assert counts["both"] >= 0.93 * counts["ours"]


@pytest.mark.parametrize("microvolts", [15, 40, 80])
def test_muscle_is_measured_through_a_long_spell(microvolts):
    samples = calm(80)
    samples[during(10, 70), ::3] += hiss(microvolts, 60, seed=1)[:, :2]
    steps = steps_of(samples)
    in_band = microvolts * math.sqrt(30 / 80)
    assert np.mean(column(steps, "muscle_ears")[10:70]) == pytest.approx(in_band, rel=0.15)
    assert column(steps, "muscle").tolist()[10:70] == column(steps, "muscle_ears").tolist()[10:70]
    assert column(steps, "muscle_forehead").max() < 2
    assert column(steps, "muscle")[70:].max() < 2


@pytest.mark.parametrize(("dropout", "believed"), [(23, True), (40, False)])
def test_muscle_is_still_believed_after_a_short_dropout(dropout, believed):
    samples = calm(70)
    samples[during(10, 70)] += hiss(80, 60, seed=1)
    samples[during(15, 15 + dropout)] = np.nan
    assert (steps_of(samples)[-1].state.body["muscle"] is not None) == believed


def loosened(samples, kind):
    noise, late = hiss(80, 30, seed=1), during(10, 30)
    if kind == "one side":
        samples[late, TP9] += noise[late, TP9]
    elif kind == "one after the other":
        samples[late, TP9] += noise[late, TP9]
        samples[during(20, 30), TP10] += noise[during(20, 30), TP10]
    elif kind == "from the start":
        samples += noise
    elif kind == "with hum":
        samples[late] += noise[late] / 2 + sine(50, 250, 20)[:, None]
    elif kind == "with swings":
        samples[late] += noise[late] + sine(2, 400, 20)[:, None] * [1, -1, 1, -1]
    else:
        person = SimulatedPerson(0, MUSE)
        samples[late, ::3] = np.concatenate([person.loose_electrode() for _ in range(20)])[:, None]
    return samples


@pytest.mark.parametrize(
    "kind",
    [
        "one side",
        "one after the other",
        "from the start",
        "with hum",
        "with swings",
        "at the rails",
    ],
)
def test_a_loose_electrode_does_not_pass_for_muscle(kind):
    assert not (column(steps_of(loosened(calm(30), kind)), "muscle") > 3).any()


def test_a_really_loose_forehead_does_not_pass_for_muscle():
    table = offline.body(real_data("story/03_language.zip"))  # the vendor finds 142 clenches
    assert table.muscle_forehead.isna().mean() > 0.95
    assert table.muscle.notna().mean() > 0.95
    assert table.muscle.max() < 10


def test_real_clenches_show_at_the_vendors_times():
    path = real_data("body/muse-optics/athena-osc.eeg.csv.gz")
    steps = steps_of(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:])
    tense = np.flatnonzero(column(steps, "muscle") > 5)
    apart = np.abs(tense[:, None] + 0.5 - [36.9, 38.7, 46.2, 47.8, 77.3])
    assert apart.min(axis=0).max() < 2
    assert apart.min(axis=1).max() < 2


def test_movement_is_in_degrees_a_second_without_the_gyroscopes_bias():
    offsets = np.arange(8 * 52) / 52
    turning = (offsets >= 4)[:, None]
    gyro = SensorSamples(offsets, [3.0, -3.0, 1.0] + turning * [0, 0, 20.0])
    angle = np.radians(20) * np.maximum(offsets - 4, 0)
    acc = SensorSamples(offsets, np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)]))
    for sensors in ({"gyro": gyro}, {"acc": acc}, {"gyro": gyro, "acc": acc}):
        movement = column(steps_of(calm(8), sensors=sensors), "movement")
        assert movement[:4] == pytest.approx([0] * 4, abs=0.1)
        assert movement[5:] == pytest.approx([20] * 3, rel=0.05)
    assert column(steps_of(calm(2), motion=np.full(2 * RATE, 9.0)), "movement").tolist() == [9, 9]
    assert np.isnan(column(steps_of(calm(2)), "movement")).all()


def test_the_summary_steadies_the_body_and_sends_no_more_for_it():
    step, summary = steps_of(calm(5))[-1], Summary()

    def update(second, **changes):
        reading = Reading(replace(step.state, **changes), step.assessed.quality, None)
        return summary.update(reading, None, second)

    sent = {
        second: message["body"]
        for second in range(61)
        for body in [
            {
                "pulse": 140 if second % 7 == 0 else 70.2,
                "blinks": int(second % 4 == 0),
                "movement": 2.0 * (second % 2),
                "muscle": 2.0 if second < 45 else None,
            }
        ]
        if (message := update(second, body=body))
    }
    assert list(sent) == [0, 30, 60]
    assert sent[0]["blinks_per_minute"] is None
    assert sent[60] == {"pulse": 70, "blinks_per_minute": 15, "movement": 1.0, "muscle": None}
    assert update(61, state="unknown", reason="paused", body=None)["body"] is None
    assert set(update(62, body=NOTHING)["body"].values()) == {None}
