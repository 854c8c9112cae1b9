"""Marks: spans of time that somebody has given a label."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from emoedge.contracts.errors import InvalidValueError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.marks import MarkKind, MarkReply
from emoedge.contracts.state import UNKNOWN, format_time

LIVE = 0
"""The `recording` of whatever came from a headband and not from an import."""

GOOD, POSITIVE, NEUTRAL, OTHER, DISTRESS = "good", "positive", "neutral", "other", "distress"
ORDINARY = "ordinary"
"""The label of a moment in which a carer looked, and saw nothing special."""

_LONGEST_LABEL = 40  # characters; it must fit a button on a phone
_JOINERS = dict.fromkeys((0x200C, 0x200D))  # unprintable, but part of emoji and of Persian words


def checked_label(text: str) -> str:
    label = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    label = label.rstrip(".。 ") or label  # a phone's keyboard adds a full stop after two spaces
    visible = label.translate(_JOINERS)
    if not visible or not visible.isprintable() or len(label) > _LONGEST_LABEL:
        raise InvalidValueError(code="label_unprintable", longest=_LONGEST_LABEL)
    if label == UNKNOWN:
        raise InvalidValueError(code="label_unknown")
    return label


def class_of(label: str) -> str:
    """The state that a model gives for a label."""
    return POSITIVE if label == GOOD else label


def _learnable(label: str) -> str:
    if label == OTHER:
        raise ValueError(f"{OTHER!r} stands for all that a model does not learn; choose another")
    return class_of(label)


def _checked_text(text: str) -> str | None:
    if any(unicodedata.category(sign) in ("Cc", "Cs") for sign in "".join(text.split())):
        raise InvalidValueError(code="text_has_control")
    return text.strip() or None


def _distinct(activities: tuple[str | None, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(" ".join(one.split()) for one in activities if one))


# Together they fit in one request of 4096 bytes.
Note = Annotated[str, Field(max_length=500), AfterValidator(_checked_text)]
PersonName = Annotated[str, Field(max_length=60), AfterValidator(_checked_text)]
Activity = Annotated[str, Field(max_length=_LONGEST_LABEL), AfterValidator(_checked_text)]
Activities = Annotated[tuple[Activity, ...], Field(max_length=8), AfterValidator(_distinct)]

LONGEST_AGO = 86_400  # seconds

UnixTime = Annotated[float, Field(ge=0, le=2e11)]
Span = Annotated[float, Field(ge=1, le=3600)]
Label = Annotated[str, AfterValidator(checked_label)]
LearnableLabel = Annotated[Label, AfterValidator(_learnable)]


def time_text(unix_time: float) -> str:
    return format_time(datetime.fromtimestamp(unix_time, UTC))


@dataclass(frozen=True)
class Mark:
    """Times are Unix seconds. A mark applies only to the signal of its own `recording`."""

    label: str
    start: float
    end: float
    recording: int = LIVE
    id: int | None = None
    note: str | None = None
    by: str | None = None
    activities: tuple[str, ...] = ()
    kind: MarkKind = "observed"
    """A mark of a recording is stored as `imported`, whatever is given here."""
    session: int | None = None
    """The number that the marks of one guided session share."""
    extra: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The other columns of the file that it was imported from."""

    def to_dict(self) -> MarkReply:
        reply: MarkReply = {
            "id": self.id or 0,
            "label": self.label,
            "start": time_text(self.start),
            "end": time_text(self.end),
            "kind": self.kind,
        }
        if self.note:
            reply["note"] = self.note
        if self.by:
            reply["by"] = self.by
        if self.activities:
            reply["activities"] = list(self.activities)
        if self.session is not None:
            reply["session"] = self.session
        if self.extra:
            reply["extra"] = dict(self.extra)
        return reply


class MarkRequest(Options):
    label: Label = GOOD
    seconds: Span | None = None
    ago: float = Field(default=0, ge=0, le=LONGEST_AGO)
    at: UnixTime | None = None
    note: Note | None = None
    by: PersonName | None = None
    activities: Activities = ()

    def made_at(self, tapped: float, usual_seconds: float) -> Mark:
        end = tapped - self.ago
        start = end - (self.seconds or usual_seconds)
        return Mark(self.label, start, end, note=self.note, by=self.by, activities=self.activities)
