"""Buffers of packed samples, so that numpy is called once for many notifications."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from emoedge.contracts.signal import Array, Chunk, SensorSamples
from emoedge.muse.protocol import RATE

_SLACK = 0.5  # seconds by which a sensor and the EEG may be apart; they come in bursts of 0.2
_STEERING = 20.0  # seconds over which an offset is corrected, too slowly to blur a beat
_OLDEST_REPEAT = 16  # blocks


class SensorBuffer:
    """The blocks of one sensor, and where their samples lie on the EEG's clock.

    A sensor has a counter and a clock of its own. The counter keeps its samples evenly spaced,
    and their times of arrival slowly steer them into step with the EEG.
    """

    def __init__(
        self, rate: float, wrap: int, unpack: Callable[[bytes], Mapping[str, Array]]
    ) -> None:
        self._period, self._wrap, self._unpack = 1 / rate, wrap, unpack
        self._packed: list[bytes] = []
        self._offsets: list[float] = []
        self._counter: int | None = None
        self._end = 0.0

    def add(
        self, counter: int, packed: bytes, samples: int, earliest: float, latest: float
    ) -> None:
        """The block came between `earliest` and `latest` on the EEG's clock."""
        period, span = self._period, samples * self._period
        step = 1 if self._counter is None else (counter - self._counter) % self._wrap
        if not 0 < step < self._wrap - _OLDEST_REPEAT:
            return
        end = self._end + step * span
        if self._counter is not None and earliest - _SLACK <= end <= latest + _SLACK:
            end += min(latest - end, _SLACK) * span / _STEERING
        else:  # the first block, or the counter has restarted or wrapped unseen
            end = max(latest, span)
        self._counter = counter
        start = end - span
        if start > self._end - period:
            self._packed.append(packed)
            self._offsets += [start + sample * period for sample in range(samples)]
            self._end = end

    def take(self) -> dict[str, SensorSamples]:
        if not self._packed:
            return {}
        offsets, streams = np.array(self._offsets), self._unpack(b"".join(self._packed))
        self._packed, self._offsets = [], []
        return {name: SensorSamples(offsets, values) for name, values in streams.items()}


class ChunkBuffer:
    """Gathers EEG and the other sensors into chunks. Each family's decoder fills one."""

    def __init__(self, unpack: Callable[[bytes], Array], *sensors: SensorBuffer) -> None:
        self.index = 0
        self.dropped = 0
        self.battery: float | None = None
        self.faults: Counter[str] = Counter()
        self._unpack = unpack
        self._sensors = sensors
        self._packed: list[bytes] = []
        self._rows = 0
        self._runs: list[tuple[int, int]] = []  # the first row and the index of each
        self._holes: list[tuple[slice, int]] = []
        self._turns: list[float] = []
        self._turn = 0.0
        self._turn_until: int | None = None
        self._last_time = 0.0

    def skip(self, samples: int) -> None:
        if samples > 0:
            self.index += samples
            self._runs.append((self._rows, self.index))

    def skip_until(self, time: float) -> None:
        """Leave a gap as long as the pause, when no counter tells its length."""
        if self.index:
            self.skip(max(1, round(min(time - self._last_time, 1e9) * RATE)))
            self._last_time = time

    def set_turn(self, degrees_a_second: float) -> None:
        self._turn, self._turn_until = degrees_a_second, self.index + RATE

    def mark_lost(self, channel: int, samples: int) -> None:
        """One channel of the samples to be added next is missing."""
        self._holes.append((slice(self._rows, self._rows + samples), channel))

    def add(self, time: float, packed: bytes, samples: int) -> None:
        if not self._runs:
            self._runs.append((0, self.index))
        self._packed.append(packed)
        fresh = self._turn_until is not None and self.index < self._turn_until
        self._turns += [self._turn if fresh else 0.0] * samples
        self._rows += samples
        self.index += samples
        self._last_time = time

    def add_to(
        self, sensor: SensorBuffer, time: float, counter: int, packed: bytes, samples: int
    ) -> None:
        decoded = self.index / RATE
        waited = min(max(time - self._last_time, 0.0), 1e9) if self.index else 0.0
        sensor.add(counter, packed, samples, decoded, decoded + waited)

    def take(self) -> list[Chunk]:
        if not self._rows:
            return []
        eeg = self._unpack(b"".join(self._packed))
        for hole in self._holes:
            eeg[hole] = np.nan
        motion = None if self._turn_until is None else np.array(self._turns)
        runs = [
            (index, slice(first, last))
            for (first, index), (last, _) in pairwise([*self._runs, (self._rows, 0)])
            if last > first
        ]
        sensors = {name: taken for one in self._sensors for name, taken in one.take().items()}
        shares = _split(sensors, [index / RATE - _SLACK for index, _ in runs[1:]])
        chunks = [
            Chunk(index, eeg[rows], None if motion is None else motion[rows], share)
            for (index, rows), share in zip(runs, shares, strict=True)
        ]
        self._packed, self._runs, self._holes, self._turns, self._rows = [], [], [], [], 0
        return chunks


def _split(sensors: dict[str, SensorSamples], cuts: list[float]) -> list[dict[str, SensorSamples]]:
    """The samples before the first cut, and those from each cut on."""
    if not cuts:
        return [sensors]
    shares: list[dict[str, SensorSamples]] = [{} for _ in range(len(cuts) + 1)]
    for name, samples in sensors.items():
        edges = pairwise([0, *np.searchsorted(samples.offsets, cuts), len(samples.offsets)])
        for share, (first, last) in zip(shares, edges, strict=True):
            if last > first:
                share[name] = SensorSamples(samples.offsets[first:last], samples.values[first:last])
    return shares
