"""The daemon's one thread that changes the state folder. Requests and stores take turns on it."""

import logging
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

from emoedge.access import APPLIANCE
from emoedge.actions.context import ApplianceContext, Reply
from emoedge.actions.requests import Request, ask_of_device, ask_of_wearer
from emoedge.config import DeviceConfig, Setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import StreamInfo
from emoedge.contracts.sinks import Event
from emoedge.daemon.device_wearer import DeviceWearer, without_path
from emoedge.journal import recover
from emoedge.registry import Registry
from emoedge.wearers.live.nightly import NightlyTraining
from emoedge.wearers.live.pruning import Pruning, Scrubbing
from emoedge.wearers.live.questions import Questions
from emoedge.wearers.live.session import WearerSession
from emoedge.wearers.live.training_queue import TrainingQueue
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import time_text
from emoedge.wearers.storage.retention import RetentionClock
from emoedge.wearers.storage.status import LiveStatus
from emoedge.wearers.storage.store import Keeper
from emoedge.wearers.storage.tables import Deletion
from emoedge.worker import Worker

log = logging.getLogger(__name__)

T = TypeVar("T")

_WAITING_REQUESTS = 24  # fewer than the appliance takes, so that a hung disk never blocks a pause
_LEAST_FREE_BYTES = 50e6  # over a week of one wearer's signal: time enough to act
_RECEIPT_SWEEP_SECONDS = 3600
_PUBLIC = ("id", "label", "start", "end")  # of a mark; the rest may name people


