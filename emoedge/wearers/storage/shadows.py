"""Which models run in shadow on a wearer. It is kept in their store, and so erased with them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from emoedge.contracts.messages import Message
from emoedge.wearers.storage.tables import Tables

_FACT = "shadows"


class Shadow(NamedTuple):
    model: str
    since: str
    """When it was started. It also tells one run of a model from the next."""


def shadows_of(tables: Tables) -> dict[Shadow, Message | None]:
    """Each with why it is not running, if it is not."""
    return {
        Shadow(one["model"], one["since"]): one["problem"] and Message.from_dict(one["problem"])
        for one in tables.fact(_FACT) or ()
    }


def start_shadow(tables: Tables, shadow: Shadow) -> None:
    """Starting one that is running changes nothing."""
    shadows = shadows_of(tables)
    if all(one.model != shadow.model for one in shadows):
        _save(tables, {**shadows, shadow: None})


def stop_shadow(tables: Tables, model: str) -> None:
    """Its record goes with it."""
    _save(tables, {one: why for one, why in shadows_of(tables).items() if one.model != model})
    tables.remove_shadow_minutes(model)


def note_problems(tables: Tables, problems: Mapping[Shadow, Message | None]) -> None:
    before = shadows_of(tables)
    if (after := {one: problems.get(one, why) for one, why in before.items()}) != before:
        _save(tables, after)


def _save(tables: Tables, shadows: Mapping[Shadow, Message | None]) -> None:
    entries: list[dict[str, Any]] = [
        {**one._asdict(), "problem": why and why.to_dict()} for one, why in shadows.items()
    ]
    tables.set_fact(_FACT, entries)
