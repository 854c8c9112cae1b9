"""Marking moments, undoing marks and reviewing episodes."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import Field

from emoedge.actions.context import ApplianceContext, Target
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.marks import EpisodeReply, MarkReply, UndoReply
from emoedge.wearers.learning.track_record import judge_model
from emoedge.wearers.storage.episodes import Review
from emoedge.wearers.storage.marks import LONGEST_AGO, Mark, MarkRequest
from emoedge.wearers.storage.state_files import key_of
from emoedge.wearers.storage.store import Store, Tables

_LARGEST_ID = 2**63 - 1  # SQLite's
_AHEAD_SECONDS = 5.0  # by which a phone's idea of the appliance's clock may be fast

R = TypeVar("R", bound=Mapping[str, Any])


class UndoRequest(Options):
    id: int | None = Field(default=None, ge=1, le=_LARGEST_ID)
    session: int | None = Field(
        default=None, ge=1, le=_LARGEST_ID, description="a guided session, all of whose marks go"
    )
    within_days: int | None = Field(default=None, ge=1, le=36_500)
    """For an asker who may not see older marks."""


class ReviewRequest(Options):
    id: int = Field(ge=1, le=_LARGEST_ID)
    verdict: Review


@contextmanager
def tables_if_enrolled(context: ApplianceContext, wearer: str) -> Iterator[Tables | None]:
    """For a question. However long that takes, it keeps no mark waiting."""
    if store := context.wearers.find(wearer):
        with store.open(isolated=False) as tables:
            yield tables
    else:
        yield None


def wore(context: ApplianceContext, wearer: str, device: str, request: Options, now: float) -> bool:
    """Whether this is a mark that was tapped while this wearer still had the headband."""
    if not isinstance(request, MarkRequest) or request.at is None:
        return False
    before = context.assignments.key_of_wearer_at(device, context.tapped(request.at, now))
    return before == key_of(wearer)


def mark(context: ApplianceContext, target: Target, request: MarkRequest) -> MarkReply:
    store, made = context.store_of(target), checked_mark(context, target, request)
    return once(context, target, store, lambda tables: tables.add_mark(made).to_dict())


def checked_mark(context: ApplianceContext, target: Target, request: MarkRequest) -> Mark:
    """The mark that is asked for, unless its time is out of reach or in a pause."""
    if context.run is None:
        context.flush()  # a daemon then has followed any step of the clock, and moves this no more
    made = request.made_at(_tapped(context, target, request), context.options.mark_seconds)
    if context.pauses.covers(target.wearer, target.device, made.start, made.end):
        raise EmoedgeError(code="mark_in_pause")
    return made


def _tapped(context: ApplianceContext, target: Target, request: MarkRequest) -> float:
    if request.at is None:
        return target.now
    at = context.tapped(request.at, target.now)
    if not -_AHEAD_SECONDS <= target.now - at <= LONGEST_AGO - request.ago:
        raise EmoedgeError(code="mark_out_of_reach")
    device = None if target.by_name else target.device
    if device and context.assignments.key_of_wearer_at(device, at):
        raise EmoedgeError(code="mark_before_handover")
    return min(at, target.now)


def undo(context: ApplianceContext, target: Target, request: UndoRequest) -> UndoReply:
    if request.id and request.session:
        raise EmoedgeError(code="mark_or_session")
    since = target.now - 86_400 * (request.within_days or math.inf)

    def remove(tables: Tables) -> UndoReply:
        if request.session is None:
            reply = UndoReply(undone=tables.undo(request.id, since).to_dict())
        else:
            removed = tables.undo_session(request.session, since)
            reply = UndoReply(undone=removed[-1].to_dict(), marks=len(removed))
        judge_model(tables, target.now)  # one that these marks set aside comes back
        return reply

    return once(context, target, context.store_of(target), remove)


def once(
    context: ApplianceContext, target: Target, store: Store, change: Callable[[Tables], R]
) -> R:
    """Make a change and keep its receipt in one transaction, unless it has a receipt already."""
    if request_id := target.request_id:
        context.receipts.point_to(request_id, target.wearer)
    with store.open(write=True) as tables:
        reply: R | None = tables.receipt(request_id) if request_id else None
        if reply is None:
            reply = change(tables)
            if request_id:
                tables.add_receipt(request_id, reply)
        return reply


def review(context: ApplianceContext, target: Target, request: ReviewRequest) -> EpisodeReply:
    ongoing = context.daemon.status(target.wearer).ongoing_episode
    with context.store_of(target).open(write=True) as tables:
        episode = tables.review_episode(request.id, request.verdict)
        judge_model(tables, target.now)
    return episode.to_dict(episode.id == ongoing)
