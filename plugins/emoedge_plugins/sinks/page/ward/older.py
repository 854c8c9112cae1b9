"""Asks appliances of the first two releases, which know no receipts, codes or later arguments."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from emoedge.api import ACTIONS, EmoedgeError, checked_request_id, home_zone

Reply = Mapping[str, Any]
Send = Callable[[str, Mapping[str, Any]], Awaitable[Reply]]

UNANSWERED = ("neighbour_silent", "neighbour_garbled", "broker_lost")
"""The refusals after which a request may have been done all the same."""

_MOST_RECEIPTS = 1000  # days of a ward's taps
_UNKNOWN_THERE = ("same", "person")


class OlderAppliances:
    """It keeps the receipts for them, though only in memory."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._receipts: dict[tuple[str, str, str], asyncio.Task[Reply]] = {}

    async def ask(
        self, headband: str, version: int, send: Send, action: str, values: dict[str, Any]
    ) -> Reply:
        request_id = checked_request_id(values.pop("request_id", None))
        if request_id is None:
            return await self._ask(version, send, action, values)
        key = headband, action, request_id
        if (first := self._receipts.get(key)) and first.done() and (error := first.exception()):
            # A second pause does no harm, and a lost one does.
            if getattr(error, "code", None) in UNANSWERED and action != "pause":
                raise EmoedgeError(code="maybe_done")
            del self._receipts[key]
        if key not in self._receipts:
            self._receipts = dict(list(self._receipts.items())[1 - _MOST_RECEIPTS :])
            self._receipts[key] = asyncio.create_task(self._ask(version, send, action, values))
        return await asyncio.shield(self._receipts[key])

    async def _ask(self, version: int, send: Send, action: str, values: dict[str, Any]) -> Reply:
        meant_by = ACTIONS[action].meant_by
        if values.pop("name", None) or action == "set_name":
            raise EmoedgeError(code="too_old_for_names")
        if values.get("same") is False and version > 1:
            await _check_name_is_free(send, values.get("wearer"))
        if version == 1 or meant_by != "wearer":  # it would not check that itself
            await _check_wearer(send, values.pop(meant_by, None))
        try:
            return await send(action, self._translated(action, values))
        except EmoedgeError as error:
            if error.code == "other":
                await _check_wearer(send, values.get(meant_by))
            raise

    def _translated(self, action: str, given: Mapping[str, Any]) -> dict[str, Any]:
        values = {key: value for key, value in given.items() if key not in _UNKNOWN_THERE}
        if isinstance(at := values.pop("at", None), int | float) and action == "mark":
            ago = values.get("ago", 0)
            values["ago"] = (
                max(0.0, time.time() - at) + ago if isinstance(ago, int | float) else ago
            )
        if action == "timeline" and "day" in values:
            values |= self._span_of(values.pop("day"))
        return values

    def _span_of(self, day: str) -> dict[str, str]:
        zone = home_zone(self._state_dir)
        try:
            start = datetime.combine(date.fromisoformat(day), datetime.min.time(), zone)
            return {"since": start.isoformat(), "until": (start + timedelta(days=1)).isoformat()}
        except (ValueError, OverflowError):
            return {"day": day}  # which it refuses


async def _check_wearer(send: Send, meant: object) -> None:
    if meant and meant != (wearer := (await send("learning", {})).get("wearer")):
        raise EmoedgeError(
            code="wearer_changed", meant=meant, meant_name=None, wearer=wearer, wearer_name=None
        )


async def _check_name_is_free(send: Send, wanted: object) -> None:
    """It would take a newcomer for whoever has that code name already."""
    listed = (await send("wearers", {})).get("wearers")
    for one in listed if isinstance(listed, list) else ():
        if isinstance(one, dict) and one.get("wearer") == wanted:
            raise EmoedgeError(code="name_in_use", wearer=wanted, wearer_name=None)
