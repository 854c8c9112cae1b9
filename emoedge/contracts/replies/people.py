"""Replies about people, and about the headbands that they are given."""

from typing import Literal, NotRequired, TypedDict

from emoedge.contracts.messages import MessageDict


class Noticed(TypedDict):
    """A reply that may tell the asker something more."""

    notice: NotRequired[str]
    messages: NotRequired[list[MessageDict]]


class ConsentRecord(TypedDict):
    by: str
    basis: Literal["own", "representative", "best_interests", "attested"]
    review_on: str | None
    time: str


class ConsentStatus(TypedDict):
    consent: ConsentRecord | None
    review_due: bool


class RawStatus(TypedDict):
    """Of a wearer whose raw signal is kept."""

    consent: ConsentRecord
    seconds: int
    megabytes: float


class EnrolReply(Noticed):
    wearer: str
    enrolled: bool
    wearer_name: NotRequired[str]
    paused: NotRequired[bool]


class TakenFrom(TypedDict):
    device: str
    wearer: str


class Spelling(Noticed):
    new: NotRequired[bool]
    similar: NotRequired[list[str]]


class AssignReply(EnrolReply, Spelling):
    taken_from: NotRequired[TakenFrom]
    saved: NotRequired[bool]


class NameReply(TypedDict):
    wearer: str
    wearer_name: str | None


class PauseReply(TypedDict):
    paused: bool
    saved: bool


class EraseReply(Noticed):
    wearer: str
    erased: bool


class WithdrawReply(EraseReply):
    paused: bool
    saved: NotRequired[bool]


class ListedWearer(ConsentStatus):
    wearer: str
    wearer_name: str | None
    person: str | None
    device: str | None
    paused: bool
    raw: RawStatus | None
    store_error: NotRequired[str]
    store_error_message: NotRequired[MessageDict]


class WearersReply(TypedDict):
    wearers: list[ListedWearer]


class FoundHeadband(TypedDict):
    name: str | None
    address: str
    rssi: int
    linked: bool
    added: bool


class ScanReply(TypedDict):
    found: list[FoundHeadband]


class DeviceReply(Noticed):
    id: str


class RenameDeviceReply(TypedDict):
    id: str
    name: str | None


class PulseReply(TypedDict):
    id: str
    pulse: bool
