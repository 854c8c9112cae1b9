"""A headband's other sensors: which channels are whose, and their samples on the EEG's clock."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from emoedge.contracts.signal import Array, Chunk, SensorSamples
from emoedge.muse import pulse_channels
from emoedge.text.cells import fold

_MUSE_RATES = {"acc": 52.0, "gyro": 52.0, "ppg": 64.0}
_WORDS = {
    **dict.fromkeys(("acc", "accel", "accelerometer", "acceleration"), "acc"),
    **dict.fromkeys(("gyro", "gyroscope"), "gyro"),
    **dict.fromkeys(("ppg", "optics"), "ppg"),
}
_AXIS = re.compile(r"([a-z]+?)_?([xyz123])")
_UNNAMED = re.compile(r"[xyz]|(?:ch|channel)?_?\d*")
_OPTICS = re.compile(r"(?:opt|optics|ppg)_?(\d\d?)|optics_[lr][io]_[a-z]+")
_ONE_G = (9.80665, 1000.0)  # in m/s² and, as MuseIO has it, in thousandths

_LONGEST_JITTER = 0.3  # seconds; a sample that is further from its turn follows an outage
_SETTLING_SECONDS = 2.0  # over which samples that come in bursts are steered to the EEG's clock
_MOST_STRETCH = 0.15  # of a sample's period, while they are


@dataclass(frozen=True)
class Sensor:
    """Where a file or a stream keeps `acc`, `gyro` or `ppg`."""

    name: str
    places: tuple[int, ...]
    optics: Literal["sdk", "bluetooth"] | None = None
    """The order of the places, if they are all of a Muse's optical channels."""
    gain: float = 1.0


def sensor_named(text: str) -> str | None:
    """The one sensor that the name of a file, or the type of a stream, speaks of."""
    found = {_WORDS.get(word) for word in re.split(r"[^a-z]+", text.casefold())} - {None}
    return found.pop() if len(found) == 1 else None


def without_stream_words(name: str) -> tuple[str, ...]:
    """What the names of one headband's files or streams have in common."""
    others = ("eeg", "accgyro", "imu", "default", "aux", "auxiliary", "anc", "ancillary")
    words = re.findall(r"[^\W_]+", name.casefold())
    return tuple(word for word in words if word not in _WORDS and word not in others)


def find_sensors(
    labels: Sequence[str], units: Sequence[str] = (), kind: str | None = None
) -> list[Sensor]:
    """The sensors among these channels. `kind` is the one to which unnamed channels belong."""
    names = [fold(label) for label in labels]
    unnamed = tuple(place for place, name in enumerate(names) if _UNNAMED.fullmatch(name))
    found = []
    for sensor in ("acc", "gyro"):
        axes = {
            "xyz123".index(axis[2]) % 3: place
            for place, axis in enumerate(map(_AXIS.fullmatch, names))
            if axis and _WORDS.get(axis[1]) == sensor
        }
        places = tuple(axes[axis] for axis in sorted(axes)) or unnamed * (kind == sensor)
        if len(places) == 3:
            radians = sensor == "gyro" and units and units[places[0]].lower().startswith("rad")
            found.append(Sensor(sensor, places, gain=math.degrees(1) if radians else 1.0))
    return found + _find_ppg(names, unnamed * (kind == "ppg"))


