"""Replies about a wearer's past. Dates are the home's, and a thing belongs to the day it began."""

from typing import NotRequired, TypedDict

from emoedge.contracts.replies.marks import EpisodeReply, MarkReply


class BodyMeans(TypedDict):
    """Null where nothing could be measured. It is no medical measurement."""

    pulse: float | None
    blinks: float | None
    """In a minute."""
    movement: float | None
    muscle: float | None


class Totals(TypedDict):
    worn_seconds: int
    seconds: dict[str, int]
    """By state."""
    episodes: dict[str, int]
    standing_episodes: dict[str, int]
    """Without those that a carer called wrong."""
    wrong_episodes: int
    marks: dict[str, int]
    """What carers saw, by label."""
    other_marks: dict[str, int]
    """By kind: `guided` and `imported`."""
    origins: list[str]
    body: BodyMeans


class DayTotals(Totals):
    date: str


class TimelineMinute(TypedDict):
    time: str
    state: str
    basis: str
    origin: str | None
    seconds: dict[str, int]
    body: BodyMeans


class Kept(TypedDict):
    history_days: float
    signal_days: float
    deleted_before: str | None
    """The day before which some history has been deleted."""


class HistoryReply(TypedDict):
    wearer: str
    enrolled: bool
    zone: str
    today: str
    kept: Kept | None
    """Null while the periods cannot be read, and so nothing is deleted."""
    blind: NotRequired[bool]
    """A study runs: every state is `hidden`, and no episode is listed."""


class TimelineReply(HistoryReply):
    since: str
    until: str
    minutes: list[TimelineMinute]
    marks: list[MarkReply]
    episodes: list[EpisodeReply]
    totals: Totals


class DaysReply(HistoryReply):
    first_day: str | None
    days: list[DayTotals]
    """Oldest first."""
