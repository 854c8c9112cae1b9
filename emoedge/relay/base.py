"""A base unit's side of its relays: their connections, their jobs and their health."""

import asyncio
import itertools
import json
import logging
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import asdict, astuple
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from emoedge import __version__
from emoedge.access import Access, Phone
from emoedge.config import DeviceConfig, Setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.relays import HeadbandPlace, RelayRow, Relays
from emoedge.contracts.signal import Chunk, Source, SourceEvent, StreamInfo
from emoedge.contracts.state import format_time
from emoedge.relay import protocol
from emoedge.relay.roaming import ForwardedSource, Radio, RelayedSource, RoamingSource

log = logging.getLogger(__name__)

SOURCE = "relay"

# Seconds.
_LATEST = 1.0  # a later sample could belong to whoever wore the headband before a handover
_DRIFT = 0.001  # a second, by which two machines' clocks may part
_SILENT = 60.0  # longer than a relay takes to restart
_TROUBLE = 30.0  # a problem that lasts is told again within this
_LOOK = 5.0  # between looks for silent relays, and so between reloads for a new stream
_SCAN_GRACE = 8.0  # a relay's scan may wait for one that is under way
_BURST = 2.0  # of its allowance, which a relay may send at once

_MESSAGES_A_SECOND, _BYTES_A_SECOND = 200, 2**21  # 40 Muses take a third of each
_MOST_BACKLOG = 64  # events that a device has not taken yet
_MOST_FORWARDS = _MOST_FOUND = 64
_NOT_FOR_RELAYS = {"address", "adapter", "raw_packets"}


class RelayConnection:
    """One relay's connection. Its server calls it, on any one thread."""

    def __init__(self, base: "RelayBase", member: Phone, send: Callable[[str | None], None]):
        self.member, self.send = member, send
        self.radio = Radio(member.name, self._send_jobs_soon)
        self.version: str | None = None
        self.heard_at = time.monotonic()
        self._base = base
        self._missed_beats = 0
        self._least_lag = math.inf
        self._busy_until = 0.0
        self._jobs_due = self._backlog = False

    def receive(self, message: bytes) -> float:
        """Gives the seconds to wait before reading on. Raises `ValueError` if it is malformed."""
        head, events = protocol.decode(message)
        now = time.monotonic()
        lag, quiet = now - head["at"], now - self.heard_at
        self._least_lag = min(self._least_lag + _DRIFT * quiet, lag)
        stalled = self._missed_beats > protocol.STALLED_BEATS
        self.heard_at, self._missed_beats = now, 0
        try:
            if "forwards" in head and self.version is None:
                offered = itertools.islice(head["forwards"].items(), _MOST_FORWARDS)
                forwards = {device: protocol.stream_info(told) for device, told in offered}
                self.version = protocol.text(head["version"]) or ""
                self._base.call(self._base.add, self, forwards)
            if "scan" in head:
                found = [_found(row) for row in head["found"][:_MOST_FOUND]]
                self._base.call(self._base.scanned, self, int(head["scan"]), found)
            if events:
                late = lag - self._least_lag > _LATEST
                self._base.call(self._deliver, int(head["job"]), events, late)
        except (TypeError, LookupError, AttributeError, OverflowError):
            raise ValueError from None
        if stalled:
            self._base.call(self._base.set_responsive, self, True)
        cost = max(1 / _MESSAGES_A_SECOND, len(message) / _BYTES_A_SECOND)
        self._busy_until = max(self._busy_until, now - _BURST) + cost
        return max(self._busy_until - now, 0.2 * self._backlog)

    def beat(self) -> bool:
        """Call it every `HEARTBEAT_SECONDS`. False once the relay is lost."""
        self._missed_beats += 1
        if self._missed_beats == protocol.STALLED_BEATS + 1:
            self._base.call(self._base.set_responsive, self, False)
        return self._missed_beats <= protocol.LOST_BEATS

    def close(self) -> None:
        self._base.call(self._base.remove, self)

    def _deliver(self, number: int, events: list[SourceEvent], late: bool) -> None:
        if number in self.radio.jobs:
            source = self.radio.jobs[number][1]
            for event in events:
                if not (late and isinstance(event, Chunk) and source.info.origin == "live"):
                    self.radio.deliver(number, event)
        self._backlog = any(len(one.waiting) > _MOST_BACKLOG for _, one in self.radio.jobs.values())

    def _send_jobs_soon(self) -> None:
        if not self._jobs_due:  # many headbands may change at once
            self._jobs_due = True
            asyncio.get_running_loop().call_later(0.02, self._send_jobs)

    def _send_jobs(self) -> None:
        self._jobs_due = self._backlog = False
        jobs = {number: astuple(job) for number, (job, _) in self.radio.jobs.items()}
        self.send(json.dumps({"jobs": jobs}))


