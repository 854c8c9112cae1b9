"""Enrolling, naming, handing over, pausing and withdrawing."""

import difflib
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Literal, TypeVar, cast

from pydantic import field_validator

from emoedge.actions.backups import backups_holding
from emoedge.actions.context import ApplianceContext, Target
from emoedge.contracts.errors import EmoedgeError, InvalidValueError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.people import (
    AssignReply,
    EnrolReply,
    EraseReply,
    ListedWearer,
    NameReply,
    Noticed,
    PauseReply,
    Spelling,
    WearersReply,
    WithdrawReply,
)
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import PersonName, UnixTime, time_text
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.status import consent_status

_ALIKE = 0.75  # difflib's ratio for one slip in four letters, as in `rsoe`

R = TypeVar("R", bound=Noticed)


class Consent(Options):
    by: PersonName
    basis: Literal["own", "representative", "best_interests"]
    review_on: date | None = None

    @field_validator("by")
    @classmethod
    def _names_someone(cls, by: str | None) -> str:
        if not by:
            raise InvalidValueError(code="consent_needs_name")
        return by


class NameRequest(Options):
    name: PersonName | None


class EnrolRequest(Options):
    consent: Consent | None = None
    attested_by: PersonName | None = None
    """Who says that there is consent, where its details cannot be typed, as at a hub's button."""
    name: PersonName | None = None
    keep_name: bool = False
    """For an asker who may name a newcomer, but rename nobody."""


class AssignRequest(Options):
    wearer: Name
    new: bool = False
    """This is another person than any who is known here."""
    same: bool | None = None
    """False is `new`, but still with the check for a slip in the name."""


class ResumeRequest(Options):
    at: UnixTime | None = None


class PauseRequest(ResumeRequest):
    paused: bool = True  # a hub's switch has only one topic for both ways


def with_notice(reply: R, messages: Sequence[Message]) -> R:
    """Add what else the asker should know, in English and by code."""
    if messages:
        reply["notice"] = " ".join(map(str, messages))
        reply["messages"] = [message.to_dict() for message in messages]
    return reply


def check_spelling(context: ApplianceContext, wearer: str, new: bool) -> Spelling:
    """Keys for a reply, if this id makes a new person. `new` says that it is meant to."""
    known = _known(context)
    if wearer in known:
        taken = new and context.wearers.find(wearer)
        return with_notice(Spelling(), [Message("wearer.known", wearer=wearer)] if taken else [])
    if not new and (same := sorted(one for one in known if one.lower() == wearer.lower())):
        raise EmoedgeError(
            code="name_differs_in_capitals",
            typed=wearer,
            wearer=same[0],
            wearer_name=context.shown_name(same[0]),
        )
    # Ids that are numbered apart, such as room-12 and room-13, are no slips.
    rivals = [one for one in known if re.findall(r"\d+", one) == re.findall(r"\d+", wearer)]
    if new or not (similar := difflib.get_close_matches(wearer, rivals, cutoff=_ALIKE)):
        return {"new": True}
    slip = Message("wearer.similar", wearer=wearer, similar=similar[0])
    return with_notice(Spelling(new=True, similar=similar), [slip])


def _known(context: ApplianceContext) -> set[str]:
    return {*context.wearers.ids(), *context.wearers_by_device().values()}


def enrol(context: ApplianceContext, target: Target, request: EnrolRequest) -> EnrolReply:
    context.finish_withdrawals()  # or one could erase the new store
    with context.wearers.enrol(target.wearer).open(write=True) as tables:
        when = {"time": time_text(target.now)}
        if request.consent:
            tables.set_fact("consent", request.consent.model_dump(mode="json") | when)
        elif request.attested_by and not tables.fact("consent"):
            # Due for review at once, so that somebody is asked for the details.
            attested = {"by": request.attested_by, "basis": "attested"}
            tables.set_fact("consent", attested | {"review_on": str(context.today())} | when)
        if request.name and not (request.keep_name and tables.name):
            tables.set_name(request.name)
    return _about(context, target.wearer, target.device)


def set_name(context: ApplianceContext, target: Target, request: NameRequest) -> NameReply:
    with context.store_of(target).open(write=True) as tables:
        tables.set_name(request.name)
        return {"wearer": target.wearer, "wearer_name": tables.name}


