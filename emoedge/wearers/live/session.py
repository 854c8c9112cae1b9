"""One wearer's time with one headband: what waits to be written, and what the store says."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.replies.learning import GuidedPrompt
from emoedge.contracts.replies.people import ConsentRecord
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.dsp.baseline import Baseline
from emoedge.wearers.learning.guided import Calibration
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.track_record import SETTLED_SECONDS, judge_model
from emoedge.wearers.live.episode_log import EpisodeLog
from emoedge.wearers.live.shadow_log import ShadowLog
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.episodes import (
    NO_MODEL,
    BodyTotals,
    MinuteCounts,
    MinuteKey,
    StoredEpisode,
)
from emoedge.wearers.storage.marks import DISTRESS, LIVE, Mark
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.store import PersonalBundle, Store, Tables
from emoedge.wearers.storage.stretches import Collector, Sample, Stretch
from emoedge.wearers.study.prompting import Prompter

_BATCH_SECONDS = 60.0  # spares the SD card, and is all that a power cut can lose
# What waits in memory while the disk refuses it: an hour, two hours, and a few days of counts.
_WAITING_SECONDS = 3600
_UNWRITTEN_STRETCHES = 120
_UNWRITTEN_MINUTES = 5000
_LATE_SECONDS = 3.0  # a second's analysis takes less, so a label further off is by another clock
_DAY = 86_400
_DOUBTFUL_SECONDS = 2  # after a consent, these may have begun before it
# Seconds since the headband was last on the head, for a guided session to start and to go on.
_WORN_TO_START, _WORN_TO_GO_ON = 5, 20


@dataclass(frozen=True)
class KeptSecond:
    """What a device hands to its wearer's session each second."""

    sample: Sample | None
    """None if there was no signal, and only an episode's end is news."""
    baseline: Baseline | None = None
    episode: StoredEpisode | None = None
    model: int = NO_MODEL
    eeg: Array | None = None
    """As it came. It goes no further without the consent for raw signal."""
    uptime: float = field(default_factory=clock.uptime)
    as_planned: bool = True
    """False if its model stood in for one that cannot run."""