class WearerService:
    """It is the `DaemonLink` of the daemon's own actions. Any thread may call it."""

    def __init__(
        self,
        setup: Setup,
        state_dir: Path,
        registry: Registry,
        reload: Callable[[], None],
        emit: Callable[[Event], None],
    ) -> None:
        self.reload = reload
        self._run = clock.Run()
        keeper = Keeper(self._run, self._log_deletions)
        self.context = context = ApplianceContext(state_dir, registry, setup, self, keeper)
        self._emit = emit
        self._worker = Worker("wearers")
        self._trainings = TrainingQueue(context.options, self.refresh_soon)
        self._questions = Questions()
        self._retention_clock = by = RetentionClock(context.files)
        self._pruning = Pruning(context.wearers, by, context.periods, context.options)
        self._scrubbing = Scrubbing(context.wearers)
        last_ran = self._local(by.seen) if by.seen else None
        self._nightly = NightlyTraining(
            context.wearers, context.options, self._trainings.add, last_ran
        )
        self._reading: Future[None] | None = None
        self._receipts_due = 0.0
        self._logged_on = context.today()
        self._logged: set[tuple[str, str, str]] = set()
        self._closed = False
        self._devices: dict[str, DeviceWearer] = {}
        self._waiting = threading.BoundedSemaphore(_WAITING_REQUESTS)
        self._queued_refresh: Future[None] | None = None
        self._suspensions = 0

    def attach(self, config: DeviceConfig, stream: StreamInfo) -> DeviceWearer:
        """It is served from the next `configure` on."""
        self.context.streams[config.id] = stream
        return DeviceWearer(config, stream, self.context)

    def configure(self, setup: Setup, devices: Mapping[str, DeviceWearer]) -> Future[None]:
        return self._worker.submit(partial(self._configure, setup, dict(devices)))

    def ask(self, device: str | None, request: Request) -> Future[Reply]:
        """Without a device, the request names its wearer."""
        if not request.action.changes:
            question = repr((device, replace(request, asked_at=0)))
            return self._questions.ask(question, partial(self._answer_question, device, request))
        change = partial(self._make_change, device, request, clock.offset())
        if request.pauses:
            return self._worker.submit(change)
        if not self._waiting.acquire(blocking=False):
            raise EmoedgeError(code="stores_busy")
        reply = self._worker.submit(change)
        reply.add_done_callback(lambda _: self._waiting.release())
        return reply

    def refresh_soon(self) -> None:
        queued = self._queued_refresh
        if queued is None or queued.running() or queued.done():
            self._queued_refresh = self._worker.submit(self._chores)

    def close(self) -> Future[None]:
        self._trainings.close()
        self._closed = True
        self._questions.worker.close()
        closing = self._worker.submit(self._stop)
        self._worker.close()
        return closing

    def refresh(self) -> None:
        self._call(self._refresh)

    def flush(self) -> None:
        self._call(self._flush)

    @contextmanager
    def suspended(self) -> Iterator[None]:
        self._call(partial(self._suspend, +1))
        try:
            yield
        finally:
            self._call(partial(self._suspend, -1))
            with suppress(EmoedgeError):  # it is logged, and the old settings stay in force
                self.reload()

    def status(self, wearer: str) -> LiveStatus:
        return self._call(partial(self._status, wearer))

    def calibrate(self, wearer: str, running: bool) -> None:
        if (session := self._session_of(wearer)) is None:
            raise EmoedgeError(code="wearer_has_no_headband")
        self._call(partial(session.calibrate, running))

    def train(self, wearer: str) -> None:
        self._call(lambda: self._trainings.add(self.context.wearers.store(wearer)))

    def _call(self, job: Callable[[], T]) -> T:
        if threading.current_thread() is self._worker.thread:
            return job()
        if self._closed:
            raise EmoedgeError(code="stores_busy")
        return self._worker.submit(job).result()

    def _make_change(self, device: str | None, request: Request, offset: float) -> Reply:
        """`offset` is the clock's when it was asked."""
        step = clock.step_between(offset, clock.offset())
        if not request.pauses:  # which waits for no store
            self._follow_clock()
        return self._answer(device, replace(request, asked_at=request.asked_at + step))

    def _answer_question(self, device: str | None, request: Request) -> Reply:
        def writes() -> list[int]:
            return [one.session.writes for d, one in self._devices.items() if device in (d, None)]

        before, reply = writes(), self._answer(device, request)
        # Seconds that went from memory to the store meanwhile may have been counted twice.
        return reply if writes() == before else self._answer(device, request)

    def _answer(self, device: str | None, request: Request) -> Reply:
        if self._suspensions and not request.pauses:
            raise EmoedgeError(code="restoring")
        try:
            if device is None:
                return ask_of_wearer(self.context, request)
            return ask_of_device(self.context, device, request)
        except (EmoedgeError, OSError) as error:
            raise without_path(error) from None

    def _configure(self, setup: Setup, devices: dict[str, DeviceWearer]) -> None:
        self._retire(devices)
        for config in setup.config.device:
            devices[config.id].configure(config)
        try:
            self.context.configure(setup)
        except OSError as error:
            log.error("cannot read the state folder: %s", without_path(error))
        self._chores()

    def _retire(self, staying: dict[str, DeviceWearer]) -> None:
        for device in self._devices.values():
            if device not in staying.values():
                device.end_session()
        self._devices = staying

    def _stop(self) -> None:
        self._follow_clock()
        self._retire({})
        self._retention_clock.tick(time.time(), clock.uptime())
        self._retention_clock.save()

    def _chores(self) -> None:
        with _logged_failure():
            self.context.finish_withdrawals()
        with _logged_failure():
            self._refresh()
            if not self._suspensions:
                self.context.files.retry_unsaved()
                self._pruning.tick()
                if self._reading is None or self._reading.done():
                    self._reading = self._questions.worker.submit(self._reading_chores)

    def _reading_chores(self) -> None:
        """Those that read much, and so run beside the questions."""
        with _logged_failure():
            self._nightly.tick(self._local(time.time()))
            self._scrubbing.tick()
            if clock.uptime() >= self._receipts_due:
                self._receipts_due = clock.uptime() + _RECEIPT_SWEEP_SECONDS
                self.context.receipts.remove_expired(self._retention_clock.now)

    def _local(self, unix_time: float) -> datetime:
        return datetime.fromtimestamp(unix_time, self.context.zone).replace(tzinfo=None)

    def _follow_clock(self) -> None:
        if self._suspensions or not (step := self._run.notice_step()):
            return
        log.warning("the clock stepped by %+.0f s; all stored since the start moves with it", step)
        wearers = self.context.wearers
        for store in filter(None, map(wearers.find, wearers.ids())):
            with suppress(StoreError), store.open(write=True):  # or else its next write does it
                pass

    def _log_deletions(self, wearer: str, deletions: Sequence[Deletion]) -> None:
        """The journal gets each. The manager's log gets one entry a day for each cause."""
        for one in deletions:
            amount = f"{one.amount} s of" if one.what in ("signal", "history") else one.amount
            level = logging.WARNING if one.cause == "damage" else logging.INFO
            until = time_text(one.end)
            log.log(level, "deleted %s %s up to %s, for %s", amount, one.what, until, one.cause)
        today = self.context.today()
        if today != self._logged_on:
            self._logged_on, self._logged = today, set()
        for cause in dict.fromkeys(one.cause for one in deletions):
            alike = [one for one in deletions if one.cause == cause]
            if news := {(wearer, cause, one.what) for one in alike} - self._logged:
                self._logged |= news
                detail = Message(
                    "deleted.summary",
                    what=[Message(f"deleted.what.{what}") for *_, what in sorted(news)],
                    day=self._local(max(one.end for one in alike)).date(),
                    cause=Message(f"deleted.cause.{cause}"),
                )
                logbook = self.context.logbook()
                logbook.note(APPLIANCE, "delete", {"wearer": wearer}, {}, detail=detail)

    def _refresh(self) -> None:
        devices = list(self._devices.values())
        for device in devices:
            device.follow_assignment()
        if self._suspensions:
            return
        self._follow_clock()
        self._questions.outdate()
        # Every old session is written before a new one reads: a wearer may be changing headbands.
        for device in devices:
            device.end_session_if_handed_over()
        installed, disk_error = self.context.library.versions(), self._disk_error()
        for device in devices:
            for mark in device.follow_store(installed, self._trainings, disk_error):
                public = {key: value for key, value in mark.to_dict().items() if key in _PUBLIC}
                self._emit(Event(datetime.now(UTC), device.config.id, "mark", public))

    def _disk_error(self) -> Message | None:
        with suppress(OSError):
            if shutil.disk_usage(self.context.state_dir).free < _LEAST_FREE_BYTES:
                return self.context.files.problem or Message("health.disk_nearly_full")
        return self.context.files.problem

    def _flush(self) -> None:
        self._follow_clock()
        for device in self._devices.values():
            device.session.take_inbox()
            with suppress(StoreError):  # health says so, and other wearers must not suffer for it
                device.session.write()

    def _suspend(self, step: int) -> None:
        self._suspensions += step
        if step > 0:
            for device in self._devices.values():
                device.detach()
        elif self.context.setup:
            with suppress(OSError):
                recover(self.context.state_dir)  # if the command died in the middle
            self._configure(self.context.setup, self._devices)

    def _session_of(self, wearer: str) -> WearerSession | None:
        sessions = (device.session for device in list(self._devices.values()))
        return next((session for session in sessions if session.wearer == wearer), None)

    def _status(self, wearer: str) -> LiveStatus:
        self._follow_clock()
        store, session = self.context.wearers.find(wearer), self._session_of(wearer)
        training = store is not None and self._trainings.busy_with(store)
        if session is None:
            return LiveStatus(training)
        session.take_inbox()
        unwritten = session.minutes.copy()
        return LiveStatus(training, session.prompt(), session.episodes.ongoing_id, unwritten)


@contextmanager
def _logged_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # its text may name a wearer
        log.error("keeping the wearers' stores failed: %s", type(error).__name__)