def assign(context: ApplianceContext, target: Target, request: AssignRequest) -> AssignReply:
    assert target.device
    wearer = request.wearer
    repeated = request.new and wearer == target.known_wearer  # a program may well ask twice
    if (request.same is False or (request.new and not repeated)) and wearer in _known(context):
        name = context.shown_name(wearer)
        raise EmoedgeError(code="name_in_use", wearer=wearer, wearer_name=name)
    spelling = {} if repeated else check_spelling(context, wearer, request.new)
    refused = context.files.refused_writes
    context.extend_pauses()
    # Before the handover, so that a power cut cannot leave them shown as paused and not be.
    if context.pauses.is_paused(None, target.device):
        context.pauses.pause(wearer, None, target.now)
    guests = context.assignments.assign(target.device, wearer)
    reply = cast(AssignReply, {**_about(context, wearer, target.device), **spelling})
    messages = [Message.from_dict(one) for one in reply.get("messages", ())]
    for device, guest in guests.items():
        reply["taken_from"] = {"device": device, "wearer": guest}
        messages.append(Message("wearer.taken_from", wearer=wearer, device=device, guest=guest))
    if reply.get("paused"):
        messages.append(Message("wearer.still_paused"))
    if context.files.refused_writes > refused:
        reply["saved"] = False
        messages.append(Message("wearer.unsaved"))
    return with_notice(reply, messages)


def _about(context: ApplianceContext, wearer: str, device: str | None) -> EnrolReply:
    reply: EnrolReply = {"wearer": wearer, "enrolled": context.wearers.find(wearer) is not None}
    if name := context.shown_name(wearer):
        reply["wearer_name"] = name
    if context.pauses.is_paused(wearer, device):
        reply["paused"] = True
    return reply


def pause(context: ApplianceContext, target: Target, request: PauseRequest) -> PauseReply:
    wearer, refused = target.known_wearer, context.files.refused_writes
    if target.by_name and not target.device and not context.pauses.is_paused(wearer, None):
        context.store_of(target)  # a mistyped id must not pass for a pause
    at = None if request.at is None else min(context.tapped(request.at, target.now), target.now)
    if request.paused:
        context.pauses.pause(wearer, target.device, target.now, asked=at)
    else:
        _resume(context, target, at)
    return {"paused": request.paused, "saved": context.files.refused_writes == refused}


def resume(context: ApplianceContext, target: Target, request: ResumeRequest) -> PauseReply:
    return pause(context, target, PauseRequest(paused=False, **dict(request)))


def _resume(context: ApplianceContext, target: Target, at: float | None) -> None:
    wearer, pauses = target.known_wearer, context.pauses
    context.finish_withdrawals()
    if at is not None and at < pauses.asked_at(wearer, target.device):
        raise EmoedgeError(code="paused_since")
    pauses.resume(wearer, target.device, target.now, remember=wearer in context.wearers.ids())
    for removed in context.assignments.devices_of(wearer) if wearer else ():
        pauses.resume(None, removed, target.now, remember=False)


def erase(context: ApplianceContext, target: Target, _: Options) -> EraseReply:
    wearer, device = target.wearer, target.device
    if not context.assignments.devices_of(wearer):
        context.wearers.store(wearer)  # a mistyped id must not pass for an erase
    messages = backups_holding(context, wearer) + unreached_copies(
        context.withdrawals.erase(wearer)
    )
    if device and not context.pauses.is_paused(wearer, device):
        messages.append(Message("wearer.still_measured", device=device))
    return with_notice(EraseReply(wearer=wearer, erased=True), messages)


def withdraw(context: ApplianceContext, target: Target, _: Options) -> WithdrawReply:
    wearer = target.wearer
    if not (context.pauses.is_paused(wearer, None) or context.assignments.devices_of(wearer)):
        context.wearers.store(wearer)  # a mistyped id must not pass for a withdrawal
    refused = context.files.refused_writes
    unreached = backups_holding(context, wearer)  # first, while their store says who they are
    unreached += unreached_copies(context.withdrawals.withdraw(wearer, target.device, target.now))
    reply = with_notice(WithdrawReply(wearer=wearer, paused=True, erased=True), unreached)
    if context.files.refused_writes > refused:
        reply["saved"] = False
    return reply


def unreached_copies(folders: Sequence[Path]) -> list[Message]:
    return [Message("wearer.copies_unreached", folders=list(folders))] if folders else []


def list_wearers(context: ApplianceContext, target: Target, _: Options) -> WearersReply:
    return {"wearers": [_listed(context, wearer) for wearer in context.wearers.ids()]}


def _listed(context: ApplianceContext, wearer: str) -> ListedWearer:
    device, today = context.assignments.device_of(wearer), context.today()
    listed: ListedWearer = {
        "wearer": wearer,
        "wearer_name": None,
        "person": None,
        "device": device,
        "paused": context.pauses.is_paused(wearer, device),
        "raw": None,
        "consent": None,
        "review_due": False,
    }
    try:
        with (store := context.wearers.store(wearer)).open() as tables:
            listed["wearer_name"], listed["person"] = tables.name, tables.person
            listed = {**listed, **consent_status(tables, today)}
        return {**listed, "raw": RawSignal(store).status()}
    except StoreError as error:
        message = error.message.to_dict()
        return {**listed, "store_error": error.problem, "store_error_message": message}
