"""Keeps one headband streaming, for ever."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from importlib import metadata

from emoedge.api import Backoff, Chunk, SourceEvent, Status, StreamInfo
from emoedge_plugins.sources.muse import bluez, starting
from emoedge_plugins.sources.muse.claim import Claim
from emoedge_plugins.sources.muse.faults import LinkError, NotFoundError, StackError
from emoedge_plugins.sources.muse.link import Link
from emoedge_plugins.sources.muse.options import MuseOptions
from emoedge_plugins.sources.muse.radio import shared_radio, stack_advice

log = logging.getLogger(__name__)

_PAUSES = (1.5, 3.0)  # seconds; long enough for a reboot, and to let Wi-Fi have the radio
_SHORTEST_PAUSE = 0.3
_SHORTEST_GAP = 1.5  # seconds without EEG, so that the states show a lost link as `no_signal`
_REPORT_SECONDS = 5
_MOST_REBOOTS = 3
_FAILURES_BEFORE_RESET = 3


class MuseSource:
    info = StreamInfo(origin="live")

    def __init__(self, options: MuseOptions) -> None:
        self._options = options
        self._headband = options.address
        self._claim = Claim()
        self._backoff = Backoff(*_PAUSES)
        self._connections = 0
        self._reboots = 0
        self._stack_failures = 0
        self._broken_since = 0.0
        self._logged: set[str] = set()

    async def stream(self) -> AsyncGenerator[SourceEvent, None]:
        try:
            while True:
                link = Link(self._options)
                try:
                    async with aclosing(self._stream_once(link)) as events:
                        async for event in events:
                            yield event
                except LinkError as error:
                    yield await self._link_failed(link, error)
                except StackError as error:
                    yield await self._stack_failed(error)
                finally:
                    await link.close()
                await asyncio.sleep(self._pause_after(link))
        finally:
            self._claim.give_up()

    def _pause_after(self, link: Link) -> float:
        if not link.decoder.index:
            return self._backoff.next()
        return max(_SHORTEST_PAUSE, _SHORTEST_GAP - link.silent_seconds)

    async def _stream_once(self, link: Link) -> AsyncGenerator[SourceEvent, None]:
        radio = shared_radio()
        await radio.connect(self._headband, self._options.adapter, link.connect)
        # With no address given, stay with the first headband: another is another person.
        self._headband = self._headband or link.names[0]
        for name in link.names:
            self._claim.take(name)
        keep_alive = await starting.start(link, may_reboot=self._reboots < _MOST_REBOOTS)
        streaming, next_report = False, 1
        try:
            async with aclosing(link.events(keep_alive)) as events:
                async for event in events:
                    if not streaming and isinstance(event, Chunk):
                        streaming = True
                        radio.streaming += 1
                        yield self._started(link)
                    yield event
                    if link.decoder.index >= next_report:
                        next_report = link.decoder.index + _REPORT_SECONDS * self.info.rate
                        unknown = link.decoder.faults.get("unknown tags", 0)
                        yield Status({"battery": _battery(link), "unknown_tags": unknown})
        finally:
            radio.streaming -= streaming

    def _started(self, link: Link) -> Status:
        self._connections += 1
        self._reboots = self._stack_failures = 0
        self._backoff.reset()
        self._logged.clear()
        hardware, firmware = starting.hardware(link), _firmware(link)
        log.info(
            "%s is streaming (%s, firmware %s, bleak %s)",
            *(self._name, hardware, firmware, metadata.version("bleak")),
        )
        return Status(
            {
                "problem": None,
                "needs_restart": False,
                "hardware": hardware,
                "firmware": firmware,
                "reconnects": self._connections - 1,
            }
        )

    async def _link_failed(self, link: Link, error: LinkError) -> Status:
        self._stack_failures = 0
        advice = str(error)
        if isinstance(error, starting.RebootedError):
            self._reboots += 1
        if isinstance(error, NotFoundError) and self._headband:
            if not self._claim.take(self._headband):
                advice = "another emoedge, or another device of this one, has the headband; stop it"
            elif await bluez.release(self._headband):
                advice = "the headband was still linked to an earlier process, and has been freed"
                self._backoff.reset()
        self._log_once(advice, _evidence(link) if link.codes and not link.decoder.index else "")
        return Status({"problem": advice, "needs_restart": False})

    async def _stack_failed(self, error: StackError) -> Status:
        if self._stack_failures == 0:
            self._broken_since = time.monotonic()
        self._stack_failures += 1
        adapter, radio = self._options.adapter, shared_radio()
        advice, restart_may_help = await stack_advice(error, adapter)
        self._log_once(advice)
        stuck = restart_may_help and self._stack_failures >= _FAILURES_BEFORE_RESET
        if stuck and self._options.reset_adapter and await radio.reset(adapter):
            self._log_once("the adapter has been switched off and on")
            self._backoff.reset()
        overdue = time.monotonic() - self._broken_since >= self._options.restart_after
        # A restart would interrupt the headbands that still stream.
        needs_restart = restart_may_help and overdue and not radio.streaming
        return Status({"problem": advice, "needs_restart": needs_restart})

    @property
    def _name(self) -> str:
        """Enough to tell the headbands of one appliance apart, and too little to identify one."""
        return f"headband ..{self._headband[-2:]}" if self._headband else "headband"

    def _log_once(self, advice: str, evidence: str = "") -> None:
        if advice not in self._logged and len(self._logged) < 32:
            self._logged.add(advice)
            log.warning("%s: %s%s", self._name, advice, evidence)


def _firmware(link: Link) -> str | None:
    return f"{link.answers['fw']!s:.32}" if "fw" in link.answers else None


def _battery(link: Link) -> int | None:
    level = link.answers.get("bp") if link.decoder.battery is None else link.decoder.battery
    return round(min(level, 100)) if isinstance(level, int | float) and level >= 0 else None


def _evidence(link: Link) -> str:
    counts = {uuid[4:8]: count for uuid, count in link.notifications.items()}
    return (
        f" (firmware {_firmware(link)}; return codes {', '.join(link.codes)}; "
        f"notifications {counts}; faults {dict(link.decoder.faults)})"
    )