class WearerSession:
    """It ends when the headband changes hands, or the wearer is enrolled or erased.

    Any thread may append to `inbox`. All else is for the one thread that keeps the stores.
    """

    def __init__(
        self, wearer: str | None, store: Store | None, source: StreamInfo, options: LearningOptions
    ) -> None:
        self.wearer = wearer
        self.store = store
        self.inbox: deque[KeptSecond] = deque(maxlen=_WAITING_SECONDS)
        self.name: str | None = None
        self.consent: ConsentRecord | None = None
        self.raw_consent: ConsentRecord | None = None
        self._raw_error: Message | None = None
        self._seconds_since_raw_consent = 0
        self.personal: PersonalBundle | None = None
        self.set_aside = False
        self.distress_marked: float | None = None
        self.baseline: Baseline | None = None
        self.minutes = MinuteCounts()
        self.episodes = EpisodeLog()
        self.prompter = Prompter(source.origin)
        self.shadows = ShadowLog()
        self.writes = 0
        self.write_error: Message | None = None
        self._model_error: Message | None = None
        self._damaged_seconds = 0
        self._body: dict[int, BodyTotals] = defaultdict(BodyTotals)
        self._offset = clock.offset()
        self._options = options
        self._source = source
        # A simulator's levels must not become what a person is measured against.
        self._baseline_fact = "simulated_baseline" if source.origin == "simulated" else "baseline"
        self._collector = Collector(source)
        self._version: int | None = None
        self._latest_mark: int | None = None
        self._written = time.monotonic()
        self._judge_at: float | None = self._written
        self._calibration: tuple[Calibration, float] | None = None
        self._unwritten_marks: list[Mark] = []
        self._worn_at = -math.inf

    @property
    def problem(self) -> Message | None:
        """What is wrong with the store, for health."""
        minutes = math.ceil(self._damaged_seconds / 60)
        damage = Message("health.signal_damaged", count=minutes) if minutes else None
        model_error = self._model_error or self.prompter.problem
        return self.write_error or model_error or self._raw_error or damage

    def stored_baseline(self) -> Baseline | None:
        assert self.store
        with self.store.open() as tables:
            stored = tables.fact(self._baseline_fact)
        if stored and stored["channels"] == list(self._source.channels):
            return Baseline.from_json(stored)
        return None

    def take_inbox(self) -> None:
        self._follow_clock()
        for _ in range(len(self.inbox)):
            second = self.inbox.popleft()
            sample, episode, now = second.sample, second.episode, second.uptime + self._offset
            if episode and abs(now - episode.end) > _LATE_SECONDS:
                episode = episode.moved(now - episode.end)
            if sample and abs(now - 0.5 - sample.time) > _LATE_SECONDS:
                sample = replace(sample, time=now - 0.5)
            self.episodes.follow(episode)
            self.prompter.hear(sample, episode, second.uptime, second.as_planned)
            if sample and self.raw_consent:
                self._seconds_since_raw_consent += 1
                if self._seconds_since_raw_consent > _DOUBTFUL_SECONDS:
                    sample = replace(sample, eeg=second.eeg)
            if sample:
                self.add(sample, second.baseline, second.model)
                self._worn_at = second.uptime if sample.worn else self._worn_at

    def _follow_clock(self) -> None:
        """What waits in memory moves with a step of the clock, as what is stored does."""
        if not (step := clock.step_between(self._offset, offset := clock.offset())):
            return
        self._offset, minutes = offset, round(step / 60)
        self._collector.move(step)
        self.episodes.move(step)
        self.minutes = MinuteCounts(
            {key._replace(minute=key.minute + minutes): some for key, some in self.minutes.items()}
        )
        self._body = defaultdict(BodyTotals, {m + minutes: one for m, one in self._body.items()})
        self._unwritten_marks = [
            replace(mark, start=mark.start + step, end=mark.end + step)
            for mark in self._unwritten_marks
        ]

    def add(self, sample: Sample, baseline: Baseline | None, model: int = NO_MODEL) -> None:
        self._collector.add(sample)
        del self._collector.closed[:-_UNWRITTEN_STRETCHES]
        if sample.worn and len(self.minutes) < _UNWRITTEN_MINUTES:
            minute, origin = int(sample.time // 60), self._source.origin
            self.minutes[MinuteKey(minute, sample.state, sample.basis, origin, model)] += 1
            self._body[minute].count(sample.shown_body)
        self.baseline = baseline or self.baseline

    def follow_store(self) -> list[Mark]:
        """Notice what has changed in the store, and write if it is time to. Gives new marks."""
        assert self.store
        now = time.monotonic()
        with self.store.open() as tables:
            self.prompter.read(tables)
            self._read_model(tables)
            self.shadows.read(tables)
            marks = [] if self._latest_mark is None else tables.marks(self._latest_mark)
            self._latest_mark = max(self._latest_mark or 0, tables.latest_mark_id() or 0)
            self.distress_marked = tables.latest_end_of(DISTRESS, time.time() - _DAY)
            self.name, self.consent = tables.name, tables.fact("consent")
            self._damaged_seconds = tables.damaged_seconds(time.time() - _DAY)
        self._follow_raw_consent()
        due = now - self._written >= _BATCH_SECONDS
        piling_up = len(self._collector.closed) > _UNWRITTEN_STRETCHES // 4
        # In a study, a write that came early would give an episode away.
        episode_news = self.episodes.has_news and not self.prompter.study
        has_model = self.personal or self.set_aside
        judging = has_model and self._judge_at is not None and now >= self._judge_at
        if marks or judging:
            self._judge_at = now + SETTLED_SECONDS + 1 if marks else None
        try:
            if has_model and (marks or judging):
                with self.writing() as tables:
                    judge_model(tables, time.time())
                    self._read_model(tables)
            # A mark is of no use without its signal, so that is not left waiting in memory.
            elif marks or due or ((piling_up or episode_news) and not self.write_error):
                self.write()
        except StoreError:  # it is in `write_error`, and the marks are news all the same
            pass
        return [mark for mark in marks if mark.recording == LIVE]

    def _follow_raw_consent(self) -> None:
        assert self.store
        before, self.raw_consent = self.raw_consent, None
        try:
            self.raw_consent = RawSignal(self.store).consent()
        except StoreError as error:
            self._raw_error = error.message
        else:
            self._raw_error = self._raw_error if before and self.raw_consent else None
        if before and not self.raw_consent:
            self._seconds_since_raw_consent = 0
            self._collector.drop_eeg()

    def _write_raw(self, written: dict[int, Stretch]) -> None:
        """What the disk refuses is lost, as it is too large to wait in memory."""
        assert self.store
        if raw := {number: one.eeg for number, one in written.items() if one.eeg is not None}:
            try:
                saved = RawSignal(self.store).add(raw, self._options.raw_megabytes)
                self._raw_error = None if saved else Message("health.no_room_for_raw")
            except StoreError as error:
                self._raw_error = error.message
            except OSError:  # it has just been erased
                pass

    def follow_study(self, zone: tzinfo) -> None:
        """Open a prompt, if one is due."""
        if prompt := self.prompter.due(zone):
            with suppress(StoreError), self.writing() as tables:
                self.prompter.ask(tables, prompt)

    def _read_model(self, tables: Tables) -> None:
        model = tables.personal_model()
        self.set_aside = model is None and tables.why_set_aside() is not None
        if (version := model.summary["version"] if model else None) != self._version:
            self._version = version
            try:
                self.personal, self._model_error = tables.versioned_bundle(), None
            except EmoedgeError as error:
                self.personal, self._model_error = None, error.message

    def write(self) -> None:
        signal = self._collector.open or self._collector.closed
        news = self._unwritten_marks or self.episodes.has_news or self.shadows.has_news
        if self.store and (signal or news or self.write_error):
            with self.writing():
                pass

    @contextmanager
    def writing(self) -> Iterator[Tables]:
        """One transaction, which also takes along all that has gathered in memory."""
        assert self.store
        self._written = time.monotonic()
        self._follow_clock()
        self._collector.close()
        channels = list(self._source.channels)
        try:
            with self.store.open(write=True, offset=self._offset) as tables:
                stretch_ids = tables.add_stretches(self._collector.closed)
                tables.add_minutes(self.minutes)
                tables.add_body_minutes(self._body)
                self.shadows.write(tables, self._offset)
                ongoing_id = self.episodes.write(tables)
                self.prompter.write(tables)
                for mark in self._unwritten_marks:
                    tables.add_mark(mark)
                if self.baseline and len(self.baseline.count) == len(channels):
                    baseline = {"channels": channels, **self.baseline.to_json()}
                    tables.set_fact(self._baseline_fact, baseline)
                yield tables
                tables.remove_excess(self._options.max_megabytes)
        except StoreError as error:
            self.write_error = error.message
            self._collector.drop_eeg()
            raise
        written = dict(zip(stretch_ids, self._collector.closed, strict=True))
        self._collector.closed.clear()
        self._unwritten_marks.clear()
        self.minutes.clear()
        self._body.clear()
        self.writes += 1
        self.episodes.written(ongoing_id)
        self.shadows.written()
        self.write_error = None
        self._write_raw(written)

    def calibrate(self, running: bool) -> None:
        """Starting one that is running changes nothing."""
        if running and not self._calibration and self._seconds_off() > _WORN_TO_START:
            raise EmoedgeError(code="guided_without_wear")
        started = self._calibration or (Calibration(), time.monotonic())
        self._calibration = started if running else None

    def _seconds_off(self) -> float:
        self.take_inbox()
        return clock.uptime() - self._worn_at

    def prompt(self) -> GuidedPrompt | None:
        if self._calibration is None:
            return None
        calibration, began = self._calibration
        return calibration.prompt(time.monotonic() - began)

    def follow_calibration(self) -> bool:
        """Mark the blocks that have ended. True when the last one has."""
        if self._calibration and self._seconds_off() > _WORN_TO_GO_ON:
            self._calibration = None
        if self._calibration is None:
            return False
        calibration, began = self._calibration
        if marks := calibration.finished_marks(time.monotonic() - began, time.time()):
            self._unwritten_marks += marks
            self.calibrate(not calibration.done)
            self.write()
        return calibration.done
