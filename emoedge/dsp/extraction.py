"""Runs the feature plugins over a sliding window."""

import math
from collections import deque

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Layout, as_numbers
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.dsp.filtering import BandPass, common_average, resample
from emoedge.dsp.quality import Assessed
from emoedge.dsp.spectrum import Spectrum
from emoedge.registry import Registry

LOWEST_RATE = 100  # Hz; gamma must lie below half of it


def rows_of(wanted: tuple[str, ...], channels: tuple[str, ...]) -> Array | slice:
    """An index that picks the wanted channels, without a copy if they are all of them."""
    return slice(None) if wanted == channels else np.array([channels.index(n) for n in wanted])


class FeatureSet:
    """The feature plugins of one preparation, for one set of channels and one rate."""

    def __init__(self, preparation: Preparation, info: StreamInfo, registry: Registry) -> None:
        self._features = {
            choice.name: registry.features[choice.name].create(
                registry.features.options(choice.name, choice.options), info
            )
            for choice in preparation.features
        }
        features = self._features.items()
        waveforms = frozenset(name for name, one in features if getattr(one, "waveform", False))
        if waveforms and (preparation.smoothing.windows != 1 or preparation.baseline):
            raise EmoedgeError(
                f"feature {min(waveforms)!r} gives samples, which cannot be averaged over windows; "
                "give the recipe smoothing.windows = 1 and no baseline"
            )
        self.layout = Layout(
            info.channels,
            {
                name: tuple(f"t{i}" for i in range(len(one.names) * preparation.window))
                if name in waveforms
                else tuple(one.names)
                for name, one in features
            },
            {name: one.arrange for name, one in features if hasattr(one, "arrange")},
            frozenset(name for name, one in features if getattr(one, "joint", False)),
            waveforms,
            tuple(one.name for one in preparation.body),
        )
        self.shape = self.layout.shape

    def compute(self, window: Array, spectrum: Spectrum | None = None) -> Array:
        """From (channels, samples) to `shape`. `spectrum` is that window's, if it is at hand."""
        parts = []
        for name, one in self._features.items():
            from_spectrum = spectrum and getattr(one, "from_spectrum", None)
            computed = from_spectrum(spectrum) if from_spectrum else one.compute(window)
            parts.append(self._rows(name, computed))
        values = np.hstack(parts, dtype=float) if len(parts) > 1 else parts[0].astype(float)
        if not math.isfinite(np.vdot(values, values)):
            name = next(
                (n for n, p in zip(self._features, parts, strict=True) if not np.isfinite(p).all()),
                next(iter(self._features)),  # finite values whose squares overflow
            )
            raise EmoedgeError(
                f"feature {name!r}: compute gave NaN or infinity; "
                "make it finite for any window, even a flat one"
            )
        return values

    def _rows(self, name: str, computed: object) -> Array:
        """One plugin's result, checked, with a row for each electrode."""
        channels, count = self.shape[0], len(self.layout.features[name])
        joint = name in self.layout.joint
        try:
            values = as_numbers(computed, (count,) if joint else (channels, count))
        except EmoedgeError as error:
            meaning = "(names,)" if joint else "(channels, names)"
            hint = "" if joint else ", or set joint = True if it describes no single electrode"
            raise EmoedgeError(f"feature {name!r}: compute {error}; give {meaning}{hint}") from None
        return np.pad(values, (0, -count % channels)).reshape(channels, -1) if joint else values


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
        self._all_or_none = self.features.layout.needs_every_electrode
        self._rows = rows_of(wanted.channels, source.channels)
        self._samples = wanted.rate * preparation.window
        self._common_average = preparation.common_average
        self._band_pass = preparation.band_pass and BandPass(
            preparation.band_pass, source.rate, len(wanted.channels)
        )
        self._window = preparation.window
        shaped = self._window > 1 or self._band_pass or self._common_average
        self._as_gated = not shaped and (source.channels, source.rate) == (
            wanted.channels,
            wanted.rate,
        )
        self._recent: deque[Array] = deque(maxlen=preparation.window)
        self._sound_run = [0] * len(wanted.channels)  # sound seconds in a row

    def extract(self, assessed: Assessed) -> tuple[Array, Array]:
        """Features, with a row of NaN where there are none; and which electrodes are sound."""
        if self._as_gated:  # the window is the gate's second, whose spectrum is at hand
            valid = assessed.quality.usable.tolist()
            return self._features_of(assessed.eeg, valid, assessed.sound, assessed.spectrum)
        sound = assessed.sound[self._rows]
        if assessed.eeg is not None:
            self._recent.append(self._condition(assessed.eeg[self._rows], sound))
        self._sound_run = [
            run + 1 if ok else 0 for run, ok in zip(self._sound_run, sound.tolist(), strict=True)
        ]
        if self._window == 1:
            valid = assessed.quality.usable[self._rows].tolist()
        else:  # a long window dilutes a blink, and waiting for one with none would starve the model
            valid = [run >= self._window for run in self._sound_run]
        window = None
        if any(valid):
            window = self._recent[0] if self._window == 1 else np.concatenate(self._recent, axis=1)
            window = resample(window, self._samples)
        return self._features_of(window, valid, sound)

    def _features_of(
        self,
        window: Array | None,
        valid: list[bool],
        sound: Array,
        spectrum: Spectrum | None = None,
    ) -> tuple[Array, Array]:
        if self._all_or_none and not all(valid):
            return np.full(self.features.shape, np.nan), sound & sound.all()
        if window is None or not any(valid):
            return np.full(self.features.shape, np.nan), sound
        values = self.features.compute(window, spectrum)
        for row, ok in enumerate(valid):
            if not ok:
                values[row] = np.nan
        return values, sound

    def _condition(self, eeg: Array, sound: Array) -> Array:
        if self._band_pass:
            eeg = self._band_pass.apply(eeg, continues=np.array(self._sound_run) > 0)
        return common_average(eeg, sound) if self._common_average else eeg
