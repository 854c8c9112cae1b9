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


def band_powers(
    window: Array, rate: float, bands: Iterable[tuple[float, float]] = tuple(BANDS.values())
) -> Array:
    """The variance in each band, in µV²: from (..., samples) to (..., bands).

    A sine of amplitude A well inside a band gives A²/2 at any rate and length.
    """
    samples = window.shape[-1]
    taper, weights = _plan(samples, rate, tuple(bands))
    centred = window - window.sum(axis=-1, keepdims=True) / samples
    spectrum = np.fft.rfft(centred * taper)
    powers: Array = (spectrum.real**2 + spectrum.imag**2) @ weights
    return powers


def differential_entropy(powers: Array) -> Array:
    """½ ln(2πeσ²), with a floor that keeps a flat line finite."""
    entropy: Array = 0.5 * np.log(2 * np.pi * np.e * np.maximum(powers, 1e-6))
    return entropy


@lru_cache(maxsize=32)
def _plan(samples: int, rate: float, bands: tuple[tuple[float, float], ...]) -> tuple[Array, Array]:
    taper = np.hanning(samples + 1)[:-1]  # periodic, so that a whole number of cycles cannot leak
    frequencies = np.arange(samples // 2 + 1) * rate / samples
    inside = np.stack([(frequencies >= low) & (frequencies < high) for low, high in bands], axis=1)
    return taper, inside * 2 / (samples * np.sum(taper**2))
