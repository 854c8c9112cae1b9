"""Simulated signals, and pipelines to feed them to."""

import numpy as np

from emoedge.api import Chunk, SimulatedPerson, StreamInfo, mood_gains
from emoedge.models.model import Model, untrained_bundle
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins

MUSE = StreamInfo()
RATE = MUSE.rate


def eeg(*scenes, seed=0, info=MUSE):
    """(samples, channels) for scenes of (mood, seconds)."""
    person = SimulatedPerson(seed, info)
    gains = [mood_gains(mood, info.channels) for mood, seconds in scenes for _ in range(seconds)]
    return np.concatenate([person.second(second) for second in gains])


def sine(hertz, amplitude, seconds=1, rate=RATE):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(seconds * rate) / rate)


def during(start, stop):
    return slice(round(start * RATE), round(stop * RATE))


def asymmetry(info=MUSE, **changes):
    registry = installed_plugins()
    return Model(untrained_bundle("asymmetry", {}, info, registry).changed(**changes), registry)


def states_of(samples, motion=None, info=MUSE, **changes):
    return Pipeline(info, asymmetry(info, **changes)).push(Chunk(0, samples, motion))


def hiss(microvolts, seconds, seed=0):
    """(samples, channels) of noise at 20-100 Hz, as muscle makes it, with this RMS."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=(4, seconds * RATE)))
    hertz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    noise = np.fft.irfft(spectrum * ((hertz >= 20) & (hertz < 100))).T
    return noise * microvolts / noise.std()
