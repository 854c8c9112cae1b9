"""Cuts a stream into whole seconds, so that nothing later depends on how it was chunked."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, Chunk, SensorSamples, StreamInfo

_LONGEST_GAP = 25 * 3600  # seconds; a recording may pause for a day, so more is a source's slip
_MOST_EARLY = 60  # seconds by which a sensor's samples may come before the EEG of their time


def settling_seconds(preparation: Preparation) -> int:
    """After this many empty seconds the smoothing and any episode have let go, so that the rest
    of a gap matters only by its length.
    """
    episodes = preparation.episodes
    return max(preparation.smoothing.max_gap, episodes.max_gap if episodes else 0) + 2


@dataclass(slots=True)
class Second:
    """One second of samples, as they came."""

    offset: float
    """Seconds from the start of the stream to the end of this one."""
    eeg: Array | None
    """(channels, rate) with NaN where lost, or None if nothing came."""
    motion: Array | None = None
    sensors: Mapping[str, SensorSamples] = field(default_factory=dict)
    """Their samples up to `offset` that no earlier second had, on the clock of `offset`."""


def cut_stream(
    info: StreamInfo, chunks: Iterable[Chunk], gap_seconds: int | None = None
) -> Iterator[Second]:
    """Every whole second of a recording. `gap_seconds` is as for `Cutter`."""
    cutter = Cutter(info, gap_seconds)
    for chunk in chunks:
        yield from cutter.push(chunk)


class _SensorQueue:
    """One sensor's samples, until the second that they belong to is closed."""

    def __init__(self) -> None:
        self._offsets: list[Array] = []
        self._values: list[Array] = []

    def put(self, name: str, samples: SensorSamples, shift: float, latest: float) -> None:
        offsets, values = samples.offsets, samples.values
        if offsets.ndim != 1 or values.ndim != 2 or len(offsets) != len(values):
            raise ValueError(
                f"sensor {name!r} must have offsets of (samples,) and values of "
                f"(samples, channels), not {offsets.shape} and {values.shape}"
            )
        offsets, values = offsets + shift, values.astype(float, "C")  # a source may reuse its own
        if len(offsets) and not offsets.item(-1) <= latest:  # or they would pile up
            timely = offsets <= latest
            offsets, values = offsets[timely], values[timely]
        if not values.size:
            return
        if self._values and self._values[-1].shape[1] != values.shape[1]:
            self._offsets, self._values = [], []
        self._offsets.append(offsets)
        self._values.append(values)

    def take(self, end: float) -> SensorSamples | None:
        if not self._offsets:
            return None
        offsets, values = self._offsets[0], self._values[0]
        if len(self._offsets) > 1:
            offsets, values = np.concatenate(self._offsets), np.concatenate(self._values)
            if (offsets[1:] <= offsets[:-1]).any():
                offsets, order = np.unique(offsets, return_index=True)
                values = values[order]
        if offsets.item(-1) < end:
            self._offsets, self._values = [], []
            return SensorSamples(offsets, values)
        count = offsets.searchsorted(end)
        self._offsets, self._values = [offsets[count:]], [values[count:]]
        return SensorSamples(offsets[:count], values[:count]) if count else None


class Cutter:
    """Gathers chunks into seconds, by their count of samples."""

    def __init__(self, info: StreamInfo, gap_seconds: int | None = None) -> None:
        """Of each gap only the first `gap_seconds` are given out; the offsets then jump."""
        self._gap_seconds = gap_seconds or _LONGEST_GAP
        self._shape = (len(info.channels), info.rate)
        self._lost = np.full(self._shape, np.nan)
        self._rate = info.rate
        self._closed = 0  # whole seconds given out
        self._filled = 0  # samples into the open second
        self._shift = 0
        self._eeg: Array | None = None
        self._motion: Array | None = None
        self._sensors: dict[str, _SensorQueue] = {}

    def push(self, chunk: Chunk) -> list[Second]:
        """The seconds that this chunk completes, those of a gap before it included."""
        if chunk.eeg.ndim != 2 or chunk.eeg.shape[1] != self._shape[0]:
            raise ValueError(f"a chunk must be (samples, {self._shape[0]}), not {chunk.eeg.shape}")
        # Time never runs back. A source that starts again goes on from the next whole second.
        behind = self._closed * self._rate + self._filled - chunk.index - self._shift
        if behind > 0:
            self._shift += math.ceil(behind / self._rate) * self._rate
        second, filled = divmod(chunk.index + self._shift, self._rate)
        if second - self._closed > _LONGEST_GAP:
            raise ValueError(f"the index jumps by over a day, to {chunk.index}; count from 0")
        for name, samples in chunk.sensors.items():
            queue = self._sensors.get(name) or self._sensors.setdefault(name, _SensorQueue())
            latest = second + len(chunk.eeg) / self._rate + _MOST_EARLY
            queue.put(name, samples, self._shift / self._rate, latest)
        # The first may hold the samples that came just before the gap.
        seconds: list[Second] = []
        while self._closed < second and len(seconds) <= self._gap_seconds:
            seconds.append(self._close())
        self._closed, self._filled = second, filled
        taken = 0
        while taken < len(chunk.eeg):
            count = min(len(chunk.eeg) - taken, self._rate - self._filled)
            self._fill(chunk, slice(taken, taken + count), count)
            taken += count
            if self._filled == self._rate:
                seconds.append(self._close())
        return seconds

    def skip(self) -> Second:
        """Give up on the open second, because the source has fallen silent."""
        self._eeg = self._motion = None
        self._sensors.clear()
        return self._close()

    def _fill(self, chunk: Chunk, part: slice, count: int) -> None:
        place = slice(self._filled, self._filled + count)
        if count == self._rate:
            self._eeg = chunk.eeg[part].T.astype(float, "C")
        else:
            if self._eeg is None:
                self._eeg = self._lost.copy()
            self._eeg[:, place] = chunk.eeg[part].T
        if chunk.motion is not None:
            if self._motion is None:
                self._motion = np.zeros(self._rate)
            self._motion[place] = chunk.motion[part]
        self._filled = place.stop

    def _close(self) -> Second:
        self._closed += 1
        sensors = {}
        for name, queue in self._sensors.items():
            if samples := queue.take(self._closed):
                sensors[name] = samples
        second = Second(float(self._closed), self._eeg, self._motion, sensors)
        self._filled = 0
        self._eeg = self._motion = None
        return second
