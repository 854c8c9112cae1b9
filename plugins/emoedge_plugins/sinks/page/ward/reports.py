"""What the ward reads in other appliances' messages. Any client may have sent them."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from emoedge.api import Contact, EmoedgeError, format_time, parse_json

_LARGEST_REPORT = 16 * 1024  # bytes: a state of 64 electrodes takes 2,000
_LONGEST_TEXT = 400  # characters: the longest advice in health has about half as many
_MOST_ELECTRODES = 128  # twice the largest cap in the public data sets
_MOST_KINDS = 16  # of attention; there are eight so far


def _shortened(text: object) -> object:
    if not isinstance(text, str):
        return text
    return text[:_LONGEST_TEXT].encode(errors="replace").decode()  # JSON can carry half a character


def _timestamp(text: object) -> str:
    try:
        return format_time(datetime.fromisoformat(str(text)))
    except OverflowError:
        raise ValueError("out of range") from None


def _plain_json(params: dict[str, Any]) -> dict[str, Any]:
    json.dumps(params, allow_nan=False)  # which no browser would parse
    return params


_Text = Annotated[str, BeforeValidator(_shortened)]
_Time = Annotated[str, BeforeValidator(_timestamp)]
_Word = Annotated[str, Field(max_length=64)]  # as long as an id or a label may be


class _Report(BaseModel):
    """Keys of later releases are passed over."""

    model_config = ConfigDict(allow_inf_nan=False, protected_namespaces=())


class _Model(_Report):
    name: _Text
    basis: _Word


class _Episode(_Report):
    label: _Word
    since: float


class _Acknowledgement(_Report):
    by: _Text | None
    time: _Time


class _Attention(_Report):
    kind: _Word
    since: _Time
    cause: _Word | None = None
    acknowledged: _Acknowledgement | None = None


class _Away(_Report):
    reason: Literal["out", "charging"]
    since: _Time
    until: _Time
    by: _Text | None


class _SteadyBody(_Report):
    pulse: float | None = None
    blinks_per_minute: float | None = None
    movement: float | None = None
    muscle: float | None = None


class _Message(_Report):
    code: _Text
    params: Annotated[dict[str, Any], AfterValidator(_plain_json)]


class RemoteState(_Report):
    time: datetime | None = None
    offset: float
    contact: Annotated[dict[_Word, Contact], Field(max_length=_MOST_ELECTRODES)]


class RemoteSummary(RemoteState):
    state: _Word
    reason: _Word | None
    episode: _Episode | None = None
    body: _SteadyBody | None = None
    model: _Model
    worn: bool | None
    fit: Literal["good", "fair", "poor"] | None
    paused: bool


class RemoteHealth(_Report):
    name: _Text | None = None
    model: _Model | None = None
    origin: _Word | None = None
    paused: bool | None = None
    attention: Annotated[list[_Attention], Field(max_length=_MOST_KINDS)] | None = None
    """None from an appliance that is too old to report it."""
    battery: Annotated[int | float, Field(ge=0, le=100)] | None = None
    away: _Away | None = None
    api_version: int | None = None
    pulse_sensor: _Word | None = None
    problem: _Text | None = None
    source_error: _Text | None = None
    model_error: _Text | None = None
    store_error: _Text | None = None
    disk_error: _Text | None = None
    sink_error: _Text | None = None
    problem_message: _Message | None = None
    source_error_message: _Message | None = None
    model_error_message: _Message | None = None
    store_error_message: _Message | None = None
    disk_error_message: _Message | None = None
    sink_error_message: _Message | None = None


ReportT = TypeVar("ReportT", bound=_Report)


def read_report(kind: type[ReportT], payload: bytes) -> ReportT | None:
    """None if the payload is anything else."""
    try:
        return kind.model_validate(parse_json(payload, _LARGEST_REPORT))
    except (EmoedgeError, ValidationError):
        return None
