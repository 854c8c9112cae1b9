"""Episodes, and the states and body values of each minute: what carers were shown."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from emoedge.contracts.replies.marks import EpisodeReply
from emoedge.contracts.replies.marks import Review as Review
from emoedge.contracts.state import BODY_KEYS
from emoedge.wearers.storage.marks import time_text

NO_MODEL = 0
"""The `model` of whatever was not said by a personal model that makes episodes."""


@dataclass(frozen=True)
class StoredEpisode:
    """Times are Unix seconds, on the `LIVE` recording. `model` is a personal model's version."""

    label: str
    start: float
    end: float
    basis: str
    origin: str
    model: int = NO_MODEL
    review: Review | None = None
    id: int | None = None

    def moved(self, seconds: float) -> "StoredEpisode":
        return replace(self, start=self.start + seconds, end=self.end + seconds)

    def to_dict(self, ongoing: bool = False) -> EpisodeReply:
        return {
            "id": self.id or 0,
            "label": self.label,
            "start": time_text(self.start),
            "end": time_text(self.end),
            "ongoing": ongoing,
            "basis": self.basis,
            "origin": self.origin,
            "review": self.review,
        }


class ShadowMinute(NamedTuple):
    """Up to a minute of what a model in shadow and the one in use showed. `shown` is JSON."""

    start: float
    end: float
    model: str
    edition: str
    in_use: str
    shown: str


class MinuteKey(NamedTuple):
    minute: int
    """Unix time over 60."""
    state: str
    basis: str
    origin: str
    """Empty if it was stored before origins were."""
    model: int = NO_MODEL


MinuteCounts = Counter[MinuteKey]
"""Seconds in which the headband was on the head."""


@dataclass
class BodyTotals:
    """Sums of the states' `body` over some seconds. Those of minutes add up to those of a day."""

    seconds: dict[str, int] = field(default_factory=lambda: dict.fromkeys(BODY_KEYS, 0))
    """For each key, the seconds that had a value."""
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(BODY_KEYS, 0.0))

    def count(self, body: Mapping[str, float | None]) -> None:
        """Add one second."""
        for key in BODY_KEYS:
            if (value := body.get(key)) is not None:
                self.seconds[key] += 1
                self.sums[key] += value

    def __add__(self, other: "BodyTotals") -> "BodyTotals":
        return BodyTotals(
            {key: self.seconds[key] + other.seconds[key] for key in BODY_KEYS},
            {key: self.sums[key] + other.sums[key] for key in BODY_KEYS},
        )

    def mean(self, key: str) -> float | None:
        """For `blinks`, how many there were in a minute."""
        if not self.seconds[key]:
            return None
        return self.sums[key] / self.seconds[key] * (60 if key == "blinks" else 1)
