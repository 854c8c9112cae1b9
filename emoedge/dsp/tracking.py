"""Follows features over time: Kalman smoothing, and the wearer's baseline."""

import math

import numpy as np

from emoedge.contracts.preparation import Preparation, Smoothing
from emoedge.contracts.signal import Array
from emoedge.dsp.baseline import Baseline, Refits, towards
from emoedge.dsp.familiarity import Familiarity
from emoedge.dsp.spectrum import against_neighbours

_NO_KNOWLEDGE = 1e12  # a variance at which the first measurement is taken as it is


class _Filter:
    """The gain of one electrode, whose features are random walks under noise of variance 1."""

    def __init__(self, settings: Smoothing, starts_settled: bool) -> None:
        gain = 1 / settings.windows
        # The drift at which the Kalman gain settles on 1/windows.
        self._drift = gain**2 / (1 - gain) if gain < 1 else _NO_KNOWLEDGE
        self._max_gap = settings.max_gap
        self._variance = self._first_variance = gain if starts_settled else _NO_KNOWLEDGE
        self._missed = 0
        self.seen = 0

    def gain(self, present: bool) -> float:
        self._variance += self._drift
        if present:
            self._variance /= self._variance + 1
            self._missed, self.seen = 0, self.seen + 1
            return self._variance
        self._missed += 1
        if self._missed > self._max_gap:
            self._variance, self.seen = self._first_variance, 0
        return 0.0


class Tracker:
    """From unsmoothed features to those that a model is given. Stored features can be fed too."""

    def __init__(self, preparation: Preparation, shape: tuple[int, int]) -> None:
        self._from_baseline = bool(preparation.baseline and preparation.smoothing.from_baseline)
        self._filters = [
            _Filter(preparation.smoothing, self._from_baseline) for _ in range(shape[0])
        ]
        self._warm_up = preparation.smoothing.warm_up
        self.all_warm = np.broadcast_to(True, shape[:1])
        """What `update` gives once every row is warmed up."""
        self._mean = np.zeros(shape)
        self._span = preparation.baseline or 0.0
        self._refits = Refits(shape[0]) if preparation.holding else None
        self._contrasts = against_neighbours(shape[1]) if preparation.neighbours else None
        limit = preparation.unfamiliar
        self._familiarity = Familiarity(limit, shape) if limit else None
        self.baseline = Baseline(np.zeros(shape), np.zeros(shape[0])) if self._span else None
        self.unfamiliar = False
        self.held = False
        """Set by whoever follows episodes, so that a holding baseline waits."""

    def update(self, raw: Array, off: bool = False) -> tuple[Array, Array]:
        """Values, with a row of NaN where nothing recent is known; and which rows are warmed up.

        `off` says that samples came, but no electrode was on the skin.
        """
        present, gains, seen, warm = [], [], [], []
        measured = raw.astype(float)
        for row, one in enumerate(self._filters):
            there = not math.isnan(raw.item(row, 0))
            if not there:
                measured[row] = 0.0
            present.append(there)
            gains.append(one.gain(there))
            seen.append(one.seen)
            warm.append(one.seen >= self._warm_up)
        if self.baseline:
            if self._familiarity:
                self.baseline.update_usual(measured, present, held=self._familiarity.doubtful)
                distance = measured - self.baseline.usual
                self.unfamiliar = self._familiarity.is_unfamiliar(distance, present, seen)
            self._follow(self.baseline, measured, present, off)
            if self._from_baseline:  # then it is the distance from the baseline that is smoothed
                measured -= self.baseline.mean
        values = self._mean = towards(self._mean, measured, gains)
        if self.baseline and not self._from_baseline:
            values = values - self.baseline.mean
        if self._contrasts is not None:
            values = values.dot(self._contrasts)
        if not all(seen):
            known = np.array(seen)[:, None] > 0
            self._mean, values = self._mean * known, np.where(known, values, np.nan)
        return values, self.all_warm if all(warm) else np.array(warm)

    def skip(self, seconds: float) -> None:
        """Tell a holding baseline of time that it was not fed, in which the band may have moved."""
        if self._refits:
            self._refits.skip(seconds)

    def _follow(self, baseline: Baseline, measured: Array, present: list[bool], off: bool) -> None:
        if self._refits is None:
            baseline.update(measured, present, self._span)
            return
        for electrode in self._refits.update(present, off):
            baseline.loosen(electrode)
        if not self.unfamiliar:
            baseline.update(measured, present, self._span, held=self.held)
