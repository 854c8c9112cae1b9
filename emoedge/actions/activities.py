"""Starting and ending an activity, for several people at once."""

import secrets
from collections.abc import Iterator
from contextlib import suppress

from pydantic import Field

from emoedge.actions.context import ApplianceContext, Target
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.activities import ActivitiesReply, ActivityReply, RunningActivity
from emoedge.wearers.storage.activities import LONGEST_ACTIVITY, StoredActivity
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import Activity, UnixTime, time_text

_USUAL_SECONDS = 60 * 86_400  # how long it is remembered who last took part
_MOST_PEOPLE = 100


class StartRequest(Options):
    activity: Activity
    wearers: tuple[Name, ...] = Field(
        default=(), max_length=_MOST_PEOPLE, description="who takes part; default: this wearer"
    )
    at: UnixTime | None = None


class EndRequest(Options):
    id: int | None = Field(default=None, description="default: the one that this wearer is in")
    wearers: tuple[Name, ...] = Field(
        default=(), max_length=_MOST_PEOPLE, description="only for these; default: for everyone"
    )
    discard: bool = Field(default=False, description="it was started by mistake")
    at: UnixTime | None = None


def activities(context: ApplianceContext, target: Target, _: Options) -> ActivitiesReply:
    reply: ActivitiesReply = {"people": [], "running": [], "usual": {}}
    running: dict[int, RunningActivity] = {}
    groups: dict[int, list[str]] = {}
    latest: dict[str, StoredActivity] = {}
    for wearer, name, recent in _recent(context, target.now - _USUAL_SECONDS):
        paused = _is_paused(context, wearer)
        reply["people"].append({"wearer": wearer, "wearer_name": name, "paused": paused})
        for one in recent:
            groups.setdefault(one.occasion, []).append(wearer)
            latest[one.name] = max(latest.get(one.name, one), one, key=lambda held: held.start)
            if one.is_running(target.now):
                start = time_text(one.start)
                new = RunningActivity(id=one.occasion, activity=one.name, start=start, wearers=[])
                running.setdefault(one.occasion, new)["wearers"].append(wearer)
    reply["running"] = sorted(running.values(), key=lambda one: one["start"])
    reply["usual"] = {name: groups[one.occasion] for name, one in latest.items()}
    return reply


def start_activity(
    context: ApplianceContext, target: Target, request: StartRequest
) -> ActivityReply:
    """It ends any other that these people are in."""
    if not request.activity:
        raise EmoedgeError(code="activity_unnamed")
    wearers = request.wearers or (target.wearer,)
    stores = {wearer: context.wearers.find(wearer) for wearer in wearers}
    if None in stores.values():
        raise EmoedgeError(code="activity_not_enrolled")
    # A repeat after a crash has the same number, and so is not stored twice.
    occasion = int(target.request_id[:12], 16) if target.request_id else secrets.randbits(48)
    name, start = " ".join(request.activity.split()), _tapped(context, target, request.at)
    people = 0
    for wearer, store in stores.items():
        if store and not _is_paused(context, wearer):
            with suppress(StoreError), store.open(write=True) as tables:
                recent = tables.activities(start - LONGEST_ACTIVITY)
                if not any(one.occasion == occasion and one.end is None for one in recent):
                    for earlier in recent:
                        tables.end_activity(earlier.occasion, start)
                    tables.add_activity(StoredActivity(occasion, name, start, None))
                people += 1
    if not people:
        raise EmoedgeError(code="activity_nobody")
    return {"id": occasion, "activity": name, "people": people, "left_out": len(stores) - people}


def end_activity(context: ApplianceContext, target: Target, request: EndRequest) -> ActivityReply:
    end = _tapped(context, target, request.at)
    running = {
        wearer: one
        for wearer, _, recent in _recent(context, end - LONGEST_ACTIVITY)
        for one in recent
        if one.is_running(end)
    }
    occasion = request.id
    if occasion is None and target.wearer in running:
        occasion = running[target.wearer].occasion
    leaving = {
        wearer: one
        for wearer, one in running.items()
        if one.occasion == occasion and wearer in (request.wearers or running)
    }
    if occasion is None or not leaving:
        raise EmoedgeError(code="activity_not_running")
    for wearer in leaving:
        with context.wearers.store(wearer).open(write=True) as tables:
            if request.discard:
                tables.remove_activity(occasion)
            else:  # no mark is taken in a pause, so its time must not count either
                paused = context.pauses.since(wearer, context.assignments.device_of(wearer))
                tables.end_activity(occasion, min(end, paused or end))
    name = next(iter(leaving.values())).name
    return {"id": occasion, "activity": name, "people": len(leaving), "left_out": 0}


def _recent(
    context: ApplianceContext, since: float
) -> Iterator[tuple[str, str | None, list[StoredActivity]]]:
    """Each wearer's shown name and activities. One damaged store costs the others nothing."""
    for wearer in context.wearers.ids():
        try:
            with context.wearers.store(wearer).open(isolated=False) as tables:
                found = (wearer, tables.name, tables.activities(since))
        except EmoedgeError:
            continue
        yield found


def _is_paused(context: ApplianceContext, wearer: str) -> bool:
    return context.pauses.is_paused(wearer, context.assignments.device_of(wearer))


def _tapped(context: ApplianceContext, target: Target, at: float | None) -> float:
    if context.run is None:
        context.flush()  # a daemon then has followed any step of the clock
    tapped = target.now if at is None else min(context.tapped(at, target.now), target.now)
    if tapped < target.now - LONGEST_ACTIVITY:
        raise EmoedgeError(code="activity_out_of_reach", hours=LONGEST_ACTIVITY // 3600)
    return tapped
