"""Gathers packed samples, so that numpy is called once for many notifications."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from emoedge.contracts.signal import Array, Chunk
from emoedge.muse.protocol import RATE


class Assembly:
    """What the decoders of both families have in common."""

    def __init__(self, unpack: Callable[[bytes], Array]) -> None:
        self.index = 0
        self.battery: float | None = None
        self.faults: Counter[str] = Counter()
        self._unpack = unpack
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

    def take(self) -> list[Chunk]:
        if not self._rows:
            return []
        eeg = self._unpack(b"".join(self._packed))
        for hole in self._holes:
            eeg[hole] = np.nan
        motion = None if self._turn_until is None else np.array(self._turns)
        chunks = [
            Chunk(index, eeg[first:last], None if motion is None else motion[first:last])
            for (first, index), (last, _) in pairwise([*self._runs, (self._rows, 0)])
            if last > first
        ]
        self._packed, self._runs, self._holes, self._turns, self._rows = [], [], [], [], 0
        return chunks
