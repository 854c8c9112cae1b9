"""Scales features as in training, and estimates those of an electrode that is missing."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.models.manifest import ScalingKind

PAYLOAD = "scaling.npz"


@dataclass(frozen=True)
class Scaler:
    """Each array is (channels, columns)."""

    mean: Array
    spread: Array
    offset: Array
    scale: Array

    @classmethod
    def identity(cls, shape: tuple[int, int]) -> "Scaler":
        return cls(np.zeros(shape), np.ones(shape), np.zeros(shape), np.ones(shape))

    @classmethod
    def fit(cls, values: Array, kind: ScalingKind) -> "Scaler":
        """From (windows, channels, columns), with NaN where an electrode was missing."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # never present
            mean, spread, low, high = (
                np.nan_to_num(statistic(values, axis=0)).astype(float)
                for statistic in (np.nanmean, np.nanstd, np.nanmin, np.nanmax)
            )
        offset, scale = {
            "standard": (mean, spread),
            "minmax": (low, high - low),
            "none": (0 * mean, 0 * mean),
        }[kind]
        return cls(mean, _nonzero(spread), offset, _nonzero(scale))

    def apply(self, values: Array) -> Array:
        """For (..., channels, columns). A missing electrode strays as the others do on average."""
        if math.isnan(np.vdot(values, values)):
            missing = np.isnan(values)
            strays = np.where(missing, 0.0, (values - self.mean) / self.spread)
            present = np.maximum((~missing).sum(axis=-2, keepdims=True), 1)
            typical = strays.sum(axis=-2, keepdims=True) / present
            values = np.where(missing, self.mean + self.spread * typical, values)
        scaled: Array = ((values - self.offset) / self.scale).astype(np.float32)
        return scaled

    @property
    def changes_values(self) -> bool:
        return bool(self.offset.any() or (self.scale != 1).any())


def _nonzero(divisor: Array) -> Array:
    """Below 1e-9 a feature is constant, and dividing would only magnify its rounding errors."""
    return np.where(divisor > 1e-9, divisor, 1.0)
