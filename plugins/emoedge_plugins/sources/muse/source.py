"""Keeps one headband streaming, for ever."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from importlib import metadata

from emoedge.api import Backoff, Chunk, Finding, Message, SourceEvent, Status, StreamInfo
from emoedge_plugins.sources.muse import checks, startup
from emoedge_plugins.sources.muse.connection import Timeouts
from emoedge_plugins.sources.muse.discovery import Finder, shared_radios
from emoedge_plugins.sources.muse.errors import (
    LinkError,
    NotFoundError,
    RebootedError,
    SlowError,
    StackError,
    short_name,
)
from emoedge_plugins.sources.muse.link import Link
from emoedge_plugins.sources.muse.options import MuseOptions

log = logging.getLogger(__name__)

# Seconds.
_PAUSES = (1.5, 3.0)  # long enough for a headband to reboot, and to let Wi-Fi have the radio
_SHORTEST_PAUSE = 0.3  # for BlueZ to clear the old link away
_SHORTEST_GAP = 1.5  # without EEG, so that the states show a lost link as `no_signal`
_REPORT = 5  # between looks at the battery, which a classic headband reports every ten
_SETTLING = 5.0  # a bluetoothd that restarts has no adapter at first, and then one that is off
_LONG_LINK = 3600  # after one by D-Bus, a failed attempt by socket is a small price

_MOST_REBOOTS = 3  # one is enough for a sound headband
_FAILURES_BEFORE_RESET = 3  # single failures pass by themselves
_REMEMBERED_LINES = 32  # a cause is BlueZ's text, and may differ every time


class MuseSource:
    """The source of one headband, which connects again whenever its link ends."""

    info = StreamInfo(origin="live")

    def __init__(self, options: MuseOptions) -> None:
        self._options = options
        self._timeouts = Timeouts()
        self._finder = Finder(options, self._timeouts)
        self._backoff = Backoff(*_PAUSES)
        self._by_socket = options.notification_sockets
        self._pulse = options.pulse
        self._connections = 0
        self._reboots = 0
        self._stack_failures = 0
        self._broken_since = 0.0
        self._logged: set[str] = set()

    async def stream(self) -> AsyncGenerator[SourceEvent, None]:
        spoken_for = shared_radios().spoken_for
        spoken_for[self] = self._finder.headband
        self._finder.hurry()
        try:
            while True:
                link, missing = Link(self._options, self._timeouts, self._by_socket), False
                try:
                    async with aclosing(self._stream_once(link)) as events:
                        async for event in events:
                            yield event
                except (LinkError, StackError) as error:
                    missing = isinstance(error, NotFoundError)
                    yield await self._failed(link, error)
                finally:
                    await link.close()
                if not missing:  # else the radio sets the pace, for all that are missing
                    await asyncio.sleep(self._pause_after(link))
        finally:
            spoken_for.pop(self, None)

    async def listen(self) -> AsyncGenerator[Status, None]:
        """Tells how well the headband is heard, as `rssi`, so that the best radio can be chosen."""
        self._finder.hurry()
        while True:
            try:
                yield Status({"rssi": await self._finder.hear()})
                await asyncio.sleep(_PAUSES[0])
            except (LinkError, StackError) as error:
                yield await self._failed(Link(self._options, self._timeouts, False), error)
                if not isinstance(error, NotFoundError):
                    await asyncio.sleep(self._backoff.next())

    def _pause_after(self, link: Link) -> float:
        if not link.decoder.index:
            return self._backoff.next()
        return max(_SHORTEST_PAUSE, _SHORTEST_GAP - link.silent_seconds)

    async def _stream_once(self, link: Link) -> AsyncGenerator[SourceEvent, None]:
        await self._finder.connect(link.connection)
        radios, connected = shared_radios(), time.monotonic()
        radios.spoken_for[self] = self._finder.headband
        if self._options.pulse:
            link.pulse_sensor = "refused"  # unless it is asked for, and starts
        keep_alive = await startup.start(link, self._pulse, self._reboots < _MOST_REBOOTS)
        streaming, next_report, has_pulse = False, 1, False
        try:
            async with aclosing(link.events(keep_alive)) as events:
                async for event in events:
                    if not streaming and isinstance(event, Chunk):
                        streaming = True
                        radios.streaming += 1
                        yield self._started(link, time.monotonic() - connected)
                    yield event
                    has_pulse = has_pulse or (isinstance(event, Chunk) and "ppg" in event.sensors)
                    if link.decoder.index >= next_report:
                        next_report = link.decoder.index + _REPORT * self.info.rate
                        yield self._report(link, has_pulse)
        finally:
            radios.streaming -= streaming

    def _started(self, link: Link, start_seconds: float) -> Status:
        connection = link.connection
        self._connections += 1
        self._reboots = self._stack_failures = 0
        self._backoff.reset()
        self._logged.clear()
        taken = connection.connect_seconds + connection.discovery_seconds + start_seconds
        if taken < min(self._options.connect_timeout, Timeouts().call()):
            self._timeouts.reset()  # every stage would have kept within its usual limit
        hardware, firmware = startup.hardware(link), _firmware(link)
        way = "D-Bus" if connection.by_dbus else "socket"
        self._log(
            logging.INFO,
            f" is streaming ({hardware}, firmware {firmware}, "
            f"bleak {metadata.version('bleak')}, notifications by {way})",
        )
        return Status(
            {
                **_problem(None, None).values,
                "hardware": hardware,
                "firmware": firmware,
                "preset": link.preset,
                "reconnects": self._connections - 1,
                "connect_seconds": round(connection.connect_seconds, 1),
                "discovery_seconds": round(connection.discovery_seconds, 1),
                "notifications": way,
            }
        )

    def _report(self, link: Link, has_pulse: bool) -> Status:
        if link.refused:
            self._log_once(f"it streams, but refused {link.refused}", level=logging.INFO)
        decoder = link.decoder
        overdue = not has_pulse and decoder.index > _REPORT * self.info.rate
        dark = link.pulse_sensor == "on" and overdue
        return Status(
            {
                "battery": _battery(link),
                "unknown_tags": decoder.faults.get("unknown tags", 0),
                "headband_loss": round(decoder.dropped / decoder.index, 3),
                "refused": link.refused,
                "pulse_sensor": "refused" if dark else link.pulse_sensor,
            }
        )

    async def _failed(self, link: Link, error: LinkError | StackError) -> Status:
        if isinstance(error, StackError) or link.connection.address:
            # A link also ends when D-Bus, BlueZ or the adapter goes, through no fault of its own.
            _, finding = await checks.diagnose(self._options.adapter, self._timeouts.call())
            if finding.remedy:
                return await self._stack_failed(finding, finding.subject == checks.SERVICE)
            if isinstance(error, StackError):
                return await self._stack_failed(checks.refused_scan(str(error)), True)
        self._stack_failures = 0
        if isinstance(error, RebootedError):
            self._reboots += 1
        if isinstance(error, SlowError):
            self._timeouts.lengthen()
        self._choose_way(link)
        # A firmware may take a preset with pulse and then send nothing. EEG matters more.
        mute = link.silent_seconds and not link.decoder.index and link.pulse_sensor == "on"
        self._pulse = self._options.pulse and not mute
        evidence = _evidence(link) if link.codes and not link.decoder.index else ""
        self._log_once(str(error), evidence)
        return _problem(str(error), error.message, missing=isinstance(error, NotFoundError))

    def _choose_way(self, link: Link) -> None:
        """Sockets fail with some adapters and devices. After a link with no EEG, try the other."""
        connection, seconds = link.connection, link.decoder.index / self.info.rate
        if not seconds and (connection.by_socket or connection.by_dbus):
            self._by_socket = self._options.notification_sockets and not self._by_socket
        elif seconds > _LONG_LINK:
            self._by_socket = self._options.notification_sockets

    async def _stack_failed(self, finding: Finding, restart_may_help: bool) -> Status:
        if self._stack_failures == 0:
            self._broken_since = time.monotonic()
        self._stack_failures += 1
        broken_seconds = time.monotonic() - self._broken_since
        if broken_seconds < _SETTLING:
            advice = f"{finding.subject}: {finding.detail}; waiting for it to come back"
            message: Message | None = Message("headband.bluetooth_waiting")
        else:
            advice = f"{finding.subject}: {finding.detail}; {finding.remedy}"
            message = finding.message
        self._log_once(advice)
        stuck = restart_may_help and self._stack_failures >= _FAILURES_BEFORE_RESET
        if stuck and self._options.reset_adapter and (outcome := await self._finder.radio.reset()):
            self._log_once(outcome)
            self._backoff.reset()
        overdue = broken_seconds >= self._options.restart_after
        # A restart would interrupt the headbands that still stream.
        needs_restart = restart_may_help and overdue and not shared_radios().streaming
        return _problem(advice, message, needs_restart=needs_restart)

    def _log_once(self, advice: str, evidence: str = "", level: int = logging.WARNING) -> None:
        if advice not in self._logged and len(self._logged) < _REMEMBERED_LINES:
            self._logged.add(advice)
            self._log(level, f": {advice}{evidence}")

    def _log(self, level: int, text: str) -> None:
        name = short_name(self._finder.headband)
        log.log(level, "%s%s", name, text, extra={"subject": id(self)})


def _problem(
    text: str | None, message: Message | None, *, missing: bool = False, needs_restart: bool = False
) -> Status:
    return Status(
        {
            "problem": text,
            "problem_message": message.to_dict() if message else None,
            "needs_restart": needs_restart,
            "missing": missing,
        }
    )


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
