"""The running sinks, each on a thread of its own, so that a slow or broken one harms no other."""

import asyncio
import logging
import threading
from collections import deque
from concurrent.futures import Future
from contextlib import suppress

from emoedge.config import Setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.sinks import (
    Appliance,
    Event,
    Health,
    HomeNeeds,
    Reading,
    Roster,
    Sink,
    SinkEvent,
)
from emoedge.daemon.loading import load_sink
from emoedge.registry import Registry
from emoedge.worker import Worker, finish

log = logging.getLogger(__name__)

_QUEUED_READINGS = 512  # a minute of eight headbands, in 4 MB
_QUEUED_EVENTS = 512  # kept apart, so that readings never push one out
_START_SECONDS = 20.0  # a Pi takes a few to import a web server and make a certificate
_CLOSE_SECONDS = 4.0  # all of stopping must fit in the unit's TimeoutStopSec


class SinkThread:
    def __init__(self, name: str, sink: Sink) -> None:
        self._name = name
        self._sink = sink
        self._worker = Worker(f"sink-{name}")
        self._lock = threading.Lock()
        self._readings: deque[Reading] = deque(maxlen=_QUEUED_READINGS)
        self._events: deque[Event] = deque(maxlen=_QUEUED_EVENTS)
        self._latest: dict[object, Roster | Health | HomeNeeds] = {}  # only the newest matter
        self._draining: Future[None] | None = None
        self._failing = False

    @property
    def problem(self) -> Message | None:
        """What the sink says is wrong, if it has a `problem_message` or a `problem`."""
        with suppress(Exception):
            if isinstance(message := getattr(self._sink, "problem_message", None), Message):
                return message
            if isinstance(problem := getattr(self._sink, "problem", None), str) and problem:
                return Message.verbatim(problem)
        return None

    async def start(self) -> None:
        try:
            await finish(self._worker.submit(self._sink.start), _START_SECONDS)
        except Exception as error:
            self._worker.close()
            cause = (
                str(error) if isinstance(error, EmoedgeError) else f"it did not start: {error!r}"
            )
            raise EmoedgeError(f"sink.{self._name}: {cause}") from error

    def send(self, event: SinkEvent) -> None:
        with self._lock:
            if isinstance(event, Reading):
                self._readings.append(event)
            elif isinstance(event, Event):
                self._events.append(event)
            else:
                self._latest[event.device if isinstance(event, Health) else type(event)] = event
            self._draining = self._draining or self._worker.submit(self._drain)

    async def close(self, for_good: bool = False) -> None:
        """A sink that is taken out of use may have a `retire`, to clear what it left elsewhere."""
        if for_good and (retire := getattr(self._sink, "retire", None)):
            self._worker.submit(retire)
        closing = self._worker.submit(self._sink.close)
        self._worker.close()
        with suppress(Exception):
            await finish(closing, _CLOSE_SECONDS)

    def _next(self) -> SinkEvent | None:
        with self._lock:
            if self._latest:
                # The roster goes first: it introduces the devices that other events speak of.
                return self._latest.pop(
                    Roster if Roster in self._latest else next(iter(self._latest))
                )
            if self._readings:
                return self._readings.popleft()
            if self._events:  # after the states that they speak of
                return self._events.popleft()
            self._draining = None
            return None

    def _drain(self) -> None:
        while event := self._next():
            try:
                self._sink.publish(event)
            except (Exception, SystemExit) as error:
                if not self._failing:
                    log.error("sink %s failed: %s: %s", self._name, type(error).__name__, error)
                self._failing = True
            else:
                self._failing &= not isinstance(event, Reading)


class Sinks:
    def __init__(self, registry: Registry, appliance: Appliance) -> None:
        self._registry = registry
        self._appliance = appliance
        self._threads: dict[str, SinkThread] = {}
        self._started_by: dict[str, Setup] = {}
        self._roster: Roster | None = None
        self._health: dict[str, Health] = {}
        self._home_needs: HomeNeeds | None = None

    def send(self, event: SinkEvent) -> None:
        """A roster goes out only if it has changed."""
        if isinstance(event, Roster):
            if event == self._roster:
                return
            self._roster = event
            self._health = {d.id: self._health[d.id] for d in event.devices if d.id in self._health}
        elif isinstance(event, Health):
            self._health[event.device] = event
        elif isinstance(event, HomeNeeds):
            self._home_needs = event
        for thread in self._threads.values():
            thread.send(event)

    def problem(self, name: str | None = None) -> Message | None:
        """That of one sink, or else the first."""
        threads = [one for key, one in list(self._threads.items()) if name in (None, key)]
        return next(filter(None, (thread.problem for thread in threads)), None)

    async def start(self, name: str, setup: Setup) -> None:
        thread = SinkThread(name, load_sink(name, setup, self._registry, self._appliance))
        await thread.start()
        self._threads[name], self._started_by[name] = thread, setup
        for event in filter(None, (self._roster, *self._health.values(), self._home_needs)):
            thread.send(event)

    async def renew(self, setup: Setup) -> None:
        """Raises the first refusal, once every other sink has been renewed."""
        refusals = []
        for name in dict.fromkeys([*self._threads, *setup.sink_options]):
            try:
                await self._renew(name, setup)
            except EmoedgeError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]

    async def close(self) -> None:
        await asyncio.gather(*(thread.close() for thread in self._threads.values()))

    async def _renew(self, name: str, setup: Setup) -> None:
        """The old one must close first, to free its port. It comes back if the new one fails."""
        before = self._started_by[name] if name in self._threads else None
        if before and before.sink_options[name] == setup.sink_options.get(name):
            return
        if before:
            await self._threads.pop(name).close(for_good=name not in setup.sink_options)
        try:
            if name in setup.sink_options:
                await self.start(name, setup)
        except EmoedgeError:
            if before:
                await self.start(name, before)
            raise
