"""Power in frequency bands."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from emoedge.contracts.signal import Array

# Each runs from its first frequency to just below its second. Gamma stops short of mains hum.
BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 31.0),
    "gamma": (31.0, 46.0),
}

_FEW = 16  # channels, for which a taper each is cheaper than broadcasting one
_TWO_PI_E = 2 * np.pi * np.e


def band_powers(
    window: Array, rate: float, bands: Iterable[tuple[float, float]] = tuple(BANDS.values())
) -> Array:
    """The variance in each band, in µV²: from (..., samples) to (..., bands).

    A sine of amplitude A well inside a band gives A²/2 at any rate and length.
    """
    rows = np.ascontiguousarray(window, float).reshape(-1, window.shape[-1])
    powers = Spectrum(rows, rate).band_powers(tuple(bands))
    return powers.reshape(*window.shape[:-1], powers.shape[1])


class Spectrum:
    """The power at each frequency of a window. The gate and the features share one each second."""

    def __init__(self, window: Array, rate: float) -> None:
        """From (channels, samples) in µV."""
        self._samples, self._rate = window.shape[1], rate
        averaging, taper = _windowing(self._samples, len(window) if len(window) <= _FEW else 1)
        tapered = np.subtract(window, window.dot(averaging), order="C")
        tapered *= taper
        # The real and imaginary part of each frequency, side by side.
        self._parts = np.fft.rfft(tapered).view(float)
        self._squares = self._parts * self._parts

    def band_powers(self, bands: tuple[tuple[float, float], ...]) -> Array:
        """The variance in each band, in µV²: (channels, bands)."""
        powers: Array = self._squares.dot(_weights(self._samples, self._rate, bands))
        return powers

    def powers_between(self, one: int, other: int, bands: tuple[tuple[float, float], ...]) -> Array:
        """The same for the difference of two channels: (bands,)."""
        apart = self._parts[one] - self._parts[other]
        powers: Array = (apart * apart).dot(_weights(self._samples, self._rate, bands))
        return powers


def differential_entropy(powers: Array) -> Array:
    """½ ln(2πeσ²), with a floor that keeps a flat line finite."""
    entropy: Array = 0.5 * np.log(_TWO_PI_E * np.maximum(powers, 1e-6))
    return entropy


def against_neighbours(bands: int) -> Array:
    """A matrix for the right of (..., bands): each band less the mean of the bands beside it."""
    beside = np.eye(bands, k=1) + np.eye(bands, k=-1)
    contrasts: Array = np.eye(bands) - beside / np.maximum(beside.sum(axis=0), 1)
    return contrasts


@lru_cache(maxsize=32)
def _windowing(samples: int, rows: int = 1) -> tuple[Array, Array]:
    """A column that takes the mean, and a Hann taper in each row."""
    taper = np.hanning(samples + 1)[:-1]  # periodic, so that a whole number of cycles cannot leak
    return np.full((samples, 1), 1 / samples), np.tile(taper, (rows, 1))


@lru_cache(maxsize=64)
def _weights(samples: int, rate: float, bands: tuple[tuple[float, float], ...]) -> Array:
    """(parts, bands): what each squared part of a spectrum adds to each band."""
    frequencies = (np.arange(samples // 2 + 1) * rate / samples).repeat(2)
    inside = np.stack([(frequencies >= low) & (frequencies < high) for low, high in bands], axis=1)
    weights: Array = inside * 2 / (samples * np.sum(_windowing(samples)[1] ** 2))
    return np.asfortranarray(weights)
