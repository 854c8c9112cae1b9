"""Replies about blind studies. Only `AnswerReply` is for carers."""

from typing import Literal, NotRequired, TypeAlias, TypedDict

from emoedge.contracts.messages import MessageDict
from emoedge.contracts.replies.marks import MarkReply

Sighting: TypeAlias = Literal["good", "distress", "ordinary", "unseen"]


class AnswerReply(TypedDict):
    answer: Sighting
    counted: bool
    """False if no prompt was open at its time. It is then an ordinary mark."""
    mark: MarkReply | None
    """Null for `unseen`."""


class StudyVerdict(TypedDict):
    label: str
    outcome: Literal["works", "does_not_work", "not_yet_known"]
    pairs: int
    in_episodes: int
    in_decoys: int
    """At how many of the pairs' prompts of each cause carers saw the label."""
    lift: list[float]
    """The ends of a 92 % interval for the difference, as a share of the pairs."""
    answers_needed: int
    headline: MessageDict
    messages: list[MessageDict]
    """The figures, in words for a family."""


class StudyReply(TypedDict):
    id: int
    start: str
    end: str | None
    model: str
    prompts_per_shift: int
    quiet_from: str
    quiet_until: str
    prompts: int
    answered: int
    practice: int
    """Of those answered."""
    verdicts: list[StudyVerdict]
    messages: list[MessageDict]
    """How it has gone, and what its verdicts rest on."""


class StudiedWearer(TypedDict):
    wearer: str
    wearer_name: str | None
    person: str | None
    models: list[str]
    """Those that a study could test, that in use first."""
    studies: list[StudyReply]
    """The latest first."""
    store_error_message: NotRequired[MessageDict]


class StudiesReply(TypedDict):
    wearers: list[StudiedWearer]
