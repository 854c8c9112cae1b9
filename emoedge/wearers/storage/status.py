"""What replies say of a wearer besides their history: their consent, and what goes on now."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from emoedge.contracts.replies.learning import GuidedPrompt
from emoedge.contracts.replies.people import ConsentStatus
from emoedge.wearers.storage.episodes import MinuteCounts
from emoedge.wearers.storage.tables import Tables


@dataclass(frozen=True)
class LiveStatus:
    """What a running daemon knows of a wearer, and the store does not."""

    training: bool = False
    calibration: GuidedPrompt | None = None
    ongoing_episode: int | None = None
    unwritten: MinuteCounts = field(default_factory=MinuteCounts)


NOT_LIVE = LiveStatus()


def consent_status(tables: Tables | None, today: date) -> ConsentStatus:
    """Without tables, the wearer is not enrolled."""
    given = tables.fact("consent") if tables else None
    return {"consent": given, "review_due": is_due(given, today)}


def is_due(consent: Mapping[str, Any] | None, today: date) -> bool:
    """Whether the day of its review has come."""
    return bool(consent and consent["review_on"] and consent["review_on"] <= str(today))
