"""Runs the body features, and follows those of their values that a model takes as inputs."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import islice

import numpy as np

from emoedge.contracts.body import LONGEST_LOOK_BACK, BodyFeature
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, SensorSamples, StreamInfo
from emoedge.contracts.state import Quality
from emoedge.dsp.cutting import Second
from emoedge.dsp.quality import Assessed
from emoedge.dsp.tracking import Tracker
from emoedge.registry import Registry

_NO_SAMPLES = SensorSamples(np.empty(0), np.empty((0, 1)))
_WORTH_OF_USUAL = 20.0  # windows, as for a baseline after a refit
_LONGEST_BRIDGE = 2  # seconds; a value held for longer could start an episode by itself


class _History:
    """One sensor's latest finite samples, in order. They are appended, and seldom moved."""

    def __init__(self, channels: int, began: float) -> None:
        self.channels = channels
        self.latest = math.nextafter(began, -math.inf)
        self._offsets, self._values = np.empty(0), np.empty((0, channels))
        self._count = 0

    def add(self, samples: SensorSamples) -> None:
        offsets, values = samples.offsets, samples.values
        if not (offsets.item(0) > self.latest and math.isfinite(np.vdot(values, values))):
            fit = (offsets > self.latest) & np.isfinite(values).all(axis=1)
            if not fit.any():
                return
            offsets, values = offsets[fit], values[fit]
        if self._count + len(offsets) > len(self._offsets):
            kept = self.since(self.latest - LONGEST_LOOK_BACK)
            self._count = len(kept.offsets)
            room = 2 * (self._count + len(offsets))
            self._offsets, self._values = np.empty(room), np.empty((room, self.channels))
            self._offsets[: self._count], self._values[: self._count] = kept.offsets, kept.values
        place = slice(self._count, self._count + len(offsets))
        self._offsets[place], self._values[place] = offsets, values
        self._count, self.latest = place.stop, offsets.item(-1)

    def since(self, offset: float) -> SensorSamples:
        place = slice(self._offsets[: self._count].searchsorted(offset), self._count)
        return SensorSamples(self._offsets[place], self._values[place])


class _Recent:
    """The `RecentSignal` that body features are given."""

    quality: Quality
    motion: Array | None

    def __init__(self, channels: int) -> None:
        self.offset = -math.inf
        self.sensors: dict[str, _History] = {}
        self._channels = channels
        self._began = math.inf
        self._eeg: deque[Array] = deque(maxlen=LONGEST_LOOK_BACK)

    def add(self, second: Second, assessed: Assessed) -> None:
        if assessed.eeg is None or second.offset != self.offset + 1:
            self._eeg.clear()
        if assessed.eeg is not None:
            self._eeg.append(assessed.eeg)
        if self.offset < 0:
            self._began = second.offset - 1  # a sample that comes late may be of a pause
        self.offset, self.quality, self.motion = second.offset, assessed.quality, second.motion
        self._spectrum = assessed.spectrum
        if self.sensors or second.sensors:
            self._add_sensors(second.sensors)

    def _add_sensors(self, new: Mapping[str, SensorSamples]) -> None:
        for name, samples in new.items():
            history, channels = self.sensors.get(name), samples.values.shape[1]
            if history is None or history.channels != channels:
                history = self.sensors[name] = _History(channels, self._began)
            history.add(samples)
        for name, history in list(self.sensors.items()):
            if history.latest < self.offset - LONGEST_LOOK_BACK:
                del self.sensors[name]

    def eeg(self, seconds: int) -> Array:
        if seconds == 1 and self._eeg:
            return self._eeg[-1]
        parts = list(islice(self._eeg, max(len(self._eeg) - seconds, 0), None))
        return np.concatenate(parts, axis=1) if parts else np.empty((self._channels, 0))

    def band_powers(self, bands: tuple[tuple[float, float], ...]) -> Array:
        if self._spectrum is None:
            return np.full((self._channels, len(bands)), np.nan)
        return self._spectrum.band_powers(bands)

    def sensor(self, name: str, seconds: float) -> SensorSamples:
        if (history := self.sensors.get(name)) is None:
            return _NO_SAMPLES
        return history.since(
            self.offset - (seconds if seconds < LONGEST_LOOK_BACK else LONGEST_LOOK_BACK)
        )


