"""The figures of a report, gathered from a wearer's store."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import NamedTuple

from emoedge.contracts.replies.history import Kept
from emoedge.contracts.state import UNKNOWN
from emoedge.report.enjoyment import activity_figures
from emoedge.wearers.history import SLOT_MINUTES, Calendar, Span, read_span
from emoedge.wearers.learning import progress
from emoedge.wearers.learning.track_record import model_record
from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.marks import DISTRESS, GOOD, LIVE, POSITIVE, Mark
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.study.results import results

NOT_LIVE = ("simulated", "recorded")
DAY_MINUTES = 1440
LISTED_EPISODES = 10  # of each kind: a month can have hundreds, and nobody reads those

_NARROWEST = 4  # minutes; a thinner bar would vanish on a phone
# Top and height. Good stands above the middle and distress below, to differ without colour too.
_ROWS = {GOOD: (8, 7), "else": (12, 6), DISTRESS: (15, 7), "mark": (1, 6)}


class Bar(NamedTuple):
    """A rectangle in a day's strip. Across, the unit is a minute on the clock."""

    style: str
    left: float
    width: float
    top: int = 8
    height: int = 14


def shown_label(label: str) -> str:
    return GOOD if label == POSITIVE else label


def label_style(label: str) -> str:
    return name if (name := shown_label(label)) in (GOOD, DISTRESS) else "else"


class Period:
    """The home's days up to and with today."""

    def __init__(
        self, tables: Tables, calendar: Calendar, count: int, now: float, kept: Kept | None
    ) -> None:
        self.calendar, self.now, self.kept = calendar, now, kept
        dates = calendar.last_days(count, now)
        self.first, self.last = dates[0], dates[-1]
        since = calendar.bounds(self.first)[0]
        self.days = {day: read_span(tables, *calendar.bounds(day), SLOT_MINUTES) for day in dates}
        self.whole = Span()
        for day in self.days.values():
            self.whole.extend(day)
        self._origins = {
            mark.id: {key.origin for key in tables.minutes(mark.start // 60, mark.end // 60)}
            for mark in self.whole.seen_marks
        }
        self.name, self.consent = tables.name, tables.fact("consent")
        self.model = progress.model_summary(tables)
        self.record = model_record(tables, now)
        self.last_training = progress.last_verdict(tables)
        self.set_aside = progress.set_aside(tables)
        self.studies = results(tables)
        self.earlier_imported_marks = sum(
            mark.recording != LIVE and mark.start < since for mark in tables.marks()
        )
        held = tables.activities(since)
        self.timed_activities = activity_figures(held, self.whole.marks)
        self.unended_activities = sum(one.end is None and not one.is_running(now) for one in held)
        self.damaged_seconds = tables.damaged_seconds(since)
        self.totals = self.whole.totals()
        self.origins: Counter[str] = Counter()
        """Seconds worn. The origin is empty for what was stored before origins were."""
        self.states: dict[str, Counter[str]] = defaultdict(Counter)
        """Readable seconds, by basis and then by state."""
        for key, seconds in self.whole.minutes.items():
            self.origins[key.origin] += seconds
            if key.state != UNKNOWN:
                self.states[key.basis][key.state] += seconds
        self.bases = Counter({basis: states.total() for basis, states in self.states.items()})
        self.days_worn = sum(bool(day.minutes) for day in self.days.values())
        filled = [when for when, day in self.days.items() if day != Span()]
        self.first_filled = filled[0] if filled else None

    @property
    def first_kept(self) -> date:
        """Of the days before it, nobody can say any more whether the headband was worn."""
        bounds = [self.first]
        if self.kept:  # an earlier version deleted by the same period, and left no note of it
            bounds.append(self.calendar.day_of(self.now - self.kept["history_days"] * 86_400))
        if self.kept and self.kept["deleted_before"]:
            bounds.append(date.fromisoformat(self.kept["deleted_before"]))
        return min(max(bounds), self.first_filled or self.last)

    def origin_of(self, mark: Mark) -> str | None:
        """None unless the signal under the mark was simulated or recorded."""
        return next((one for one in NOT_LIVE if one in self._origins.get(mark.id, ())), None)

    def activities(self) -> dict[str, Counter[str]]:
        """What carers saw, by activity in any case and by style of label. The most good first."""
        names: dict[str, str] = {}
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for mark in self.whole.seen_marks:
            for name in {names.setdefault(one.casefold(), one) for one in mark.activities}:
                counts[name][label_style(mark.label)] += 1
        order = sorted(counts, key=lambda name: (-counts[name][GOOD], counts[name].total(), name))
        return {name: counts[name] for name in order}

    def episode_kinds(self) -> list[list[StoredEpisode]]:
        """Those of one label, basis and origin together."""
        kinds: dict[tuple[str, str, str], list[StoredEpisode]] = defaultdict(list)
        for one in self.whole.episodes:
            kinds[one.label, one.basis, one.origin if one.origin in NOT_LIVE else ""].append(one)
        return list(kinds.values())

    def longest_episodes(self) -> list[StoredEpisode]:
        ranked = (
            sorted(same, key=lambda one: one.start - one.end) for same in self.episode_kinds()
        )
        listed = [one for same in ranked for one in same[:LISTED_EPISODES]]
        return sorted(listed, key=lambda one: one.start)

    def strip(self, day: Span) -> Iterator[Bar]:
        """A day's 24 hours, from the back to the front."""
        yield Bar("off", 0, DAY_MINUTES)
        yield from self._wear(day)
        yield from (Bar("grid", hour * 60 - 1, 2) for hour in (6, 12, 18))
        spans = [(label_style(one.label), one.start, one.end) for one in day.standing_episodes]
        for style, start, end in [
            *spans,
            *(("mark", one.start, one.end) for one in day.seen_marks),
        ]:
            length = max((end - start) / 60, _NARROWEST)
            left = min(self._minute_on_clock(start), DAY_MINUTES - _NARROWEST)
            yield Bar(style, left, length, *_ROWS[style])

    def _wear(self, day: Span) -> Iterator[Bar]:
        balance: dict[int, int] = defaultdict(int)
        for key, seconds in day.minutes.items():
            slot = self._minute_on_clock(key.minute * 60) // SLOT_MINUTES
            balance[slot] += -seconds if key.state == UNKNOWN else seconds
        styles = {slot: "readable" if more >= 0 else "unreadable" for slot, more in balance.items()}
        for style, run in groupby(range(DAY_MINUTES // SLOT_MINUTES), styles.get):
            if style and (slots := list(run)):
                yield Bar(style, slots[0] * SLOT_MINUTES, len(slots) * SLOT_MINUTES)

    def _minute_on_clock(self, unix_time: float) -> int:
        local = self.calendar.local(unix_time)
        return local.hour * 60 + local.minute
