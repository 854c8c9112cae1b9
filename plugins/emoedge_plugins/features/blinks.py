"""The body feature `blinks`: against a Muse's reference on the forehead, each dips both ears."""

import math
import operator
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
_BEND = 4  # steps on each side within which a blink has mostly risen
_NEAR = slice(_BEFORE - _BEND, _BEFORE + _BEND + 1)

# µV.
_LEAST_DEPTH = 45.0
_MOST_DEPTH = 700.0
_LEAST_BEND = 50.0  # the rise over `_BEND` steps to both sides, added up

_LEAST_RIM = 0.4  # the lower rim's height, as a share of the higher's: a step is no blink
_MOST_DIFFERENCE = 0.5  # the swing of one ear against the other, as a share of their depth
_UNSTEADY = 0.6  # the other ear's own swing, as a share of the depth, that hides a blink in it
# Such a blink must be typical: deep, in µV; brief, in seconds; and with an overshoot after it.
_LEAST_LONE_DEPTH, _MOST_LONE_WIDTH = 90.0, 0.1
_MOST_LOSS = 0.15
_RATE_SECONDS, _FEWEST_SECONDS = 30, 10
_LEVEL_SAMPLES = 32  # whose mean stands in for the second before, where that is missing
_WIDTH = operator.itemgetter(1)
_UNKNOWN = (math.nan, math.nan, math.nan)


@cache
def _smoothing(rate: int) -> Array:
    """From a second, after the end of the one before, to its steps and those that lead up to it."""
    centres = np.arange(1 - _BEFORE - _AFTER, _STEPS + 1) / _STEPS - _KERNEL / 2
    times = (np.arange(math.floor((centres[0] - _KERNEL / 2) * rate), rate) + 0.5) / rate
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
        early, middle, late = (self._smoothing[_BEFORE + n :][:_STEPS] for n in (-_BEND, 0, _BEND))
        self._bending = early + late - 2 * middle
        self._lead = self._smoothing.shape[1] - info.rate  # samples of the second before
        self._last = np.empty(0)
        self._last_offset = -math.inf
        self._counted = 0  # seconds in which blinks could be seen
        self._blinks: list[tuple[int, float]] = []  # the latest, each with that count and its width

    def measure(self, recent: RecentSignal) -> tuple[float, float, float]:
        quality, offset = recent.quality, recent.offset
        if not (self._rows and quality.worn) or quality.loss > _MOST_LOSS:
            return _UNKNOWN
        eeg, before = recent.eeg(1), self._last
        if offset != self._last_offset + 1:
            before = np.broadcast_to(eeg[:, :_LEVEL_SAMPLES].mean(1, keepdims=True), eeg.shape)
        if offset > self._last_offset + _RATE_SECONDS:
            self._counted, self._blinks = 0, []
        self._last, self._last_offset = eeg, offset
        poor = (quality.contact[_EARS[0]] == "poor", quality.contact[_EARS[1]] == "poor")
        if quality.movement or all(poor):
            return _UNKNOWN
        widths = self._blink_widths(before, eeg, poor)
        self._counted += 1
        while self._blinks and self._blinks[0][0] <= self._counted - _RATE_SECONDS:
            del self._blinks[0]
        if widths:
            self._blinks += [(self._counted, width) for width in widths]
        count = len(self._blinks)
        seconds = self._counted if self._counted < _RATE_SECONDS else _RATE_SECONDS
        rate = 60 * count / seconds if seconds >= _FEWEST_SECONDS else math.nan
        return len(widths), rate, sum(map(_WIDTH, self._blinks)) / count if count else math.nan

    def _blink_widths(self, before: Array, eeg: Array, poor: tuple[bool, bool]) -> list[float]:
        """In seconds, of each blink whose bottom lies `_AFTER` steps or more from the end."""
        signal = np.concatenate((before[:, -self._lead :], eeg), 1)
        left, right = signal[self._rows[0]], signal[self._rows[1]]
        bends = self._bending.dot(right if poor[0] else left)
        if bends.item(bends.argmax()) < _LEAST_BEND:  # most seconds, at a third of the cost
            return []
        # The steadier ear finds the dips, and the other confirms them.
        own, other = self._smoothing.dot(left).tolist(), self._smoothing.dot(right).tolist()
        if poor[0] or (not poor[1] and _swing(other) < _swing(own)):
            own, other = other, own
        widths = []
        for step in range(_BEFORE, _BEFORE + _STEPS):
            bottom = own[step]
            if (
                own[step - 1] > bottom <= own[step + 1]
                and own[step - _BEND] + own[step + _BEND] - 2 * bottom >= _LEAST_BEND
            ):
                around = slice(step - _BEFORE, step + _AFTER + 1)
                if width := _width_if_blink(own[around], other[around], any(poor)):
                    widths.append(width)
        return widths


def _swing(steps: list[float]) -> float:
    ordered = sorted(steps)  # a third of the instructions of `max` and `min`
    return ordered[-1] - ordered[0]


def _width_if_blink(own: list[float], other: list[float], other_is_poor: bool) -> float | None:
    """Its width at half its depth, if the dip at `_BEFORE` is a blink."""
    bottom = own[_BEFORE]
    fall, rise = max(own[:_BEFORE]) - bottom, max(own[_BEFORE:]) - bottom
    depth, low = (fall + rise) / 2, min(fall, rise)
    if not _LEAST_DEPTH <= depth <= _MOST_DEPTH or low < _LEAST_RIM * max(fall, rise):
        return None
    if bottom > min(own[_BEFORE - 3 : _BEFORE + 4]):
        return None
    half = bottom + low / 2
    width = (_reach(own[_BEFORE::-1], half) + _reach(own[_BEFORE:], half)) / _STEPS
    differences = list(map(operator.sub, own[_NEAR], other[_NEAR]))
    if _swing(differences) <= _MOST_DIFFERENCE * depth:
        return width
    hidden = other_is_poor or _swing(other) > _UNSTEADY * depth
    typical = depth >= _LEAST_LONE_DEPTH and width <= _MOST_LONE_WIDTH and rise > fall
    return width if hidden and typical else None


def _reach(flank: list[float], level: float) -> float:
    """After how many steps a flank that starts below `level` crosses it."""
    step = next(step for step, value in enumerate(flank) if value >= level)
    return step - (flank[step] - level) / (flank[step] - flank[step - 1])


@hookimpl
def emoedge_body_features() -> list[BodyFeaturePlugin]:
    return [BodyFeaturePlugin("blinks", Blinks, summary="blinks, from the electrodes at the ears")]
