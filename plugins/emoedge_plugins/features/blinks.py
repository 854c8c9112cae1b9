"""The body feature `blinks`: against a Muse's reference on the forehead, each dips both ears."""

import math
import operator
from collections import deque
from functools import cache

import numpy as np

from emoedge.api import (
    MUSE_CHANNELS,
    Array,
    BodyFeaturePlugin,
    Options,
    RecentSignal,
    StreamInfo,
    hookimpl,
)

_EARS = ("TP9", "TP10")
_STEPS = 32  # a second, at which the ears are searched once they are smoothed
_KERNEL = 0.125  # seconds of a Hann window, which halves 8 Hz and leaves nothing of mains hum
_BEFORE, _AFTER = 8, 6  # steps on each side of a dip's bottom in which its rims are sought
_NEAR = slice(_BEFORE - 4, _BEFORE + 5)  # those in which both ears must agree

# µV.
_LEAST_DEPTH = 45.0
_MOST_DEPTH = 700.0

_LEAST_RIM = 0.4  # the lower rim's height, as a share of the higher's: a step is no blink
_MOST_DIFFERENCE = 0.5  # the swing of one ear against the other, as a share of their depth
_UNSTEADY = 0.6  # the other ear's own swing, as a share of the depth, that hides a blink in it
# Such a blink must be typical: deep, in µV; brief, in seconds; and with an overshoot after it.
_LEAST_LONE_DEPTH, _MOST_LONE_WIDTH = 90.0, 0.1
_MOST_LOSS = 0.15
_RATE_SECONDS, _FEWEST_SECONDS = 30, 10


@cache
def _smoothing(rate: int) -> Array:
    """(steps, samples): from a second, with a kernel's length of the one before, to its steps."""
    overlap = math.ceil(_KERNEL * rate)
    times = (np.arange(-overlap, rate) + 0.5) / rate
    centres = np.arange(1, _STEPS + 1) / _STEPS - _KERNEL / 2
    phases = (times - centres[:, None]) / _KERNEL
    weights = np.where(np.abs(phases) < 0.5, np.cos(np.pi * phases) ** 2, 0)
    matrix: Array = weights / weights.sum(axis=1, keepdims=True)
    return matrix


class Blinks:
    """Counts the blinks that ended in each second, and gives their recent rate and width."""

    names = ("blinks", "blink_rate", "blink_width")

    def __init__(self, options: Options, info: StreamInfo) -> None:
        is_muse = set(MUSE_CHANNELS) <= set(info.channels)
        self._rows = [info.channels.index(name) for name in _EARS] if is_muse else []
        self._smoothing = _smoothing(info.rate)
        self._signal = np.zeros((2, self._smoothing.shape[1]))
        self._overlap = self._signal.shape[1] - info.rate
        self._ears: list[list[float]] = [[], []]
        self._next_offset = -1.0
        self._counts: deque[int] = deque(maxlen=_RATE_SECONDS)
        self._widths: deque[float] = deque(maxlen=_RATE_SECONDS)  # their sum in each second

    def measure(self, recent: RecentSignal) -> tuple[float, float, float]:
        quality = recent.quality
        if not (self._rows and quality.worn) or quality.loss > _MOST_LOSS:
            return math.nan, math.nan, math.nan
        left, right = self._smoothed(recent)
        poor = [quality.contact[name] == "poor" for name in _EARS]
        if quality.movement or all(poor):
            return math.nan, math.nan, math.nan
        widths = _blink_widths(left, right, poor)
        self._counts.append(len(widths))
        self._widths.append(sum(widths))
        count, seconds = sum(self._counts), len(self._counts)
        rate = 60 * count / seconds if seconds >= _FEWEST_SECONDS else math.nan
        return len(widths), rate, sum(self._widths) / count if count else math.nan

    def _smoothed(self, recent: RecentSignal) -> list[list[float]]:
        """Each ear's steps of this second, after those of the last that a dip may reach into."""
        eeg, signal, overlap = recent.eeg(1), self._signal, self._overlap
        continues = recent.offset == self._next_offset
        if recent.offset > self._next_offset + _RATE_SECONDS:
            self._counts.clear()
            self._widths.clear()
        self._next_offset = recent.offset + 1
        signal[:, :overlap] = signal[:, -overlap:]
        for ear, row in enumerate(self._rows):
            signal[ear, overlap:] = eeg[row]
            if not continues:
                signal[ear, :overlap] = eeg[row, :overlap].mean()
            steps = self._smoothing.dot(signal[ear]).tolist()
            kept = _BEFORE + _AFTER
            self._ears[ear] = (self._ears[ear][-kept:] if continues else steps[:1] * kept) + steps
        return self._ears


def _blink_widths(left: list[float], right: list[float], poor: list[bool]) -> list[float]:
    """The width in seconds of each blink whose bottom lies `_AFTER` steps or more from the end."""
    swings = [math.inf if poor[0] else max(left) - min(left)]
    swings.append(math.inf if poor[1] else max(right) - min(right))
    if min(swings) < _LEAST_DEPTH:
        return []
    # The steadier ear finds the dips, and the other confirms them.
    own, other = (left, right) if swings[0] <= swings[1] else (right, left)
    low_enough, widths = max(own) - _LEAST_DEPTH, []
    for step in range(_BEFORE, _BEFORE + _STEPS):
        bottom = own[step]
        if bottom < low_enough and own[step - 1] > bottom <= own[step + 1]:
            around = slice(step - _BEFORE, step + _AFTER + 1)
            if width := _width_if_blink(own[around], other[around], any(poor)):
                widths.append(width)
    return widths


def _width_if_blink(own: list[float], other: list[float], other_is_poor: bool) -> float | None:
    """Its width at half its depth, if the dip at `_BEFORE` is a blink."""
    bottom = own[_BEFORE]
    if bottom > min(own[_BEFORE - 3 : _BEFORE + 4]):
        return None
    fall, rise = max(own[:_BEFORE]) - bottom, max(own[_BEFORE:]) - bottom
    depth, low = (fall + rise) / 2, min(fall, rise)
    if not _LEAST_DEPTH <= depth <= _MOST_DEPTH or low < _LEAST_RIM * max(fall, rise):
        return None
    half = bottom + low / 2
    width = (_reach(own[_BEFORE::-1], half) + _reach(own[_BEFORE:], half)) / _STEPS
    differences = list(map(operator.sub, own[_NEAR], other[_NEAR]))
    if max(differences) - min(differences) <= _MOST_DIFFERENCE * depth:
        return width
    hidden = other_is_poor or max(other) - min(other) > _UNSTEADY * depth
    typical = depth >= _LEAST_LONE_DEPTH and width <= _MOST_LONE_WIDTH and rise > fall
    return width if hidden and typical else None


def _reach(flank: list[float], level: float) -> float:
    """After how many steps a flank that starts below `level` crosses it."""
    step = next(step for step, value in enumerate(flank) if value >= level)
    return step - (flank[step] - level) / (flank[step] - flank[step - 1])


@hookimpl
def emoedge_body_features() -> list[BodyFeaturePlugin]:
    return [BodyFeaturePlugin("blinks", Blinks, summary="blinks, from the electrodes at the ears")]
