"""Turns a source into one `Second` after another, whether or not the source delivers."""

import asyncio
import logging
from contextlib import aclosing, nullcontext
from typing import Any

from emoedge.backoff import Backoff
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import Chunk, Source, Status
from emoedge.dsp.cutting import Cutter, Second

log = logging.getLogger(__name__)

_SILENCE_SECONDS = 1.5  # a healthy radio pauses for a quarter of a second at most
_BUSY_SECONDS = 0.05  # between looks at a full queue
_QUEUED_SECONDS = 8  # outlasts a plugin that hangs; beyond it the source must wait


class Feed:
    """Reads one source for ever, and starts it again when it fails."""

    def __init__(self, device: str, source: Source) -> None:
        self._device = device
        self._source = source
        self._cutter = Cutter(source.info)
        self._silence: asyncio.TimerHandle | None = None
        self._delivering = False
        self.seconds: asyncio.Queue[tuple[Second, float]] = asyncio.Queue(_QUEUED_SECONDS)
        """Each with the event loop's time at which it was complete."""
        self.status: dict[str, Any] = {}

    async def run(self) -> None:
        self._expect_by(asyncio.get_running_loop().time() + _SILENCE_SECONDS)
        try:
            await self._read_for_ever()
            await asyncio.Event().wait()  # a stream that has ended is silent for ever
        finally:
            if self._silence:
                self._silence.cancel()

    async def _read_for_ever(self) -> None:
        backoff = Backoff()
        while True:
            try:
                await self._read(backoff)
            except (Exception, SystemExit, asyncio.CancelledError) as error:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None
                problem = Message("health.source_failed", cause=f"{type(error).__name__}: {error}")
                log.warning("%s: %s", self._device, problem, extra={"device": self._device})
                self._report("source_error", problem)
                await asyncio.sleep(backoff.next())
            else:
                self._report("problem", Message("health.stream_ended"))
                return

    def _report(self, key: str, problem: Message) -> None:
        self.status |= {key: str(problem), f"{key}_message": problem.to_dict()}

    async def _read(self, backoff: Backoff) -> None:
        loop = asyncio.get_running_loop()
        stream: Any = self._source.stream()
        async with aclosing(stream) if hasattr(stream, "aclose") else nullcontext():
            async for event in stream:
                if isinstance(event, Status):
                    self.status.update(event.values)
                elif isinstance(event, Chunk):
                    seconds, now = self._cutter.push(event), loop.time()
                    if seconds:
                        await self._deliver(seconds, now)
                        backoff.reset()
                    if seconds or len(event.eeg):
                        self._expect_by(loop.time() + _SILENCE_SECONDS)

    async def _deliver(self, seconds: list[Second], now: float) -> None:
        if "source_error" in self.status:
            del self.status["source_error"]
            self.status.pop("source_error_message", None)
        self._delivering = True  # no silent second may slip in between these
        try:
            for second in seconds:
                await self.seconds.put((second, now))
        finally:
            self._delivering = False

    def _expect_by(self, due: float) -> None:
        """The timer is moved and not polled, so a healthy stream never wakes for it."""
        if self._silence:
            self._silence.cancel()
        self._silence = asyncio.get_running_loop().call_at(due, self._close_silent_second, due)

    def _close_silent_second(self, due: float) -> None:
        now = asyncio.get_running_loop().time()
        if self._delivering or self.seconds.full():
            self._expect_by(now + _BUSY_SECONDS)
            return
        self.seconds.put_nowait((self._cutter.skip(), now))
        # After a stall of the whole process, do not make up for every second missed.
        self._expect_by(max(due + 1, now + 0.5))
