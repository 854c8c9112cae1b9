"""Keeps a studied model's word out of every reply about its wearer.

It fails closed: during a study, a request that is not listed here is refused, and a key that is
not listed is left out. `daemon/blinding.py` does the same for states and events.
"""

from collections.abc import Callable, Mapping
from typing import Any

from emoedge.actions.context import ApplianceContext, Reply, Target
from emoedge.actions.table import Action
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import POSITIVE

HIDDEN = "hidden"
"""The state of every second in a blind reply."""

# fmt: off
UNTOUCHED = frozenset((
    "pause", "resume", "enrol", "assign", "set_name", "withdraw", "erase", "wearers",
    "whereabouts", "mark", "undo", "calibrate", "answer", "acknowledge", "set_away",
    "activities", "start_activity", "end_activity",
))
"""Requests whose replies and refusals hold nothing that a model said."""

_HISTORY = ("wearer", "enrolled", "zone", "today", "kept")
_TOTALS = ("date", "worn_seconds", "marks", "other_marks", "origins", "body")
_LEARNING = (
    "wearer", "wearer_name", "person", "enrolled", "marks", "needed", "calibration", "last_session",
    "latest_marks", "consent", "review_due", "paused",
)
# fmt: on


def _only(reply: Reply, *keys: str) -> dict[str, Any]:
    return {key: reply[key] for key in keys if key in reply}


def _totals(totals: Reply) -> dict[str, Any]:
    seconds = {HIDDEN: totals["worn_seconds"]} if totals["worn_seconds"] else {}
    hidden = {"seconds": seconds, "episodes": {}, "standing_episodes": {}, "wrong_episodes": 0}
    return _only(totals, *_TOTALS) | hidden


def _timeline(reply: Reply) -> dict[str, Any]:
    minutes = [
        _only(minute, "time", "basis", "origin", "body")
        | {"state": HIDDEN, "seconds": {HIDDEN: sum(minute["seconds"].values())}}
        for minute in reply["minutes"]
    ]
    hidden = {"minutes": minutes, "episodes": [], "totals": _totals(reply["totals"])}
    return _only(reply, *_HISTORY, "since", "until", "marks") | hidden


def _days(reply: Reply) -> dict[str, Any]:
    return _only(reply, *_HISTORY, "first_day") | {"days": list(map(_totals, reply["days"]))}


def _learning(reply: Reply) -> dict[str, Any]:
    """Progress is hidden too, since it counts an answer by its prompt's cause."""
    why = Message("study.learning")
    hidden = dict.fromkeys(("last_training", "personal_model", "record", "set_aside", "can_undo"))
    progress = {"label": POSITIVE, "moments": 0, "labels": [], "training": False}
    words = {"status": why.to_dict(), "lacking": str(why), "lacking_message": why.to_dict()}
    return _only(reply, *_LEARNING) | hidden | progress | words | {"latest_episodes": []}


FILTERED: Mapping[str, Callable[[Reply], dict[str, Any]]] = {
    "timeline": _timeline,
    "days": _days,
    "learning": _learning,
}


def blinded(
    context: ApplianceContext, target: Target, action: Action, perform: Callable[[], Reply]
) -> Reply:
    if action.name in UNTOUCHED or not _is_studied(context, target, action):
        return perform()
    if action.name not in FILTERED:
        raise EmoedgeError(code="study_running")
    return FILTERED[action.name](perform()) | {"blind": True}


def _is_studied(context: ApplianceContext, target: Target, action: Action) -> bool:
    wearer = target.known_wearer
    if wearer is None or wearer not in context.wearers.ids():
        return False
    try:
        with context.wearers.store(wearer).open() as tables:
            return tables.studies.running() is not None
    except StoreError:
        if action.name == "use_model":  # it reads no store, and may be the way out of a fault
            return False
        raise
