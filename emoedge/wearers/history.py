"""A wearer's history, counted once for the timeline, the days, the report and their data.

Days are the home's. A minute, a mark or an episode belongs to the day on which it began.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from emoedge.contracts.replies.history import BodyMeans, TimelineMinute, Totals
from emoedge.wearers.storage import database
from emoedge.wearers.storage.episodes import BodyTotals, MinuteCounts, StoredEpisode
from emoedge.wearers.storage.marks import LIVE, Mark, time_text
from emoedge.wearers.storage.store import Store, Tables

SLOT_MINUTES = 15  # every time zone is a whole number of these from UTC
SEEN = ("observed", "prompted")
"""The kinds of mark that say what a carer saw."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)  # `fromtimestamp` takes a wild time for an OS error
_LEAST_BODY_SECONDS = 10  # one blink in the only second of a minute is no rate of 60
_LONGEST_LIVE_MARK = 3600  # seconds


@dataclass(frozen=True)
class Calendar:
    """The days of one time zone. Some have 23 or 25 hours, and a few no midnight."""

    zone: tzinfo

    def local(self, unix_time: float) -> datetime:
        return (_EPOCH + timedelta(seconds=unix_time)).astimezone(self.zone)

    def day_of(self, unix_time: float) -> date:
        return self.local(unix_time).date()

    def bounds(self, day: date) -> tuple[float, float]:
        start, end = (
            datetime.combine(one, time.min, self.zone) for one in (day, day + timedelta(1))
        )
        return start.timestamp(), end.timestamp()

    def last_days(self, count: int, now: float) -> list[date]:
        """Up to and with today, oldest first."""
        return [self.day_of(now) - timedelta(back) for back in reversed(range(count))]


@dataclass
class Span:
    """All that began between two times."""

    minutes: MinuteCounts = field(default_factory=MinuteCounts)
    body: dict[int, BodyTotals] = field(default_factory=dict)
    marks: list[Mark] = field(default_factory=list)
    episodes: list[StoredEpisode] = field(default_factory=list)

    @property
    def seen_marks(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.kind in SEEN]

    @property
    def standing_episodes(self) -> list[StoredEpisode]:
        """Those that no carer has called wrong."""
        return [one for one in self.episodes if one.review != "wrong"]

    def extend(self, later: "Span") -> None:
        self.minutes.update(later.minutes)
        self.body |= later.body
        self.marks += later.marks
        self.episodes += later.episodes

    def totals(self) -> Totals:
        seconds: Counter[str] = Counter()
        for key, some in self.minutes.items():
            seconds[key.state] += some
        standing = self.standing_episodes
        return {
            "worn_seconds": seconds.total(),
            "seconds": dict(seconds),
            "episodes": dict(Counter(one.label for one in self.episodes)),
            "standing_episodes": dict(Counter(one.label for one in standing)),
            "wrong_episodes": len(self.episodes) - len(standing),
            "marks": dict(Counter(mark.label for mark in self.seen_marks)),
            "other_marks": dict(Counter(one.kind for one in self.marks if one.kind not in SEEN)),
            "origins": sorted({key.origin for key in self.minutes} - {""}),
            "body": body_means(sum(self.body.values(), BodyTotals())),
        }

    def by_minute(self) -> list[TimelineMinute]:
        tallies: dict[int, list[Counter[str]]] = defaultdict(lambda: [Counter() for _ in range(3)])
        for key, seconds in self.minutes.items():
            values = (key.state, key.basis, key.origin)
            for tally, value in zip(tallies[key.minute], values, strict=True):
                tally[value] += seconds
        return [
            {
                "time": time_text(minute * 60),
                "state": _commonest(states),
                "basis": _commonest(bases),
                "origin": "simulated" if "simulated" in origins else _commonest(origins) or None,
                "seconds": dict(states),
                "body": body_means(self.body.get(minute) or BodyTotals()),
            }
            for minute, (states, bases, origins) in sorted(tallies.items())
        ]


def _commonest(tally: Counter[str]) -> str:
    return tally.most_common(1)[0][0]


def body_means(totals: BodyTotals) -> BodyMeans:
    def mean(key: str) -> float | None:
        value = totals.mean(key) if totals.seconds[key] >= _LEAST_BODY_SECONDS else None
        return round(value, 1) if value is not None and math.isfinite(value) else None

    return BodyMeans(
        pulse=mean("pulse"), blinks=mean("blinks"), movement=mean("movement"), muscle=mean("muscle")
    )


def read_span(
    tables: Tables, since: float, until: float, slot: int = 1, unwritten: MinuteCounts | None = None
) -> Span:
    """With a `slot` of several minutes, each minute's seconds stand under the slot's first."""
    first, last = since // 60, math.ceil(until / 60) - 1
    # An imported mark can be of any length.
    ends_before = math.inf if tables.recordings() else until + _LONGEST_LIVE_MARK + 1
    marks = [one for one in tables.marks_ending(since, ends_before) if since <= one.start < until]
    minutes = tables.minutes(first, last, slot)
    minutes.update({key: n for key, n in (unwritten or {}).items() if first <= key.minute <= last})
    return Span(
        minutes,
        tables.body_minutes(first, last, slot),
        sorted(marks, key=lambda mark: (mark.start, mark.id)),
        [one for one in tables.episodes(since, until) if one.start >= since],
    )


def read_reaching_in(tables: Tables, start: float) -> Span:
    """The live marks and the episodes that began before `start`, and had not ended by then."""
    marks = tables.marks_ending(start, start + _LONGEST_LIVE_MARK)
    return Span(
        marks=[one for one in marks if one.start < start and one.recording == LIVE],
        episodes=tables.episodes(start, start),
    )


def deleted_before(tables: Tables, calendar: Calendar) -> date | None:
    """The first day from which no history has been deleted, if any has."""
    ends = [one.end for one in tables.deletions() if one.what != "signal"]
    return calendar.day_of(max(ends) - 1) + timedelta(1) if ends else None


@contextmanager
def reading(store: Store) -> Iterator[Tables]:
    """For a long read. It keeps no mark waiting, and calls a value that makes no sense damage.

    A flipped bit can make a time no date, or a number a text, and SQLite does not notice.
    """
    try:
        with store.open(isolated=False) as tables:
            yield tables
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise database.damaged(store.path) from error
