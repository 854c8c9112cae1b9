"""A relay: it does what its base unit asks, for as long as it hears from it, and keeps nothing."""

import asyncio
import json
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from emoedge import __version__
from emoedge.backoff import Backoff
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import parse_options
from emoedge.contracts.plugins import SourcePlugin
from emoedge.contracts.signal import Chunk, Source, SourceEvent, Status
from emoedge.relay import protocol
from emoedge.relay.membership import Membership, WrongKeyError
from emoedge.relay.protocol import HEARTBEAT_SECONDS, Job
from emoedge.relay.radio import JobRunner

log = logging.getLogger(__name__)

_PAUSES = (0.5, 3.0)  # seconds between attempts to connect
_SHUT_OUT_SECONDS = 10.0  # between attempts that only a new code can help
_LONGEST_SCAN = 30.0  # seconds


class Relay:
    """Connects to the base unit, again and again. `forwarded` are its own file's devices."""

    def __init__(self, state_dir: Path, forwarded: Mapping[str, Source]) -> None:
        self.needs_restart = asyncio.Event()
        """Set when Bluetooth has long been broken."""
        self._state_dir, self._forwarded = state_dir, forwarded
        # Loading every plugin would double the memory that a relay takes.
        (entry,) = metadata.entry_points(group="emoedge", name="source-muse")
        self._muse: SourcePlugin = next(iter(entry.load().emoedge_sources()))
        self._sources: dict[str, tuple[Mapping[str, Any], Source]] = {}
        self._runner = JobRunner(self._source_for, self._deliver)
        self._socket: ClientConnection | None = None
        self._jobs: dict[int, Job] = {}
        self._unsent: dict[int, list[Chunk]] = {}
        self._missed_beats = 0
        self._said = ""
        self._has_sent = False

    async def run(self, progressed: Callable[[], None]) -> None:
        backoff = Backoff(*_PAUSES)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(_call_for_ever(progressed))
            try:
                while True:
                    await asyncio.sleep(await self._attempt(backoff))
            finally:
                await self._runner.close()

    async def _attempt(self, backoff: Backoff) -> float:
        """One connection, to its end. Gives the pause before the next."""
        try:
            # Read each time, so that `emoedge relay join` needs no restart.
            if (membership := Membership.read(self._state_dir)) is None:
                raise EmoedgeError("it has joined no base unit; run 'emoedge relay join URL CODE'")
            async with connect(
                f"ws{membership.url.removeprefix('http')}{protocol.STREAM_PATH}",
                ssl=membership.tls(),
                additional_headers={"Authorization": f"Bearer {membership.key}"},
                proxy=None,
                compression=None,
                ping_interval=None,
                open_timeout=5,
                close_timeout=1,
                max_size=protocol.LARGEST_MESSAGE,
            ) as socket:
                self._say(f"connected to the base unit at {membership.url}", logging.INFO)
                backoff.reset()
                await self._serve(socket)
        except EmoedgeError as error:
            self._say(str(error))
        except WrongKeyError:
            self._say("the server is not the base unit that this relay joined; join it again")
            return _SHUT_OUT_SECONDS
        except InvalidStatus as error:
            if error.response.status_code == 401:
                self._say("the base unit has shut this relay out; join it again with a new code")
                return _SHUT_OUT_SECONDS
            self._say(f"the base unit refuses the connection (HTTP {error.response.status_code})")
        except (OSError, EOFError, WebSocketException) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            self._say(f"the base unit cannot be reached ({cause}); trying again")
        return backoff.next()

    async def _serve(self, socket: ClientConnection) -> None:
        self._socket, self._missed_beats = socket, 0
        streams = {device: asdict(source.info) for device, source in self._forwarded.items()}
        tasks = [asyncio.create_task(self._watch(socket)), asyncio.create_task(self._beat())]
        try:
            await self._send({"version": __version__, "forwards": streams})
            async for message in socket:
                stalled, self._missed_beats = self._is_stalled, 0
                told = json.loads(message)
                if "jobs" in told:
                    self._jobs = {int(number): Job(*job) for number, job in told["jobs"].items()}
                if stalled or "jobs" in told:
                    self._follow_jobs()
                if "scan" in told:
                    tasks = [task for task in tasks if not task.done()]
                    tasks.append(asyncio.create_task(self._scan(told["scan"], told["seconds"])))
        finally:
            self._socket, self._jobs = None, {}
            self._follow_jobs()
            for task in tasks:
                task.cancel()

    @property
    def _is_stalled(self) -> bool:
        return self._missed_beats > protocol.STALLED_BEATS

    async def _watch(self, socket: ClientConnection) -> None:
        # Beats are counted, not timed, so that a stall of this process is not taken for silence.
        while self._missed_beats < protocol.LOST_BEATS:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self._missed_beats += 1
            if self._is_stalled:
                self._follow_jobs()
        socket.transport.abort()

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            if not self._has_sent:
                await self._send({})
            self._has_sent = False

    def _follow_jobs(self) -> None:
        """While the base unit is silent, Muses are let go, since another radio may reach it."""
        jobs = {
            number: job
            for number, job in self._jobs.items()
            if job.task == "forward" or not self._is_stalled
        }
        self._runner.apply(jobs)
        self._unsent = {n: self._unsent.get(n, []) for n, job in jobs.items() if job.samples}
        subjects = {job.subject for job in jobs.values()}
        self._sources = {key: kept for key, kept in self._sources.items() if key in subjects}

    def _source_for(self, job: Job) -> Source:
        if job.task == "forward":
            return self._forwarded[job.subject]
        # One source serves both tasks, so that the time limits it has learnt are kept.
        if job.subject not in self._sources or self._sources[job.subject][0] != job.options:
            options = parse_options(self._muse.options, {**job.options, "address": job.subject})
            self._sources[job.subject] = job.options, self._muse.create(options)
        return self._sources[job.subject][1]

    async def _deliver(self, number: int, event: SourceEvent) -> None:
        """Gathers chunks until one completes a second."""
        if number not in self._jobs:
            return
        if isinstance(event, Status):
            if event.values.get("needs_restart"):
                self.needs_restart.set()
            if not (self._jobs[number].task == "listen" and event.values.get("missing")):
                await self._send({"job": number, "status": dict(event.values)})
        elif isinstance(event, Chunk):
            rate = self._source_for(self._jobs[number]).info.rate
            for piece in _pieces(event, rate):
                if (unsent := self._unsent.get(number)) is None:  # a pause has begun
                    return
                unsent.append(piece)
                ends_second = (piece.index + len(piece.eeg)) // rate != unsent[0].index // rate
                if ends_second or not len(piece.eeg) or len(unsent) == protocol.MOST_CHUNKS:
                    self._unsent[number] = []
                    await self._send({"job": number}, unsent)

    async def _scan(self, number: int, seconds: float) -> None:
        assert self._muse.discover
        found: Any = []
        try:
            found = await self._muse.discover(self._muse.options(), min(seconds, _LONGEST_SCAN))
        except EmoedgeError as error:
            log.warning("%s", error)
        await self._send({"scan": number, "found": found})

    async def _send(self, head: Mapping[str, Any], chunks: list[Chunk] | None = None) -> None:
        if self._socket:
            self._has_sent = True
            with suppress(ConnectionClosed):  # the reader finds that out too
                await self._socket.send(protocol.encode(head, chunks or ()))

    def _say(self, news: str, level: int = logging.WARNING) -> None:
        if news != self._said:
            self._said = news
            log.log(level, "%s", news)


def _pieces(chunk: Chunk, rate: int) -> Iterator[Chunk]:
    """A long chunk would be too large a message."""
    if len(chunk.eeg) < 2 * rate:
        yield chunk
        return
    for first in range(0, len(chunk.eeg), rate):
        rows = slice(first, first + rate)
        motion = None if chunk.motion is None else chunk.motion[rows]
        yield Chunk(chunk.index + first, chunk.eeg[rows], motion, {} if first else chunk.sensors)


async def _call_for_ever(progressed: Callable[[], None]) -> None:
    while True:
        progressed()
        await asyncio.sleep(5)