class RelayBase:
    """The relays of one daemon. Only `connect`, `scan` and `describe` are for other threads."""

    # What a server needs to know.
    JOIN_PATH, STREAM_PATH = protocol.JOIN_PATH, protocol.STREAM_PATH
    LARGEST_MESSAGE, HEARTBEAT_SECONDS = protocol.LARGEST_MESSAGE, protocol.HEARTBEAT_SECONDS

    def __init__(self, reload: Callable[[], None]) -> None:
        self._reload = reload
        self._loop = asyncio.get_running_loop()
        self._connections: dict[str, RelayConnection] = {}  # the latest of each relay, by its id
        self._radios: list[Radio] = []
        self._sources: dict[str, RelayedSource] = {}
        self._streams: dict[str, StreamInfo] = {}
        self._reloaded_at = -math.inf
        self._scans: dict[int, dict[RelayConnection, asyncio.Future[list[dict[str, Any]]]]] = {}
        self._scan_numbers = itertools.count()

    def completed(self, setup: Setup) -> Setup:
        """With the channels, rate and origin that relays have told, where the file gives none."""
        for device in setup.config.device:
            if device.source == SOURCE and (info := self._streams.get(device.id)):
                options = setup.source_options[device.id]
                told = {key: one for key, one in asdict(info).items() if key not in device.options}
                setup.source_options[device.id] = options.model_copy(update=told)
        return setup

    def adopt(self, device: DeviceConfig, options: Options, source: Source) -> Source:
        """The source that the device should run: one that uses relays too, if it can."""
        self._sources.pop(device.id, None)
        given = dict(options)
        if device.source == SOURCE:

            def learn(info: StreamInfo) -> None:
                self._learn_stream(device.id, info)

            found = ForwardedSource(device.id, source.info, self._radios, given["relay"], learn)
            return self._sources.setdefault(device.id, found)
        if device.source == "muse" and given.get("address") and not given.get("adapter"):
            shared = options.model_dump(exclude=_NOT_FOR_RELAYS, exclude_defaults=True)
            roaming = RoamingSource(source, given["address"], shared, self._radios)
            return self._sources.setdefault(device.id, roaming)
        return source

    def follow(self, paused: Mapping[str, bool]) -> None:
        """Tell it which devices there are, and which of them are paused."""
        for device in self._sources.keys() & paused.keys():
            self._sources[device].set_paused(paused[device])

    async def watch(self, state_dir: Path, report: Callable[[dict[str, str]], None]) -> None:
        """For ever: reports the names of the relays that have joined and are silent, by id."""
        access, known_since, reported = Access(state_dir), dict[str, float](), None
        while True:
            await asyncio.sleep(_LOOK)
            with suppress(EmoedgeError, OSError):
                now, members = time.monotonic(), access.relays()
                known_since = {one.id: known_since.get(one.id, now) for one in members}
                heard = known_since | {id: one.heard_at for id, one in self._connections.items()}
                silent = {one.id: one.name for one in members if now - heard[one.id] > _SILENT}
                # After a restart, a need that was open stays so until that relay has had its time.
                settled = all(id in self._connections or id in silent for id in known_since)
                if silent != reported and (settled or reported is not None):
                    report(reported := silent)

    def connect(self, member: Phone, send: Callable[[str | None], None]) -> RelayConnection:
        """`send` is called on the daemon's thread with a message, or with None to hang up."""
        return RelayConnection(self, member, send)

    def scan(self, seconds: float) -> Future[list[dict[str, Any]]]:
        """The Muses that the relays hear."""
        return asyncio.run_coroutine_threadsafe(self._scan(seconds), self._loop)

    def describe(self, members: list[Phone], devices: tuple[DeviceConfig, ...]) -> Relays:
        sources = {one.id: found for one in devices if (found := self._sources.get(one.id))}
        places: list[HeadbandPlace] = [
            {
                "device": device.id,
                "name": device.name,
                "streaming": source.streaming,
                "last_heard": source.heard and _wall_time(source.heard[1]),
                "relay": source.heard and source.heard[0],
            }
            for device in devices
            if (source := sources.get(device.id))
        ]
        rows = [self._row(member, sources) for member in members]
        return {"version": __version__, "relays": rows, "headbands": places}

    @property
    def has_relays(self) -> bool:
        return bool(self._radios)

    def call(self, function: Callable[..., None], *arguments: object) -> None:
        with suppress(RuntimeError):  # the daemon has stopped
            self._loop.call_soon_threadsafe(function, *arguments)

    def add(self, connection: RelayConnection, forwards: Mapping[str, StreamInfo]) -> None:
        if earlier := self._connections.get(connection.member.id):
            self.remove(earlier)
        self._connections[connection.member.id] = connection
        connection.radio.forwards = forwards
        self._radios.append(connection.radio)
        log.info("the relay %s is connected", connection.member.id)
        self._radios_changed()

    def remove(self, connection: RelayConnection) -> None:
        if connection.radio in self._radios:
            self._radios.remove(connection.radio)
            connection.send(None)
            log.warning("the relay %s is disconnected", connection.member.id)
            self._radios_changed()

    def set_responsive(self, connection: RelayConnection, responsive: bool) -> None:
        connection.radio.responsive = responsive
        self._radios_changed()

    def scanned(self, connection: RelayConnection, number: int, found: list[Any]) -> None:
        if (answer := self._scans.get(number, {}).get(connection)) and not answer.done():
            answer.set_result(found)

    def _radios_changed(self) -> None:
        for source in self._sources.values():
            source.radios_changed()

    def _learn_stream(self, device: str, info: StreamInfo) -> None:
        """A device's model and records depend on its stream, so it must be started anew."""
        if self._streams.get(device) != info:
            self._streams[device] = info
            if self._reloaded_at < (now := self._loop.time()):
                self._reloaded_at = max(now + 0.05, self._reloaded_at + _LOOK)
                self._loop.call_at(self._reloaded_at, self._reload)

    async def _scan(self, seconds: float) -> list[dict[str, Any]]:
        number = next(self._scan_numbers)
        asked = [one for one in self._connections.values() if one.radio in self._radios]
        self._scans[number] = answers = {one: self._loop.create_future() for one in asked}
        for connection in asked:
            connection.send(json.dumps({"scan": number, "seconds": seconds}))
        if answers:
            await asyncio.wait(answers.values(), timeout=seconds + _SCAN_GRACE)
        del self._scans[number]
        return [row for answer in answers.values() if answer.done() for row in answer.result()]

    def _row(self, member: Phone, sources: Mapping[str, RelayedSource]) -> RelayRow:
        connection = self._connections.get(member.id)
        radio = connection.radio if connection and connection.radio in self._radios else None
        trouble = radio.trouble if radio and time.monotonic() - radio.trouble_at < _TROUBLE else {}
        return {
            "id": member.id,
            "name": member.name,
            "connected": bool(radio and radio.responsive),
            "last_heard": _wall_time(connection.heard_at) if connection else None,
            "version": connection.version if connection else None,
            "problem": trouble.get("problem"),
            "problem_message": trouble.get("problem_message"),
            "devices": [id for id, one in sources.items() if radio and one.holder is radio],
        }


def _found(row: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "address": protocol.text(row["address"]) or "",
        "name": protocol.text(row["name"]),
        "rssi": int(protocol.number(row["rssi"]) or 0),
        "linked": bool(row["linked"]),
    }


def _wall_time(monotonic: float) -> str:
    return format_time(datetime.now(UTC) - timedelta(seconds=time.monotonic() - monotonic))
