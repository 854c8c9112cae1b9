"""The features `de` and `psd`: one number for each frequency band."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from emoedge.api import (
    BANDS,
    Array,
    EmoedgeError,
    FeaturePlugin,
    Options,
    Spectrum,
    StreamInfo,
    differential_entropy,
    hookimpl,
)


class BandOptions(Options):
    bands: dict[str, tuple[float, float]] = Field(default_factory=lambda: dict(BANDS), min_length=1)
    """Each name with its lowest frequency and the one just above it, in Hz."""

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        for name, (low, high) in self.bands.items():
            if not 0 <= low <= high - 1:
                raise ValueError(f"band {name!r} must be at least 1 Hz wide, low edge first")
        return self


class PsdOptions(BandOptions):
    decibels: bool = False


class BandFeature:
    def __init__(self, options: BandOptions, info: StreamInfo) -> None:
        self.names = tuple(options.bands)
        self._edges = tuple(options.bands.values())
        self._rate = info.rate
        for name, (_, high) in options.bands.items():
            if high > info.rate / 2:
                raise EmoedgeError(f"band {name!r} needs a rate of {2 * high:g} Hz; lower its edge")


class DifferentialEntropy(BandFeature):
    def compute(self, window: Array) -> Array:
        return self.from_spectrum(Spectrum(window, self._rate))

    def from_spectrum(self, spectrum: Spectrum) -> Array:
        return differential_entropy(spectrum.band_powers(self._edges))


class PowerDensity(BandFeature):
    def __init__(self, options: PsdOptions, info: StreamInfo) -> None:
        super().__init__(options, info)
        self._widths = np.array([high - low for low, high in self._edges])
        self._decibels = options.decibels

    def compute(self, window: Array) -> Array:
        return self.from_spectrum(Spectrum(window, self._rate))

    def from_spectrum(self, spectrum: Spectrum) -> Array:
        density: Array = spectrum.band_powers(self._edges) / self._widths
        return 10 * np.log10(np.maximum(density, 1e-9)) if self._decibels else density


@hookimpl
def emoedge_features() -> list[FeaturePlugin]:
    return [
        FeaturePlugin(
            "de", DifferentialEntropy, options=BandOptions, summary="½ ln(2πeσ²) in each band"
        ),
        FeaturePlugin("psd", PowerDensity, options=PsdOptions, summary="mean µV²/Hz in each band"),
    ]
