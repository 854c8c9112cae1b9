"""The ward, and the requests that a carer's phone passes on to a headband's appliance."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from aiohttp import web

from emoedge.api import (
    ACTIONS,
    Access,
    Action,
    Appliance,
    Logbook,
    Role,
    home_or_default,
    home_zone,
    replies,
)
from emoedge_plugins.sinks.page.board import Board
from emoedge_plugins.sinks.page.cards import by_urgency
from emoedge_plugins.sinks.page.guards import Caller, HttpError, given_key, keep_key
from emoedge_plugins.sinks.page.router import Route, declared_route, read_arguments
from emoedge_plugins.sinks.page.ward.namesakes import Namesakes
from emoedge_plugins.sinks.page.ward.neighbours import Neighbours

_OPEN_REQUESTS = 8  # the daemon takes only so many, and MQTT needs its share
_LONGEST_QUESTION = 60  # seconds; every phone has given up by then


class CarerRoutes:
    def __init__(
        self, appliance: Appliance, board: Board, neighbours: Neighbours, access: Access
    ) -> None:
        self._appliance = appliance
        self._board = board
        self._neighbours = neighbours
        self._namesakes = Namesakes(appliance, neighbours)
        self._access = access
        # By (urgent, changes), so that a pause or a mark never waits for a question's place.
        self._places = {
            (action.urgent, action.changes): asyncio.Semaphore(_OPEN_REQUESTS)
            for action in ACTIONS.values()
        }
        # Phones whose question waits for a place share it, so a crowd takes two turns at most.
        self._waiting: dict[str, asyncio.Task[Mapping[str, Any]]] = {}

    def routes(self) -> list[Route]:
        routes = [
            declared_route("devices", self._devices),
            declared_route("ward", self._ward_with_cookie),
            declared_route("trace", self._trace),
        ]
        for action in ACTIONS.values():
            if action.for_carers and action.role:
                path, answer = f"devices/{{device}}/{action.name}", partial(self._answer, action)
                own = Route(action.method, f"/api/{path}", action.role, answer)
                role = max(action.role, Role.CARER)
                routes += [own, Route(action.method, f"/api/nodes/{{node}}/{path}", role, answer)]
        return routes

    async def _devices(self, _: web.Request, __: Caller) -> replies.ward.Devices:
        return {"node": self._appliance.node, "devices": self._board.describe()}

    async def _ward_with_cookie(self, request: web.Request, caller: Caller) -> web.Response:
        """An open page always asks this, so phones that signed in before cookies get one too."""
        response = web.json_response(await self._ward(caller))
        if caller.role is not Role.LOCAL and (key := given_key(request)):
            keep_key(request, response, key)
        return response

    async def _ward(self, caller: Caller) -> replies.ward.Ward:
        await self._neighbours.follow_broker()
        you: Any = {"name": caller.name, "role": caller.role.name.lower()}
        if caller.phone and caller.role is Role.MANAGER:
            you["only_manager"] = self._access.is_only_manager(caller.phone)
        activities = home_or_default(self._appliance.state_dir).activities
        return {
            "node": self._appliance.node,
            "you": you,
            "complete": self._neighbours.complete,
            "broker_down": self._neighbours.broker_down,
            "attention": list(self._board.home_needs.needs),
            "zone": str(home_zone(self._appliance.state_dir)),
            "activities": None if activities is None else list(activities),
            "devices": sorted(self._board.describe() + self._neighbours.cards(), key=by_urgency),
            "now": time.time(),
        }

    async def _trace(self, request: web.Request, _: Caller) -> replies.ward.Trace:
        try:
            after = float(request.query["after"])
        except (KeyError, ValueError):
            after = None
        return self._board.trace(request.match_info["device"], after)

    async def _answer(self, action: Action, request: web.Request, caller: Caller) -> dict[str, Any]:
        node, device = request.match_info.get("node"), request.match_info["device"]
        arguments: dict[str, Any]
        if action.changes:
            arguments = await read_arguments(request)
            # Someone else may have handed the headband over since this page last looked.
            if meant := request.query.get("wearer"):
                arguments[action.meant_by] = meant
        else:
            arguments = dict(request.query)
        if action.signed and caller.phone:
            arguments["by"] = caller.phone.name
        if caller.role < Role.CARER:
            if arguments.keys() & action.needs_code:
                raise HttpError(403, code="too_far_back")
            arguments |= action.without_code
        reply = await self._ask(action, node, device, arguments)
        if action.logged:
            logged = partial(self._logbook(node).note, caller.who, action.name, arguments, reply)
            await asyncio.to_thread(logged, f"{node}/{device}" if node else device)
        own_device = next((info.id for info in self._board.devices()), None)
        return await self._namesakes.warn(action, reply, node, own_device)

    async def _ask(
        self, action: Action, node: str | None, device: str, arguments: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        if node is not None:  # a silent neighbour must not hold this appliance's places
            return await self._neighbours.ask(node, device, action.name, arguments)
        place = self._places[action.urgent, action.changes]
        ask = partial(self._appliance.request, device, action.name, arguments)
        if action.changes:
            async with place:
                return await asyncio.wrap_future(ask())
        question = repr((device, action.name, arguments))

        async def ask_for_all() -> Mapping[str, Any]:
            async with asyncio.timeout(_LONGEST_QUESTION):
                try:
                    await place.acquire()
                finally:
                    del self._waiting[question]  # whoever asks later may have changed something
                try:
                    return await asyncio.wrap_future(ask())
                finally:
                    place.release()

        if question not in self._waiting:
            task = self._waiting[question] = asyncio.create_task(ask_for_all())
            # All its askers may have left, and asyncio would log the error that nobody took.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._waiting[question])

    def _logbook(self, node: str | None) -> Logbook:
        logbook = Logbook.of_roster(self._appliance.state_dir, self._board.devices())
        if node is None:
            return logbook
        cards = self._neighbours.cards()
        return replace(logbook, names={f"{one['node']}/{one['id']}": one["name"] for one in cards})
