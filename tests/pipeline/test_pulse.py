"""The pulse is right where it is given, and is not given where it would be a guess."""

import numpy as np
import pandas as pd
import pytest

from emoedge.api import Chunk, SensorSamples, StreamInfo
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins
from tests.support.needs import real_data

TIMES = np.arange(48 * 64) / 64


@pytest.fixture
def pulses(tmp_path):
    """Each second's pulse, from streams given as (rate, values)."""
    model = Model(
        Library(tmp_path, installed_plugins()).find("asymmetry", StreamInfo()), installed_plugins()
    )
    eeg = np.random.default_rng(0).normal(0, 5, (256, 4))

    def run(**streams):
        pipeline, found = Pipeline(StreamInfo(), model), {}
        for second in range(int(len(streams["ppg"][1]) / streams["ppg"][0])):
            sensors = {}
            for name, (rate, values) in streams.items():
                places = np.arange(np.ceil(second * rate), np.ceil((second + 1) * rate), dtype=int)
                places = places[places < len(values)]
                rows = np.asarray(values, float).reshape(len(values), -1)[places]
                sensors[name] = SensorSamples(places / rate, rows)
            for state in pipeline.push(Chunk(second * 256, eeg, sensors=sensors)):
                found[state.offset] = state.body["pulse"]
        return found

    return run


def light(beats, times=TIMES):
    """A fast dip and a slow recovery after each beat."""
    since = np.maximum(times[:, None] - np.asarray(beats), 0)
    return 1e5 - 500 * (since**2 * np.exp(-since / 0.09)).sum(axis=1) / 0.004


def steady(per_minute, times=TIMES):
    return light(np.arange(0.3, times[-1], 60 / per_minute), times)


@pytest.mark.parametrize("per_minute", [42, 60, 88, 130, 170])
def test_a_steady_pulse_is_given_once_its_window_is_full(pulses, per_minute):
    found = pulses(ppg=(64, steady(per_minute)))
    assert {found[offset] for offset in range(1, 15)} == {None}
    assert [found[offset] for offset in range(16, 49)] == pytest.approx([per_minute] * 33, abs=0.6)


def test_beats_that_send_no_wave_are_counted(pulses):
    beats = np.delete(np.arange(0.3, 48, 0.75), [5, 14, 27, 40])
    assert pulses(ppg=(64, light(beats)))[32] == pytest.approx(80, abs=0.5)


def test_nothing_older_than_the_window_counts(pulses):
    beats = np.r_[np.arange(0.3, 24, 1.0), np.arange(24, 48, 0.8)]
    found = pulses(ppg=(64, light(beats)))
    assert [found[offset] for offset in (40, 41, 42)] == pytest.approx([75] * 3, abs=0.3)
    ended = pulses(ppg=(64, light(beats[:24])))
    assert {ended[offset] for offset in range(32, 49)} == {None}


def test_another_channel_is_used_when_the_first_is_noise(pulses):
    noise = np.random.default_rng(1).normal(size=len(TIMES))
    assert pulses(ppg=(64, np.c_[noise, steady(72)]))[32] == pytest.approx(72, abs=0.5)


@pytest.mark.parametrize("rate", [64, 10.7])
def test_noise_drift_and_a_flat_line_have_no_pulse(pulses, rate):
    noise = np.random.default_rng(2).normal(size=int(120 * rate))
    for values in (noise, noise.cumsum(), noise[: int(20 * rate)] * 0 + 500):
        assert set(pulses(ppg=(rate, values)).values()) == {None}


@pytest.mark.parametrize(("sensor", "size"), [("acc", 0.05), ("gyro", 10.0)])
def test_a_rhythm_that_the_head_shares_is_no_pulse(pulses, sensor, size):
    def with_sway(per_minute):
        sway = size * np.sin(2 * np.pi * per_minute / 60 * TIMES)[:, None] * [1, 0, 0]
        return pulses(ppg=(64, steady(90)), **{sensor: (64, sway)})

    assert set(with_sway(90).values()) == {None}
    assert with_sway(40)[32] == pytest.approx(90, abs=0.5)


def test_a_real_ambient_channel_has_no_pulse_and_its_neighbour_has(pulses):
    ppg = pd.read_csv(real_data("body/muse-optics/classic-moving.PPG.csv.gz"))
    assert set(pulses(ppg=(64, ppg.PPG1.to_numpy())).values()) == {None}
    assert pulses(ppg=(64, ppg.PPG2.to_numpy()[: 32 * 64]))[32] == pytest.approx(85, abs=1)


@pytest.mark.parametrize("record", ["r04", "r38"])  # both have early beats
def test_the_pulse_agrees_with_the_ecg(pulses, record):
    folder = real_data("body/pulse-ecg")
    found = pulses(ppg=(64, -pd.read_csv(folder / f"{record}.csv.gz").to_numpy()))
    windows = pd.read_csv(folder / "reference.csv").query("record == @record")
    errors = [abs(found[row.end] - row.bpm) for row in windows.itertuples() if found[row.end]]
    assert len(errors) >= 0.8 * len(windows)
    assert np.mean(errors) < 0.6
    assert max(errors) < 5


def test_a_runners_steps_are_no_pulse(pulses):
    folder = real_data("body/pulse-running")
    samples = pd.read_csv(folder / "r00.csv.gz").to_numpy()
    windows = pd.read_csv(folder / "reference.csv").query("record == 'r00'")

    def wrong(**more):
        found = pulses(ppg=(125, -samples[:, 0]), **more)
        return sum(abs((found[row.end] or row.bpm) - row.bpm) > 5 for row in windows.itertuples())

    assert wrong() > 0, "the beats alone would have told"
    assert wrong(acc=(125, samples[:, 1:])) == 0
