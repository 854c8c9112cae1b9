"""Warns when a code name that is used here is also known to another appliance of the ward."""

import asyncio
from collections.abc import Mapping
from typing import Any

from emoedge.api import Action, Appliance, EmoedgeError, Message, replies
from emoedge_plugins.sinks.page.ward.neighbours import Neighbours

_ANSWER_SECONDS = 3.0  # the change has been made, and a carer is waiting to hear so

Elsewhere = replies.ward.Elsewhere


class Namesakes:
    def __init__(self, appliance: Appliance, neighbours: Neighbours) -> None:
        self._appliance = appliance
        self._neighbours = neighbours

    async def warn(
        self, action: Action, reply: Mapping[str, Any], done_on: str | None, own_device: str | None
    ) -> dict[str, Any]:
        """The reply with the warnings added. `done_on` is the neighbour that acted, if one did."""
        if not action.asks_ward or not isinstance(wearer := reply.get("wearer"), str):
            return dict(reply)
        await self._neighbours.follow_broker()
        others = {node: one for node, one in self._neighbours.nodes().items() if node != done_on}
        if done_on:
            others[self._appliance.node] = own_device
        asked = (self._look_up(node, device, wearer) for node, device in others.items())
        answers = dict(zip(others, await asyncio.gather(*asked), strict=True))
        silent = [node for node, found in answers.items() if found is None]
        known = [one for one in answers.values() if one and _matters(one, action)]

        messages = [_warning(one, wearer, action) for one in known]
        if silent:
            messages.append(Message("ward.not_asked", wearer=wearer, nodes=silent))
        if self._neighbours.out_of_sight and action.erases:
            messages.append(Message("ward.only_here"))
        if not messages:
            return dict(reply)
        missed = sorted([*silent, *(one["node"] for one in known if action.erases)])
        earlier = reply.get("messages") or []
        if reply.get("notice") and not earlier:  # from an older release
            earlier = [Message.verbatim(reply["notice"]).to_dict()]
        return {
            **reply,
            "elsewhere": known,
            "not_reached": missed,
            "notice": " ".join(filter(None, [reply.get("notice"), *map(str, messages)])),
            "messages": [*earlier, *(message.to_dict() for message in messages)],
        }

    async def _look_up(self, node: str, device: str | None, wearer: str) -> Elsewhere | None:
        if device is None:  # requests go by way of a headband
            return None
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                found = await self._whereabouts(node, device, wearer)
            return {
                "node": node,
                "enrolled": bool(found.get("enrolled")),
                "paused": bool(found.get("paused")),
                "device": str(found["device"]) if found.get("device") else None,
            }
        except (EmoedgeError, TimeoutError, LookupError, TypeError):  # or a reply of no known form
            return None

    async def _whereabouts(self, node: str, device: str, wearer: str) -> Mapping[str, Any]:
        question = "whereabouts", {"code_name": wearer}
        if node == self._appliance.node:
            return await asyncio.wrap_future(self._appliance.request(device, *question))
        try:
            return await self._neighbours.ask(node, device, *question)
        except EmoedgeError:  # an older release, or an older access list
            listed = (await self._neighbours.ask(node, device, "wearers", {}))["wearers"]
            return next(
                ({**one, "enrolled": True} for one in listed if one["wearer"] == wearer), {}
            )


def _matters(found: Elsewhere, action: Action) -> bool:
    """A withdrawal has nothing left to do where the name is only paused."""
    if found["paused"]:
        return found["enrolled"] or not action.erases
    return found["enrolled"] or found["device"] is not None


def _warning(found: Elsewhere, wearer: str, action: Action) -> Message:
    node = found["node"]
    if action.erases:
        return Message("ward.not_withdrawn", wearer=wearer, node=node)
    if found["paused"]:
        return Message("ward.paused_elsewhere", wearer=wearer, node=node)
    return Message("ward.known_elsewhere", wearer=wearer, node=node)
