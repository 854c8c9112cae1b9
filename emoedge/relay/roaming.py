"""The sources of a base unit whose samples may come through relays. They run on its event loop."""

import asyncio
import itertools
import math
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable, Collection, Mapping
from contextlib import aclosing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emoedge.contracts.messages import Message
from emoedge.contracts.signal import Chunk, Source, SourceEvent, Status, StreamInfo
from emoedge.relay.protocol import Job
from emoedge.relay.radio import JobRunner, problem_status

_MOST_WAITING = 1024  # events; a relay is slowed long before

# Choosing a radio. Strengths are in dBm, and times in seconds.
_STRONG = -70
_WAIT_IF_STRONG, _WAIT_IF_WEAK = 0.7, 3.5  # for other radios; the longer outlasts a scan's rest
_LOYALTY = 5  # by which another must beat the last radio, as readings scatter by about that
_PENALTY, _FORGIVEN_AFTER = 15, 120.0  # for each failure to connect
_WEAK_LOSS, _LOSS_SECONDS = 0.1, 10
_PATIENCE, _LONGEST_PATIENCE = 60.0, 1920.0  # before a weak link is given up again

_job_numbers = itertools.count(1)


@dataclass(eq=False)
class Radio:
    """A relay that is connected, or with no name, the base unit's own radio."""

    name: str | None
    jobs_changed: Callable[[], None]
    jobs: dict[int, tuple[Job, "RelayedSource"]] = field(default_factory=dict)
    forwards: Mapping[str, StreamInfo] = field(default_factory=dict)
    responsive: bool = True
    trouble: Mapping[str, Any] = field(default_factory=dict)
    """The latest problem of its Bluetooth."""
    trouble_at: float = -math.inf

    def deliver(self, number: int, event: SourceEvent) -> None:
        """Whatever belongs to no present job of this radio is dropped."""
        if number in self.jobs:
            job, source = self.jobs[number]
            if isinstance(event, Status) or (job.task != "listen" and job.samples):
                source.receive(self, job, event)


class RelayedSource:
    """Hands out jobs for one device, and streams what comes of them."""

    def __init__(self, info: StreamInfo, relays: Collection[Radio]) -> None:
        self.info = info
        self.holder: Radio | None = None
        self.streaming = False
        self.heard: tuple[str | None, float] | None = None
        """By which relay it was last heard, and when on the monotonic clock."""
        self.waiting: deque[SourceEvent] = deque(maxlen=_MOST_WAITING)
        self._relays = relays
        self._jobs: dict[Radio, int] = {}
        self._news = asyncio.Event()
        self._active = self._paused = False
        self._links = 0

    def set_paused(self, paused: bool) -> None:
        if paused != self._paused:
            self._paused = paused
            for radio, number in self._jobs.items():
                job, _ = radio.jobs[number]
                radio.jobs[number] = replace(job, samples=self._wants_samples(radio)), self
                radio.jobs_changed()

    def radios_changed(self) -> None:
        """A relay has come, stalled or gone."""
        raise NotImplementedError

    def receive(self, radio: Radio, job: Job, event: SourceEvent) -> None:
        if isinstance(event, Chunk):
            if event.eeg.shape[1] != len(self.info.channels):
                return
            self._note_samples(radio.name)
        self._put(event)

    async def stream(self) -> AsyncGenerator[SourceEvent, None]:
        self._active = True
        try:
            self.radios_changed()
            while True:
                self._news.clear()
                while self.waiting:
                    yield self.waiting.popleft()
                await self._news.wait()
        finally:
            self._active = self.streaming = False
            self.holder = None
            self._assign({})
            self.waiting.clear()

    def _note_samples(self, relay: str | None) -> None:
        self.heard = relay, time.monotonic()
        if not self.streaming:
            self.streaming = True
            self._put(Status({"relay": relay, "reconnects": self._links}))
            self._links += 1

    def _put(self, event: SourceEvent) -> None:
        self.waiting.append(event)
        self._news.set()

    def _wants_samples(self, radio: Radio) -> bool:
        return not self._paused or radio.name is None  # the own radio's cross no network

    def _assign(self, jobs: Mapping[Radio, Job]) -> None:
        """A radio whose task stays the same keeps its job."""
        for radio, number in list(self._jobs.items()):
            if radio not in jobs or jobs[radio].task != radio.jobs[number][0].task:
                del radio.jobs[number], self._jobs[radio]
                radio.jobs_changed()
        for radio in jobs.keys() - self._jobs.keys():
            self._jobs[radio] = number = next(_job_numbers)
            radio.jobs[number] = replace(jobs[radio], samples=self._wants_samples(radio)), self
            radio.jobs_changed()


