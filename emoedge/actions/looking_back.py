"""Questions about a wearer's past: the timeline and the days."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime

from pydantic import Field

from emoedge.actions.context import ApplianceContext, Target
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.history import DaysReply, HistoryReply, Kept, TimelineReply
from emoedge.wearers import history
from emoedge.wearers.history import SLOT_MINUTES, Calendar, Span
from emoedge.wearers.storage.marks import LIVE, time_text
from emoedge.wearers.storage.status import LiveStatus
from emoedge.wearers.storage.store import Tables

_LONGEST_TIMELINE = 7 * 86_400  # seconds; its 10,000 minutes make a reply of over a megabyte


class TimelineRequest(Options):
    since: datetime | None = None
    until: datetime | None = None
    day: date | None = None
    """One of the home's days, in place of `since` and `until`."""
    within_days: int | None = Field(default=None, ge=1, le=36_500)
    """For an asker who may not look further back."""


class DaysRequest(Options):
    days: int = Field(default=7, ge=1, le=31)


def timeline(context: ApplianceContext, target: Target, request: TimelineRequest) -> TimelineReply:
    calendar, live = Calendar(context.zone), context.daemon.status(target.wearer)
    since, until = _bounds(request, calendar, target.now)
    with _tables(context, target.wearer) as tables:
        span = _span(tables, live, since, until)
        # A day holds nothing of the day before. Any other span lists what was still going on.
        whole_day = since == calendar.bounds(calendar.day_of(since))[0]
        listed = history.read_reaching_in(tables, since) if tables and not whole_day else Span()
        listed.extend(span)
        return {
            **_about(context, target, calendar, tables),
            "since": time_text(min(since, target.now)),
            "until": time_text(min(until, target.now)),
            "minutes": span.by_minute(),
            "marks": [mark.to_dict() for mark in listed.marks if mark.recording == LIVE],
            "episodes": [one.to_dict(one.id == live.ongoing_episode) for one in listed.episodes],
            "totals": span.totals(),
        }


def _bounds(request: TimelineRequest, calendar: Calendar, now: float) -> tuple[float, float]:
    def unix_time(given: datetime) -> float:
        return (given if given.tzinfo else given.replace(tzinfo=calendar.zone)).timestamp()

    if request.day and (request.since or request.until):
        raise EmoedgeError(code="day_or_times")
    try:
        if request.since or request.until:
            until = min(unix_time(request.until), now) if request.until else now
            midnight = calendar.bounds(calendar.day_of(until - 1))[0]
            since = unix_time(request.since) if request.since else midnight
        else:
            since, until = calendar.bounds(request.day or calendar.day_of(now))
        if until < 0:
            raise ValueError
    except (ValueError, OverflowError):
        raise EmoedgeError(code="time_out_of_range") from None
    earliest = now - request.within_days * 86_400 if request.within_days else 0
    if until < earliest:
        raise EmoedgeError(code="too_far_back")
    return min(max(since, until - _LONGEST_TIMELINE, earliest), until), until


def days(context: ApplianceContext, target: Target, request: DaysRequest) -> DaysReply:
    calendar, live = Calendar(context.zone), context.daemon.status(target.wearer)
    with _tables(context, target.wearer) as tables:
        dates = calendar.last_days(request.days, target.now) if tables else []
        spans = {day: _span(tables, live, *calendar.bounds(day), SLOT_MINUTES) for day in dates}
        first = tables.first_minute() if tables else None
        return {
            **_about(context, target, calendar, tables),
            "first_day": None if first is None else calendar.day_of(first * 60).isoformat(),
            "days": [{"date": day.isoformat(), **span.totals()} for day, span in spans.items()],
        }


def what_is_kept(context: ApplianceContext, tables: Tables | None) -> Kept | None:
    """None while the manager's periods cannot be read, and so nothing is deleted."""
    try:
        periods = context.periods()
    except EmoedgeError:
        return None
    deleted = history.deleted_before(tables, Calendar(context.zone)) if tables else None
    return {
        "history_days": periods.history_days,
        "signal_days": periods.signal_days,
        "deleted_before": deleted.isoformat() if deleted else None,
    }


@contextmanager
def _tables(context: ApplianceContext, wearer: str) -> Iterator[Tables | None]:
    if store := context.wearers.find(wearer):
        with history.reading(store) as tables:
            yield tables
    else:
        yield None


def _span(
    tables: Tables | None, live: LiveStatus, since: float, until: float, slot: int = 1
) -> Span:
    return history.read_span(tables, since, until, slot, live.unwritten) if tables else Span()


def _about(
    context: ApplianceContext, target: Target, calendar: Calendar, tables: Tables | None
) -> HistoryReply:
    return {
        "wearer": target.wearer,
        "enrolled": tables is not None,
        "zone": str(calendar.zone),
        "today": calendar.day_of(target.now).isoformat(),
        "kept": what_is_kept(context, tables),
    }
