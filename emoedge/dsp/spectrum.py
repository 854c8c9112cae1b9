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

_SHORT = 256  # samples; up to here one product of matrices takes half the time of an FFT


def band_powers(
    window: Array, rate: float, bands: Iterable[tuple[float, float]] = tuple(BANDS.values())
) -> Array:
    """The variance in each band, in µV²: from (..., samples) to (..., bands).

    A sine of amplitude A well inside a band gives A²/2 at any rate and length.
    """
    samples = window.shape[-1]
    transform, weights = _plan(samples, rate, tuple(bands))
    if samples <= _SHORT:
        parts = window @ transform
    else:
        spectrum = np.fft.rfft((window - window.mean(axis=-1, keepdims=True)) * transform)
        parts = np.concatenate([spectrum.real, spectrum.imag], axis=-1)
    powers: Array = (parts * parts) @ weights
    return powers


class Spectrum:
    """The power at each frequency of one second, which the gate and the features share."""

    def __init__(self, eeg: Array) -> None:
        """From (channels, rate)."""
        self._rate = rate = eeg.shape[1]
        self._bins = bins = np.fft.rfft((eeg - eeg[:, :1]) * _taper(rate))
        # A constant reaches only the first two bins of a Hann window. This takes the mean out.
        mean = (eeg.sum(axis=1) - eeg[:, 0] * rate) / rate
        bins[:, 0] -= mean * rate / 2
        bins[:, 1] += mean * rate / 4
        parts = bins.view(float)
        self._squares = parts * parts

    def band_powers(self, bands: tuple[tuple[float, float], ...]) -> Array:
        """As `band_powers` gives them: (channels, bands)."""
        powers: Array = self._squares.dot(_weights(self._rate, bands))
        return powers


@lru_cache(maxsize=32)
def _taper(samples: int) -> Array:
    return np.hanning(samples + 1)[:-1]  # periodic, so that a whole number of cycles cannot leak


@lru_cache(maxsize=64)
def _weights(rate: int, bands: tuple[tuple[float, float], ...]) -> Array:
    frequencies = np.arange(rate // 2 + 1).repeat(2)
    inside = np.stack([(frequencies >= low) & (frequencies < high) for low, high in bands], axis=1)
    weights: Array = inside * 2 / (rate * np.sum(_taper(rate) ** 2))
    return weights


def differential_entropy(powers: Array) -> Array:
    """½ ln(2πeσ²), with a floor that keeps a flat line finite."""
    entropy: Array = 0.5 * np.log(2 * np.pi * np.e * np.maximum(powers, 1e-6))
    return entropy


def against_neighbours(bands: int) -> Array:
    """A matrix for the right of (..., bands): each band less the mean of the bands beside it."""
    beside = np.eye(bands, k=1) + np.eye(bands, k=-1)
    contrasts: Array = np.eye(bands) - beside / np.maximum(beside.sum(axis=0), 1)
    return contrasts


@lru_cache(maxsize=32)
def _plan(samples: int, rate: float, bands: tuple[tuple[float, float], ...]) -> tuple[Array, Array]:
    """A matrix for a short window or the taper for a long one; and the weights of the squares."""
    taper = np.hanning(samples + 1)[:-1]  # periodic, so that a whole number of cycles cannot leak
    frequencies = np.arange(samples // 2 + 1) * rate / samples
    inside = np.stack([(frequencies >= low) & (frequencies < high) for low, high in bands], axis=1)
    weights = inside * 2 / (samples * np.sum(taper**2))
    if samples > _SHORT:
        return taper, np.vstack([weights, weights])
    wanted = inside.any(axis=1)
    responses = np.fft.rfft((np.eye(samples) - 1 / samples) * taper)[:, wanted]
    return np.hstack([responses.real, responses.imag]), np.vstack([weights[wanted]] * 2)
