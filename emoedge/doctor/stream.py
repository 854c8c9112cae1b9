"""A source's stream as the headband check hears it: judged seconds, and when they came."""

import asyncio
import time
from collections.abc import Callable
from contextlib import aclosing, nullcontext
from typing import Any

import numpy as np

from emoedge.contracts.signal import Chunk, Source, Status
from emoedge.dsp.observing import Assessor
from emoedge.dsp.quality import Assessed

_FEWEST_ARRIVALS = 10  # for a line through them to say how sure it is


class StreamMonitor:
    def __init__(self, source: Source, on_problem: Callable[[str], None]) -> None:
        self.status: dict[str, Any] = {}
        self.seconds: list[Assessed] = []
        self._source = source
        self._on_problem = on_problem
        self._arrivals: list[list[tuple[float, int]]] = [[]]  # for each link
        self._news = asyncio.Event()

    async def run(self) -> None:
        assessor = Assessor(self._source.info)
        stream: Any = self._source.stream()
        async with aclosing(stream) if hasattr(stream, "aclose") else nullcontext():
            async for event in stream:
                if isinstance(event, Status):
                    problem = event.values.get("problem")
                    if problem and problem != self.status.get("problem"):
                        self._on_problem(str(problem))
                    self.status.update(event.values)
                elif isinstance(event, Chunk):
                    self._note_arrival(event.index + len(event.eeg))
                    self.seconds += assessor.push(event)
                    self._news.set()

    async def next_seconds(self, count: int, wait: float) -> list[Assessed]:
        """Raises `TimeoutError` after `wait` seconds with no EEG."""
        first = len(self.seconds)
        while len(self.seconds) < first + count:
            self._news.clear()
            async with asyncio.timeout(wait):
                await self._news.wait()
        return self.seconds[first : first + count]

    def rate(self) -> tuple[float, float] | None:
        """Samples a second on the longest link, lost ones included, and two standard errors."""
        arrivals = np.array(max(self._arrivals, key=len))
        if len(arrivals) < _FEWEST_ARRIVALS:
            return None
        times, samples = (arrivals - arrivals[0]).T
        (period, _), covariance = np.polyfit(samples, times, 1, cov=True)
        return float(1 / period), float(2 * np.sqrt(covariance[0, 0]) / period**2)

    def _note_arrival(self, end: int) -> None:
        if self._arrivals[-1] and end < self._arrivals[-1][-1][1]:
            self._arrivals.append([])
        self._arrivals[-1].append((time.monotonic(), end))
