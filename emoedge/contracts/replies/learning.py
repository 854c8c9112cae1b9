"""Replies about personal models. Each English text has a `message` beside it, to be translated."""

from typing import Literal, NotRequired, TypedDict

from emoedge.contracts.messages import MessageDict
from emoedge.contracts.replies.marks import EpisodeReply, MarkReply
from emoedge.contracts.replies.people import ConsentStatus

Inputs = Literal["neighbours", "plain", "body", "neighbours+body", "plain+body"]


class LabelProgress(TypedDict):
    """How far a label is from being tried. It is ready when `lacking` is null."""

    label: str
    moments: int
    needed: int
    unusable: int
    """Its marks that have too little usable signal."""
    lacking: str | None
    lacking_message: MessageDict | None


class Outcome(TypedDict, total=False):
    """What a training found. The figures are absent if it came to no test."""

    label: str
    moments: int
    unusable: int
    held_out_moments: int
    found: int
    found_in_use: int
    other_episodes: int
    other_episodes_in_use: int
    false_episodes_per_hour: float
    ordinary_hours: float
    balanced_accuracy: float
    balanced_accuracy_in_use: float
    p_value: float
    p_value_needed: float
    attempt: int
    trainer: str
    inputs: Inputs
    listens_to: str | None


class LabelTest(Outcome):
    promoted: bool
    reason: str
    message: MessageDict


class Verdict(LabelTest):
    """Its own figures are those of the first label that was promoted, or else of the first."""

    time: str
    undone: bool
    """The model that it promoted has been rolled back."""
    labels: NotRequired[list[str]]
    origin: NotRequired[str | None]
    tests: NotRequired[list[LabelTest]]


class LabelSummary(TypedDict):
    """One label of a model, with its test on moments that it had not seen."""

    label: str
    moments: int
    held_out_moments: int | None
    found: int | None
    other_episodes: int | None
    listens: MessageDict | None
    """A sentence on the signs that it listens to. Null if the model is older than those."""


class ModelSummary(TypedDict):
    version: int
    time: str
    label: str
    moments: int
    balanced_accuracy: float
    labels: NotRequired[list[str]]
    listens_to: NotRequired[str | None]
    origin: NotRequired[str | None]
    learnt: list[LabelSummary]


class LabelRecordReply(TypedDict):
    label: str
    marked: int
    found: int
    other_episodes: int
    other_per_hour: float | None
    right: int
    wrong: int
    text: str
    message: MessageDict


class ModelRecord(TypedDict):
    text: str
    labels: list[LabelRecordReply]
    hours: float


class SetAside(TypedDict):
    time: str
    reason: str
    message: MessageDict


class GuidedPrompt(TypedDict):
    session: int
    block: int
    blocks: int
    label: str
    prompt: str
    message: MessageDict
    seconds_left: int


class GuidedSession(TypedDict):
    """The latest that has ended, and of which marks are left."""

    id: int
    outcome: Literal["finished", "cut_short"]
    marks: int
    time: str
    message: MessageDict


class Progress(ConsentStatus):
    wearer: str
    wearer_name: str | None
    person: str | None
    enrolled: bool
    status: MessageDict
    """The one sentence that says where learning stands."""
    marks: dict[str, int]
    label: str
    moments: int
    needed: int
    lacking: str | None
    lacking_message: MessageDict | None
    labels: list[LabelProgress]
    training: bool
    last_training: Verdict | None
    personal_model: ModelSummary | None
    record: ModelRecord | None
    set_aside: SetAside | None
    can_undo: int | None
    """The version that `rollback` would remove, whether it is in use or set aside."""
    calibration: GuidedPrompt | None
    last_session: GuidedSession | None
    latest_marks: list[MarkReply]
    latest_episodes: list[EpisodeReply]


class LearningReply(Progress):
    paused: bool
    blind: NotRequired[bool]
    """A study runs, so nothing is said of any model or episode."""


class TrainReply(TypedDict):
    training: bool
    reason: str | None
    message: MessageDict | None


class RollbackReply(TypedDict):
    personal_model: ModelSummary | None


class CalibrateReply(TypedDict):
    calibration: GuidedPrompt | None
