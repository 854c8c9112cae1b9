"""Lets a source that could run ahead keep to the clock."""

import asyncio
import math
from collections.abc import AsyncIterator
from itertools import chain

from emoedge.api import Chunk, sensors_between

_LONGEST_CATCH_UP = 2.0  # seconds; after a longer stall, old samples must not come in a rush


class Pace:
    """Hands out samples at `speed` times their rate."""

    def __init__(self, rate: int, speed: float) -> None:
        self._rate = rate
        self._samples_a_second = rate * speed
        self._loop = asyncio.get_running_loop()
        self._start = self._loop.time()
        # Each chunk wakes the daemon. With one a second, a short stall would look like silence.
        self._step = min(max(1, round(self._samples_a_second / 2)), rate)
        self.position = 0
        """The index after the last sample that was handed out."""

    async def parts(self, chunk: Chunk, shift: int = 0) -> AsyncIterator[Chunk]:
        """The chunk in small parts, each at its time, with `shift` added to its index.

        A gap before it takes its time too, in parts with no EEG.
        """
        begun, end = -math.inf, chunk.index + len(chunk.eeg)
        gap = range(self.position - shift + self._step, chunk.index, self._step)
        for first in chain(gap, range(chunk.index, end, self._step)):
            last = first if first < chunk.index else min(first + self._step, end)
            await self._wait_for(shift + last)
            part = slice(first - chunk.index, last - chunk.index)
            until = math.inf if last == end else last / self._rate
            sensors = sensors_between(chunk.sensors, begun, until, shift / self._rate)
            motion = None if chunk.motion is None else chunk.motion[part]
            begun, self.position = until, shift + last
            yield Chunk(shift + first, chunk.eeg[part], motion, sensors)

    async def _wait_for(self, index: int) -> None:
        """Return when the samples before `index` would have been recorded."""
        delay = self._start + index / self._samples_a_second - self._loop.time()
        if delay < -_LONGEST_CATCH_UP:
            self._start -= delay
        await asyncio.sleep(max(delay, 0))
