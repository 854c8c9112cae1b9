"""The one way in for a request: it checks the arguments, the wearer and the receipt, and acts."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from emoedge.actions import marks
from emoedge.actions.blinding import blinded
from emoedge.actions.context import ApplianceContext, Reply, Target
from emoedge.actions.table import ACTIONS, Action, Scope
from emoedge.contracts.errors import EmoedgeError, suggestion
from emoedge.contracts.messages import Message
from emoedge.contracts.names import LONGEST_NAME
from emoedge.contracts.options import Options, checked_request_id, invalid_argument, parse_options
from emoedge.wearers.storage.state_files import checked_id

FOR_HEADBANDS = {name: one for name, one in ACTIONS.items() if one.scope is Scope.HEADBAND}
FOR_MANAGERS = {name: one for name, one in ACTIONS.items() if one.for_managers}


@dataclass(frozen=True)
class Request:
    action: Action
    arguments: Options
    wearer: str | None
    """Whom the asker means. The headband may have changed hands since they last looked."""
    asked_at: float
    request_id: str | None = None
    person: str | None = None
    """The lasting id of whom the asker means, which tells namesakes apart."""

    @classmethod
    def parse(
        cls, name: str, arguments: Mapping[str, Any], among: Mapping[str, Action] = FOR_HEADBANDS
    ) -> "Request":
        if name not in among:
            advice = suggestion(name[:64], among)
            raise EmoedgeError(code="no_action", action=repr(name[:64]), advice=advice)
        action, values, wearer, person = among[name], dict(arguments), None, None
        request_id = checked_request_id(values.pop("request_id", None))
        if action.scope is not Scope.APPLIANCE:
            wearer, person = values.pop(action.meant_by, None), values.pop("person", None)
            if not isinstance(wearer, str | None) or (action.erases and not wearer):
                cause = "give the id of the wearer whom you mean"
                raise invalid_argument(action.meant_by, cause, Message("invalid.missing"))
        parsed = parse_options(action.arguments, values)
        return cls(action, parsed, wearer, time.time(), request_id, person and str(person))

    @property
    def pauses(self) -> bool:
        return self.action.name == "pause" and dict(self.arguments)["paused"]

    def receipt_key(self, device: str | None) -> str | None:
        """A client may count its requests apart for each action and headband."""
        if self.request_id is None or not self.action.changes:
            return None
        parts = json.dumps([self.action.name, device, self.request_id])
        return hashlib.sha256(parts.encode()).hexdigest()[:32]


def ask_of_device(context: ApplianceContext, device: str, request: Request) -> Reply:
    context.device_config(device)
    wearer = context.wearers_by_device().get(device, None if context.setup else device)
    meant, key = request.wearer, request.receipt_key(device)

    def perform() -> Reply:
        target = Target(wearer, device, request.asked_at, request_id=key)
        if meant is not None and meant != wearer:
            if not marks.wore(context, meant, device, request.arguments, request.asked_at):
                raise _wearer_changed(context, meant, wearer)
            # It was tapped before the handover, and has only now arrived.
            target = _by_name(context, meant, request, key)
        return _perform(context, target, request)

    return _once(context, request, key, meant or wearer, perform)


def ask_of_wearer(context: ApplianceContext, request: Request) -> Reply:
    key = request.receipt_key(None)
    target = _by_name(context, request.wearer or "", request, key)
    return _once(context, request, key, target.wearer, lambda: _perform(context, target, request))


def ask_of_appliance(context: ApplianceContext, request: Request) -> Reply:
    action = request.action
    if action.scope is not Scope.APPLIANCE:  # a question about all wearers
        return action.perform(context, Target(None, None, request.asked_at), request.arguments)
    # A receipt that is about a wearer goes with them.
    key, wearer = request.receipt_key(None), getattr(request.arguments, "wearer", None)
    return _once(context, request, key, wearer, lambda: action.perform(context, request.arguments))


def _by_name(context: ApplianceContext, wearer: str, request: Request, key: str | None) -> Target:
    device = context.assignments.device_of(checked_id(wearer, "wearer"))
    return Target(wearer, device, request.asked_at, by_name=True, request_id=key)


def _wearer_changed(context: ApplianceContext, meant: str, wearer: str | None) -> EmoedgeError:
    return EmoedgeError(
        code="wearer_changed",
        meant=meant[:LONGEST_NAME],
        meant_name=context.shown_name(meant),
        wearer=wearer,
        wearer_name=context.shown_name(wearer),
    )


def _once(
    context: ApplianceContext,
    request: Request,
    key: str | None,
    wearer: str | None,
    perform: Callable[[], Reply],
) -> Reply:
    """A repeat gets the first reply, even if the headband has changed hands since."""
    if key is None:
        return perform()
    if (first := context.receipts.find(key, request.wearer)) is not None:
        return first
    reply = perform()
    context.receipts.keep(key, reply, reply.get("wearer", wearer))
    return reply


def _perform(context: ApplianceContext, target: Target, request: Request) -> Reply:
    # A store that cannot be read names nobody, and must never be why a pause is refused.
    if request.person and context.person_of(target.known_wearer) not in (None, request.person):
        raise EmoedgeError(code="person_changed", wearer=target.known_wearer)
    try:
        perform = partial(request.action.perform, context, target, request.arguments)
        return blinded(context, target, request.action, perform)
    finally:
        if request.action.changes:  # even if it failed halfway
            context.daemon.refresh()
