"""The `[learning]` table of the configuration."""

import datetime
from typing import Any, Literal

from pydantic import Field, field_validator

from emoedge.contracts.features import Choice
from emoedge.contracts.options import Options
from emoedge.wearers.storage.marks import LearnableLabel, Span


class LearningOptions(Options):
    mark_seconds: Span = 30
    """The length of a mark that gives none, such as a hub's button press."""
    nightly: datetime.time | Literal[False] = datetime.time(3)
    """The local time at which wearers with new marks are trained."""
    label: LearnableLabel | None = None
    """What personal models learn. By default every label that has enough moments."""
    false_episodes_per_hour: float = Field(default=0.5, gt=0, le=20)
    """For each label, in ordinary wear. Fewer means later episodes, and more spells missed."""
    missed_per_mark: float = Field(default=2, ge=0, le=100)
    """How many spells carers may have missed for each that they marked."""
    trainers: tuple[Choice, ...] = ()
    """Candidates besides `discriminant` and `pu-forest`, or those with other options."""
    unmarked_share: float = Field(default=0.1, ge=0, le=0.5)
    """How much of the unmarked time `pu-forest` takes to be like the marked moments."""
    selector: Choice | None = None
    retention_days: float = Field(default=30, gt=0)
    """For signal, unless a manager has set a period."""
    max_megabytes: float = Field(default=200, ge=1)
    """For each wearer."""
    raw_megabytes: float = Field(default=500, ge=1)
    """Besides, for each wearer who has consented to keeping raw signal."""

    @field_validator("nightly", mode="plain")
    @classmethod
    def _is_a_time_of_day(cls, value: Any) -> Any:
        if value is False or isinstance(value, datetime.time):
            return value
        try:
            return datetime.datetime.strptime(value, "%H:%M:%S"[: 3 * value.count(":") + 2]).time()
        except (ValueError, TypeError, AttributeError):
            raise ValueError('give a time of day such as "03:00", or false') from None