def _find_ppg(names: Sequence[str], unnamed: tuple[int, ...]) -> list[Sensor]:
    if "ppg" in names:  # emoedge's own form
        more = sorted(name for name in names if re.fullmatch(r"ppg_\d+", name))
        return [Sensor("ppg", tuple(map(names.index, ["ppg", *more])))]
    colours = [name.removeprefix("ppg_").replace("infrared", "ir") for name in names]
    if {"ambient", "ir", "red"} <= {*colours}:
        return [Sensor("ppg", tuple(map(colours.index, ("ambient", "ir", "red"))), "sdk")]
    if "ppg_ir" in names:
        return [Sensor("ppg", (names.index("ppg_ir"),))]
    found = enumerate(map(_OPTICS.fullmatch, names))
    numbered = sorted((int(optic[1] or 0), place) for place, optic in found if optic)
    places = tuple(place for _, place in numbered) or unnamed
    if len(places) == 1 and places == unnamed:
        return [Sensor("ppg", places)]
    if not pulse_channels(len(places), "sdk"):
        return []
    # Mind Monitor counts from 1. The programs that decode Bluetooth themselves count from 0.
    return [Sensor("ppg", places, "sdk" if names[places[0]] == "optics1" else "bluetooth")]


class SensorReader:
    """Turns one sensor's rows, as a program streams or saves them, into `SensorSamples`.

    Rows that were stamped in bursts, on arrival, are spread out at `rate`, which is a Muse's
    unless it is given. With `exact`, their times are believed as they are.
    """

    def __init__(self, sensor: Sensor, rate: float | None = None, *, exact: bool = False) -> None:
        self.sensor = sensor
        self.rate = rate or _MUSE_RATES[sensor.name]
        self._exact = exact
        self._gain: float | None = None
        self._lit: Array = np.zeros(0, bool)
        self._last = self._last_seen = self._bursts_until = -math.inf

    def read(self, seen: Array, values: Array) -> dict[str, SensorSamples]:
        """For `Chunk.sensors`. `seen` is when each row came, in seconds on the EEG's clock."""
        values = self._pulse_channels(values) if self.sensor.optics else values
        whole = np.isfinite(values).all(axis=1) & np.isfinite(seen)
        if not values.size or not whole.any():
            return {}
        offsets, values = self._offsets(seen[whole]), values[whole]
        kept = offsets >= 0
        if self._gain is None:
            self._gain = self.sensor.gain / (_one_g(values) if self.sensor.name == "acc" else 1)
        samples = SensorSamples(offsets[kept], values[kept] * self._gain)
        return {self.sensor.name: samples} if kept.any() else {}

    def _pulse_channels(self, values: Array) -> Array:
        """Programs write 0 for a lost packet, and for the channels that a preset leaves off."""
        light: Array = np.where(values == 0, np.nan, values)
        lit = np.asarray(np.isfinite(light).any(axis=0))
        self._lit = lit = lit | self._lit if lit.shape == self._lit.shape else lit
        order, used = self.sensor.optics or "sdk", np.flatnonzero(lit)
        if len(used) > 3 and (chosen := pulse_channels(len(used), order)):
            return light[:, used[list(chosen)]]
        return light[:, [place for place in pulse_channels(len(lit), order) if lit[place]]]

    def _offsets(self, seen: Array) -> Array:
        """NaN for a sample that has no place, since later times are taken."""
        if self._exact:
            return seen
        period, offsets = 1 / self.rate, []
        crowded = np.diff(seen, prepend=self._last_seen) < period / 2
        self._last_seen = float(seen[-1])
        if crowded.any():
            self._bursts_until = self._last_seen + _SETTLING_SECONDS
        elif seen[0] > max(self._bursts_until, self._last):
            self._last = self._last_seen
            return seen
        for time in seen.tolist():
            late = time - self._last - period
            if late > _LONGEST_JITTER:
                self._last = time
            elif late >= -_LONGEST_JITTER:
                stretch = max(-_MOST_STRETCH, min(late / _SETTLING_SECONDS, _MOST_STRETCH))
                self._last += period * (1 + stretch)
            offsets.append(self._last if late >= -_LONGEST_JITTER else math.nan)
        return np.array(offsets)


def _one_g(acceleration: Array) -> float:
    """Gravity shows the unit."""
    size = float(np.median(np.linalg.norm(acceleration, axis=1)))
    return next((unit for unit in _ONE_G if 0.7 < size / unit < 1.5), 1.0)


