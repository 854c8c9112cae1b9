"""Follows features over time: Kalman smoothing, and the wearer's baseline."""

from dataclasses import dataclass

import numpy as np

from emoedge.contracts.features import Preparation, Smoothing
from emoedge.contracts.signal import Array

_NO_KNOWLEDGE = 1e12  # a variance at which the first measurement is taken as it is


class Smoother:
    """Each feature is a random walk seen through noise of variance 1."""

    def __init__(self, settings: Smoothing, shape: tuple[int, int]) -> None:
        self._settings = settings
        gain = 1 / settings.windows
        # The drift at which the Kalman gain settles on 1/windows.
        self._drift = gain**2 / (1 - gain) if gain < 1 else _NO_KNOWLEDGE
        self._mean = np.zeros(shape)
        self._variance = np.full(shape[0], _NO_KNOWLEDGE)
        self._seen = np.zeros(shape[0], int)
        self._missed = np.zeros(shape[0], int)

    @property
    def warm(self) -> Array:
        return self._seen >= self._settings.warm_up

    def update(self, measured: Array, present: Array) -> Array:
        """The estimate after a finite measurement. A row is NaN if nothing recent supports it."""
        self._missed = (self._missed + 1) * ~present
        self._seen = (self._seen + present) * (self._missed <= self._settings.max_gap)
        variance = self._variance + self._drift
        gain = present * variance / (variance + 1)
        self._mean = self._mean + gain[:, None] * (measured - self._mean)
        known = self._seen > 0
        self._variance = np.where(known, np.where(present, gain, variance), _NO_KNOWLEDGE)
        return np.where(known[:, None], self._mean, np.nan)


@dataclass
class Baseline:
    """The mean of each feature so far, forgetting once there are more than `span` windows."""

    mean: Array
    count: Array

    def update(self, measured: Array, present: Array, span: float) -> None:
        self.count = np.minimum(self.count + present, span)
        weight = present / np.maximum(self.count, 1)
        self.mean = self.mean + weight[:, None] * (measured - self.mean)


class Tracker:
    """From unsmoothed features to those that a model is given. Stored features can be fed too."""

    def __init__(self, preparation: Preparation, shape: tuple[int, int]) -> None:
        self._smoother = Smoother(preparation.smoothing, shape)
        self._span = preparation.baseline
        self.baseline = Baseline(np.zeros(shape), np.zeros(shape[0])) if self._span else None

    def update(self, raw: Array) -> tuple[Array, Array]:
        """Values, with NaN rows as in `raw` once they are stale; and which rows have warmed up."""
        present = ~np.isnan(raw[:, 0])
        measured = np.where(present[:, None], raw, 0.0)
        values = self._smoother.update(measured, present)
        if self.baseline and self._span:
            self.baseline.update(measured, present, self._span)
            values -= self.baseline.mean
        return values, self._smoother.warm