class ForwardedSource(RelayedSource):
    """A device of a relay's own file. The first relay that offers it keeps it while connected."""

    def __init__(
        self,
        device: str,
        info: StreamInfo,
        relays: Collection[Radio],
        only: str | None,
        on_other_stream: Callable[[StreamInfo], None],
    ) -> None:
        super().__init__(info, relays)
        self._device, self._only, self._on_other_stream = device, only, on_other_stream

    def radios_changed(self) -> None:
        if not self._active or self.holder in self._relays:
            return
        offers = {
            relay: relay.forwards[self._device]
            for relay in self._relays
            if self._device in relay.forwards and self._only in (None, relay.name)
        }
        self.holder = next((relay for relay, info in offers.items() if info == self.info), None)
        self.streaming = False
        self._assign({self.holder: Job("forward", self._device)} if self.holder else {})
        if self.holder:
            self._put(problem_status(None))
        elif offers:
            self._put(problem_status(Message("relay.other_stream")))
            self._on_other_stream(next(iter(offers.values())))
        else:
            self._put(problem_status(Message("relay.not_forwarded"), missing=True))


class RoamingSource(RelayedSource):
    """A Muse that any radio may connect to: all listen, and the one that hears it best gets it.

    A connected Muse does not advertise, so no other radio can tell how well it would do. A link
    that loses much is therefore given up on trial, and ever more seldom while nothing is better.
    """

    def __init__(
        self, own: Source, address: str, options: Mapping[str, Any], relays: Collection[Radio]
    ) -> None:
        super().__init__(own.info, relays)
        self._own_source, self._address, self._options = own, address, options
        self._runner = JobRunner(lambda _: own, self._deliver_own)
        self._own = Radio(None, self._follow_own_jobs)
        self._strengths: dict[Radio, float] = {}
        self._failures: dict[str | None, tuple[int, float]] = {}  # how many, and the last's time
        self._choosing: asyncio.TimerHandle | None = None
        self._previous: Radio | None = None
        self._on_trial = False
        self._patience, self._patient_until = _PATIENCE, 0.0
        self._counted_from: int | None = None
        self._whole = 0
        self._headband_loss = 0.0

    async def stream(self) -> AsyncGenerator[SourceEvent, None]:
        try:
            if not self._relays:
                async with aclosing(self._alone()) as events:
                    async for event in events:
                        yield event
            async with aclosing(super().stream()) as events:
                async for event in events:
                    yield event
        finally:
            self._stop_choosing()
            await self._runner.close()

    async def _alone(self) -> AsyncGenerator[SourceEvent, None]:
        """The own radio, with nothing in between, until a relay could do better."""
        events: Any = self._own_source.stream()
        async with aclosing(events):
            async for event in events:
                yield event
                failed = isinstance(event, Status) and bool(event.values.get("problem"))
                if isinstance(event, Chunk):
                    self._links += not self.streaming
                    self.heard, self.streaming = (None, time.monotonic()), True
                elif failed:
                    self.streaming = False
                if self._relays and (failed or self._is_weak(event)):
                    self._previous, self.streaming = self._own, False
                    return

    def radios_changed(self) -> None:
        if not self._active or self.holder in self._radios():
            return
        if self.holder:
            self._put(problem_status(Message("relay.lost")))
        self._listen()

    def receive(self, radio: Radio, job: Job, event: SourceEvent) -> None:
        if isinstance(event, Status):
            event = Status({k: v for k, v in event.values.items() if k not in _OWN_KEYS})
            if job.task == "listen":
                self._on_listening(radio, event.values)
                return
        super().receive(radio, job, event)
        if isinstance(event, Status) and event.values.get("problem"):
            if not self.streaming:
                self._failures[radio.name] = self._recent_failures(radio) + 1, time.monotonic()
            self._listen()
        elif self._is_weak(event):
            self._listen()

    def set_paused(self, paused: bool) -> None:
        if paused != self._paused:
            self._counted_from = None  # what a pause leaves out is no loss
        super().set_paused(paused)

    def _radios(self) -> list[Radio]:
        return [self._own, *(relay for relay in self._relays if relay.responsive)]

    def _listen(self) -> None:
        self._previous = self.holder or self._previous
        self.holder, self.streaming, self._counted_from = None, False, None
        self._assign(dict.fromkeys(self._radios(), Job("listen", self._address, self._options)))

    def _on_listening(self, radio: Radio, values: Mapping[str, Any]) -> None:
        if (strength := values.get("rssi")) is not None:
            score = strength - _PENALTY * self._recent_failures(radio)
            self._strengths[radio] = score + _LOYALTY * (radio is self._previous)
            self.heard = radio.name, time.monotonic()
            wait = _WAIT_IF_STRONG if score >= _STRONG or len(self._jobs) == 1 else _WAIT_IF_WEAK
            loop = asyncio.get_running_loop()
            if self._choosing is None or self._choosing.when() > loop.time() + wait:
                if self._choosing:
                    self._choosing.cancel()
                self._choosing = loop.call_later(wait, self._choose)
        elif radio is not self._own:
            radio.trouble, radio.trouble_at = values, time.monotonic()
        elif self._choosing is None:
            alone = values.get("missing") or len(self._jobs) == 1
            self._put(Status(values) if alone else problem_status(Message("relay.unheard"), True))

    def _choose(self) -> None:
        heard = {radio: score for radio, score in self._strengths.items() if radio in self._jobs}
        self._stop_choosing()
        if not heard:
            return
        self.holder = best = max(heard, key=heard.__getitem__)
        if self._on_trial:
            in_vain = best is self._previous
            self._patience = min(2 * self._patience, _LONGEST_PATIENCE) if in_vain else _PATIENCE
            self._on_trial, self._patient_until = False, time.monotonic() + self._patience
        self._assign({best: Job("stream", self._address, self._options)})

    def _stop_choosing(self) -> None:
        if self._choosing:
            self._choosing.cancel()
        self._choosing, self._strengths = None, {}

    def _recent_failures(self, radio: Radio) -> int:
        count, last = self._failures.get(radio.name, (0, 0.0))
        return min(count, 3) if time.monotonic() - last < _FORGIVEN_AFTER else 0

    def _is_weak(self, event: SourceEvent) -> bool:
        """Whether the link should be given up, as judged after each stretch of ten seconds."""
        if isinstance(event, Status):
            inside = event.values.get("headband_loss", self._headband_loss)
            self._headband_loss = inside if isinstance(inside, int | float) else 0.0
        if not isinstance(event, Chunk):
            return False
        if self._counted_from is None or event.index < self._counted_from:
            self._counted_from, self._whole = event.index, 0
        self._whole += event.eeg.size - int(np.count_nonzero(np.isnan(event.eeg)))
        end = event.index + len(event.eeg)
        if (span := end - self._counted_from) < _LOSS_SECONDS * self.info.rate:
            return False
        loss = 1 - self._whole / (span * len(self.info.channels)) - self._headband_loss
        self._counted_from, self._whole = end, 0
        may_try = len(self._radios()) > 1 and time.monotonic() >= self._patient_until
        self._on_trial = bool(may_try and loss > _WEAK_LOSS)
        return self._on_trial

    def _follow_own_jobs(self) -> None:
        self._runner.apply({number: job for number, (job, _) in self._own.jobs.items()})

    async def _deliver_own(self, number: int, event: SourceEvent) -> None:
        self._own.deliver(number, event)


# The first is counted over all radios. The second would end the streams of every relay too.
_OWN_KEYS = ("reconnects", "needs_restart")
