"""What emoedge says about each second."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, TypeAlias

from emoedge.contracts.signal import Array

UNKNOWN = "unknown"
BODY_KEYS = ("pulse", "blinks", "movement", "muscle")
"""The body values that a state shows: beats a minute, a count, degrees a second and µV."""

_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)

Contact: TypeAlias = Literal["good", "fair", "poor"]
Basis: TypeAlias = Literal["untrained", "simulated", "population", "personal"]
Reason: TypeAlias = Literal[
    "no_signal",
    "not_worn",
    "poor_contact",
    "artifact",
    "packet_loss",
    "warming_up",
    "low_confidence",
    "paused",
    "model_error",
    "unfamiliar",
    "study",
]


def format_time(time: datetime) -> str:
    """UTC to the millisecond, as every message writes it."""
    in_utc = time if time.tzinfo is UTC else time.astimezone(UTC)
    return in_utc.isoformat("T", "milliseconds").removesuffix("+00:00") + "Z"


def shown_body(values: Mapping[str, float]) -> dict[str, float | None]:
    """`State.body`, from the body features' values."""
    shown: dict[str, float | None] = {}
    for key in BODY_KEYS:
        value = values.get(key, math.nan)
        if math.isnan(value):
            shown[key] = None
        else:
            shown[key] = round(value) if key == "blinks" else round(value * 10) / 10
    return shown


@dataclass(frozen=True)
class ModelInfo:
    name: str
    basis: Basis
    classes: tuple[str, ...]
    ordinary: str | None = None
    """The class that holds between episodes. None for a model that makes no episodes."""


@dataclass(frozen=True)
class Episode:
    """A spell of one label, for which the evidence of several seconds has added up."""

    label: str
    since: float
    """The `offset` at which it began."""

    def to_dict(self) -> dict[str, Any]:
        return {"label": self.label, "since": self.since}


@dataclass(frozen=True)
class Quality:
    """How far one second of signal can be trusted."""

    contact: Mapping[str, Contact]
    usable: Array
    """(channels,) of bool: whether features may be taken from each electrode."""
    reason: Reason | None = None
    """Why no electrode is usable, if the cause is common to all."""
    loss: float = 0.0
    """The share of samples that did not arrive."""
    blink: bool = False
    jaw: bool = False
    movement: bool = False

    @property
    def worn(self) -> bool:
        return self.reason not in ("no_signal", "not_worn")


@dataclass(frozen=True)
class State:
    """The message of the state topic. An `unknown` state has a reason and no numbers."""

    time: datetime
    offset: float
    device: str
    contact: Mapping[str, Contact]
    model: ModelInfo
    state: str = UNKNOWN
    reason: Reason | None = None
    confidence: float | None = None
    probabilities: Mapping[str, float] = field(default_factory=dict)
    valence: float | None = None
    arousal: float | None = None
    episode: Episode | None = None
    """It may go on through a few `unknown` seconds."""
    body: Mapping[str, float | None] | None = None
    """Each of `BODY_KEYS`, with None for a value that cannot be trusted. None in a pause."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": 1,
            "time": format_time(self.time),
            "offset": self.offset,
            "device": self.device,
            "state": self.state,
            "reason": self.reason,
            "confidence": self.confidence,
            "probabilities": dict(self.probabilities),
            "valence": self.valence,
            "arousal": self.arousal,
            "episode": self.episode.to_dict() if self.episode else None,
            "contact": dict(self.contact),
            "model": {"name": self.model.name, "basis": self.model.basis},
            "body": None if self.body is None else dict(self.body),
        }

    def to_json(self) -> str:
        return _ENCODER.encode(self.to_dict())