class SensorTrack:
    """One sensor's rows in a file, which wait for the EEG of their time.

    `more` gives the next rows of time and values, or None if there is none yet. The EEG's rows
    have their times on the same clock in the column `clock`. `rate` is measured if it is None.
    """

    def __init__(
        self,
        sensor: Sensor,
        more: Callable[[], Array | None],
        clock: int = 0,
        rate: float | None = None,
        exact: bool = False,
    ) -> None:
        self._reader = SensorReader(sensor, rate, exact=exact)
        self._more, self._clock, self._measured = more, clock, rate is not None
        self._rows = np.empty((0, 1 + len(sensor.places)))
        self._last_eeg = np.empty((0, 2))

    def until(self, eeg_rows: Array, offsets: Array) -> dict[str, SensorSamples]:
        """The samples up to the last of these rows of EEG, whose `offsets` are known."""
        eeg = np.concatenate([self._last_eeg, np.column_stack([eeg_rows[:, self._clock], offsets])])
        times = _rising(eeg[:, 0], eeg[0, 0] if len(self._last_eeg) else -math.inf)
        self._last_eeg = np.array([[times[-1], offsets[-1]]])
        waiting = [self._rows]
        while not len(waiting[-1]) or waiting[-1][-1, 0] <= times[-1]:
            if (rows := self._more()) is None:
                break
            if len(rows):
                self._measure(rows[:, 0])
                rows[:, 0] = _rising(rows[:, 0], -math.inf)
                waiting.append(rows[rows[:, 0] >= times[0]])
        rows = np.concatenate(waiting) if len(waiting) > 1 else self._rows
        due, self._rows = np.split(rows, [np.searchsorted(rows[:, 0], times[-1], "right")])
        # A stall delays both streams alike, so a place among the EEG's rows is free of it.
        return self._reader.read(np.interp(due[:, 0], times, eeg[:, 1]), due[:, 1:])

    def _measure(self, times: Array) -> None:
        span = float(np.diff(times).clip(max=0.5).sum())
        if not self._measured and span > 1:
            self._measured, rate = True, (len(times) - 1) / span
            if not 0.8 < rate / self._reader.rate < 1.1:
                self._reader.rate = rate


def _rising(times: Array, least: float) -> Array:
    """A row can be late but never early, so none was taken after a later one came."""
    return np.maximum(np.minimum.accumulate(times[::-1])[::-1], least)


def with_sensors(
    runs: Iterable[tuple[int, Array]],
    chunk: Callable[[int, Array], Chunk],
    rate: int,
    tracks: Sequence[SensorTrack],
) -> Iterator[Chunk]:
    """Makes a `chunk` of each run of rows with its index, and adds the sensors of its time."""
    for index, rows in runs:
        sensors: dict[str, SensorSamples] = {}
        for track in tracks:
            sensors |= track.until(rows, (index + np.arange(len(rows))) / rate)
        yield replace(chunk(index, rows), sensors=sensors)


def sensors_between(
    sensors: Mapping[str, SensorSamples], start: float, end: float, shift: float = 0.0
) -> dict[str, SensorSamples]:
    """The samples from `start` to just before `end`, with `shift` seconds added to each offset."""
    found = {}
    for name, samples in sensors.items():
        first, last = np.searchsorted(samples.offsets, (start, end))
        if last > first:
            part = slice(first, last)
            found[name] = SensorSamples(samples.offsets[part] + shift, samples.values[part])
    return found


def join_sensors(parts: Sequence[Mapping[str, SensorSamples]]) -> dict[str, SensorSamples]:
    """The samples of consecutive chunks. Of a sensor whose channels change, those before it."""
    joined = {}
    for name in {name for part in parts for name in part}:
        found = [part[name] for part in parts if name in part]
        found = [one for one in found if one.values.shape[1] == found[0].values.shape[1]]
        offsets = np.concatenate([one.offsets for one in found])
        joined[name] = SensorSamples(offsets, np.concatenate([one.values for one in found]))
    return joined
