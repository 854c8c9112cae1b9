"""Runs the feature plugins over a sliding window."""

from collections import deque

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Layout, Preparation
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.pipeline.filtering import BandPass, common_average, resample
from emoedge.pipeline.quality import Assessed
from emoedge.registry import Registry

LOWEST_RATE = 100  # Hz; gamma must lie below half of it


class FeatureSet:
    """The feature plugins of one preparation, for one set of channels and one rate."""

    def __init__(self, preparation: Preparation, info: StreamInfo, registry: Registry) -> None:
        self._features = {
            choice.name: registry.features[choice.name].create(
                registry.features.options(choice.name, choice.options), info
            )
            for choice in preparation.features
        }
        self.layout = Layout(
            info.channels,
            {name: tuple(feature.names) for name, feature in self._features.items()},
            {
                name: feature.arrange
                for name, feature in self._features.items()
                if hasattr(feature, "arrange")
            },
        )
        self.shape = self.layout.shape

    def compute(self, window: Array) -> Array:
        parts = [feature.compute(window) for feature in self._features.values()]
        values = np.concatenate(parts, axis=1, dtype=float)
        if values.shape != self.shape or not np.isfinite(values).all():
            raise ValueError(f"features must be finite and of shape {self.shape}")
        return values


class Extractor:
    """From the source's seconds to unsmoothed features of the `wanted` channels and rate."""

    def __init__(
        self, source: StreamInfo, wanted: StreamInfo, preparation: Preparation, registry: Registry
    ) -> None:
        if missing := [name for name in wanted.channels if name not in source.channels]:
            raise EmoedgeError(
                f"it needs the channels {', '.join(missing)}, but the source has "
                f"{', '.join(source.channels)}; use a model trained on those"
            )
        if min(source.rate, wanted.rate) < LOWEST_RATE:
            raise EmoedgeError(
                f"a rate of {min(source.rate, wanted.rate)} Hz is too low; "
                f"record at {LOWEST_RATE} Hz or more"
            )
        self.features = FeatureSet(preparation, wanted, registry)
        self._rows = np.array([source.channels.index(name) for name in wanted.channels])
        self._samples = wanted.rate * preparation.window
        self._common_average = preparation.common_average
        self._band_pass = preparation.band_pass and BandPass(
            preparation.band_pass, source.rate, len(self._rows)
        )
        self._window = preparation.window
        self._recent: deque[Array] = deque(maxlen=preparation.window)
        self._sound_run = np.zeros(len(self._rows), int)  # sound seconds in a row

    def extract(self, assessed: Assessed) -> tuple[Array, Array]:
        """Features, with a row of NaN where there are none; and which electrodes are sound."""
        sound = assessed.sound[self._rows]
        if assessed.eeg is not None:
            self._recent.append(self._condition(assessed.eeg[self._rows], sound))
        self._sound_run = (self._sound_run + 1) * sound
        # A long window dilutes a blink, and waiting for one with none would starve the model.
        clean = assessed.quality.usable[self._rows] if self._window == 1 else sound
        valid = clean & (self._sound_run >= self._window)
        if not valid.any():
            return np.full(self.features.shape, np.nan), sound
        values = self.features.compute(resample(np.concatenate(self._recent, 1), self._samples))
        values[~valid] = np.nan
        return values, sound

    def _condition(self, eeg: Array, sound: Array) -> Array:
        if self._band_pass:
            eeg = self._band_pass.apply(eeg, continues=self._sound_run > 0)
        return common_average(eeg, sound) if self._common_average else eeg
