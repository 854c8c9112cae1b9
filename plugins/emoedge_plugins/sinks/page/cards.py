"""The card of a headband. Ours and other appliances' are both made here."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from emoedge.api import (
    ATTENTION,
    UNKNOWN,
    Contact,
    EmoedgeError,
    WearerInfo,
    hemisphere,
    positions,
    replies,
)

Card = replies.ward.Card

FAULTS = ("problem", "source_error", "model_error", "store_error", "disk_error", "sink_error")

_DISTRESS, *_OTHER_KINDS = ATTENTION
# A silent appliance hides whatever is wrong there, so only known distress comes before it.
_URGENCY = {kind: rank for rank, kind in enumerate([_DISTRESS, "offline", *_OTHER_KINDS])}


def make_card(
    node: str,
    device: str,
    *,
    name: str | None,
    origin: str | None,
    model: replies.ward.CardModel | None,
    paused: bool | None,
    summary: Mapping[str, Any],
    contact: Mapping[str, Contact | None],
    health: Mapping[str, Any],
    wearer: WearerInfo | None = None,
    online: bool = True,
    legacy: bool = False,
) -> Card:
    """`summary` and `health` have the keys of those messages, and hold only what is current."""
    shown: Any = {key: health.get(key) for key in ("battery", "pulse_sensor", *FAULTS)}
    messages = {key: found for key in FAULTS if (found := health.get(f"{key}_message"))}
    return {
        "node": node,
        "id": device,
        "name": name,
        "online": online,
        "legacy": legacy,
        "origin": origin,
        "model": model,
        "wearer": wearer.id if wearer else None,
        "wearer_name": wearer.name if wearer else None,
        "enrolled": wearer.enrolled if wearer else None,
        "paused": paused,
        "state": summary.get("state", UNKNOWN),
        "reason": summary["reason"],
        "episode": summary.get("episode"),
        "body": summary.get("body"),
        "attention": health.get("attention") or [],
        "away": health.get("away"),
        "battery": health.get("battery"),
        "fit": summary.get("fit"),
        "worn": summary.get("worn"),
        "electrodes": [
            {"name": one, "side": hemisphere(one), "place": _place(one), "contact": grade}
            for one, grade in contact.items()
        ],
        "health": shown | {"messages": messages},
    }


@lru_cache(maxsize=256)
def _place(electrode: str) -> list[float] | None:
    try:
        place: list[float] = positions([electrode])[0].round(3).tolist()
    except EmoedgeError:
        return None
    return place


def by_urgency(card: Card) -> tuple[int, list[str | int], str, str]:
    kinds = [need["kind"] for need in card["attention"]]
    unknown_kind, no_need = len(_URGENCY), len(_URGENCY) + 1
    rank = min((_URGENCY.get(kind, unknown_kind) for kind in kinds), default=no_need)
    # "Room 2" comes before "Room 10".
    parts = re.split(r"([0-9]{1,9})", (card["name"] or card["id"]).casefold())
    name = [int(part) if index % 2 else part for index, part in enumerate(parts)]
    return rank, name, card["node"], card["id"]