class BodyMeter:
    """Every installed body feature, for one wearer. One that fails costs only its own values."""

    def __init__(self, source: StreamInfo, registry: Registry) -> None:
        self._recent = _Recent(len(source.channels))
        self._features: list[tuple[str, BodyFeature, tuple[str, ...], frozenset[str]]] = []
        self._unknown: dict[str, float] = {}
        self._left_out: EmoedgeError | None = None
        for plugin in registry.body_features:
            try:
                feature = plugin.create(registry.body_features.options(plugin.name, {}), source)
                names, sensors = tuple(feature.names), frozenset(getattr(feature, "sensors", ()))
                if taken := self._unknown.keys() & names:
                    raise EmoedgeError(f"the name {min(taken)!r} is another feature's; rename it")
            except (Exception, SystemExit) as error:
                self._left_out = _failure(plugin.name, error)
                continue
            self._features.append((plugin.name, feature, names, sensors))
            self._unknown |= dict.fromkeys(names, math.nan)
        self.names = tuple(self._unknown)
        self.failure = self._left_out
        """What went wrong with a feature in the latest second."""

    def measure(self, second: Second, assessed: Assessed) -> dict[str, float]:
        """Each of `names` with its value, or NaN."""
        recent, values = self._recent, self._unknown.copy()
        recent.add(second, assessed)
        self.failure = self._left_out
        for plugin, feature, names, sensors in self._features:
            if sensors and not recent.sensors.keys() >= sensors:
                continue
            try:
                measured = feature.measure(recent)
                if len(measured) != len(names) or any(map(math.isinf, measured)):
                    raise EmoedgeError(
                        f"measure gave {measured!r:.60}; give a number or NaN for each of its "
                        f"{len(names)} names"
                    )
                for index, name in enumerate(names):
                    values[name] = float(measured[index])
            except (Exception, SystemExit) as error:
                self.failure = _failure(plugin, error)
        return values


def _failure(plugin: str, error: BaseException) -> EmoedgeError:
    cause = str(error) if isinstance(error, EmoedgeError) else f"{type(error).__name__}: {error}"
    failure = EmoedgeError(f"body feature {plugin!r}: {cause}")
    failure.__cause__ = error
    return failure


class BodyTracker:
    """From measured body values to a model's inputs, smoothed and against the wearer's baseline.

    Each input is valid on its own. Stored values can be fed too.
    """

    def __init__(self, preparation: Preparation) -> None:
        self._inputs = inputs = preparation.body
        self._missed = np.zeros(len(inputs))
        plain = preparation.model_copy(update={"neighbours": False, "unfamiliar": None})
        self.tracker = Tracker(plain, (len(inputs), 1))
        if baseline := self.tracker.baseline:
            for row, one in enumerate(inputs):
                if one.usual is not None:
                    baseline.mean[row], baseline.count[row] = one.usual, _WORTH_OF_USUAL

    def update(
        self, measured: Mapping[str, float], held: bool = False, off: bool = False
    ) -> tuple[Array, Array]:
        """(inputs,) of values, NaN where nothing recent is known; and which a model may use.

        `held` makes a holding baseline wait, and `off` says that the headband is not worn.
        """
        raw = np.array([one.scaled(measured.get(one.name, math.nan)) for one in self._inputs])
        self._missed = (self._missed + 1) * np.isnan(raw)
        self.tracker.held = held
        values, warm = self.tracker.update(raw[:, None], off)
        return values[:, 0], warm & (self._missed <= _LONGEST_BRIDGE)
