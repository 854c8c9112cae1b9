"""Replies about marks and episodes."""

from typing import Literal, NotRequired, TypedDict

MarkKind = Literal["observed", "prompted", "guided", "imported"]
Review = Literal["right", "wrong", "unsure"]


class MarkReply(TypedDict):
    id: int
    label: str
    start: str
    end: str
    kind: MarkKind
    note: NotRequired[str]
    by: NotRequired[str]
    activities: NotRequired[list[str]]
    session: NotRequired[int]
    extra: NotRequired[dict[str, str]]


class UndoReply(TypedDict):
    undone: MarkReply
    marks: NotRequired[int]
    """For a guided session: how many went. `undone` is the last."""


class EpisodeReply(TypedDict):
    id: int
    label: str
    start: str
    end: str
    ongoing: bool
    basis: str
    origin: str
    review: Review | None
