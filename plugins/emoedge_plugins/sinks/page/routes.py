"""The page's files, and the few requests that it passes on to the daemon."""

import asyncio
import json
import logging
from collections.abc import Mapping
from importlib import resources
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from emoedge.api import Appliance, EmoedgeError
from emoedge_plugins.sinks.page.board import Board
from emoedge_plugins.sinks.page.guards import HEADERS, Guard

log = logging.getLogger(__name__)

_QUESTIONS = "learning|timeline"
_ACTIONS = "pause|resume|enrol|assign|mark|undo|train|rollback|calibrate"
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_BODY_BYTES = 2048
_PATIENCE_SECONDS = 15.0
_OPEN_REQUESTS = 8  # the daemon takes only so many, and MQTT needs its share


class Routes:
    def __init__(self, appliance: Appliance, board: Board, guard: Guard) -> None:
        self._appliance = appliance
        self._board = board
        self._guard = guard
        self._slots = asyncio.Semaphore(_OPEN_REQUESTS)
        self._files = {
            file.name: (file.read_bytes(), kind)
            for file in (resources.files(__package__) / "static").iterdir()
            if (kind := _TYPES.get(file.name.rpartition(".")[2]))
        }

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guarded], client_max_size=_BODY_BYTES)
        app.router.add_get("/", self._file, name="page")
        app.router.add_get("/static/{name}", self._file, name="file")
        app.router.add_get("/api/devices", self._devices)
        app.router.add_get(f"/api/devices/{{device}}/{{action:{_QUESTIONS}}}", self._ask)
        app.router.add_post(f"/api/devices/{{device}}/{{action:{_ACTIONS}}}", self._act)
        return app

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._guard.check_host(request)
            if request.match_info.route.name not in ("page", "file"):
                self._guard.check_caller(request)
            async with asyncio.timeout(_PATIENCE_SECONDS):
                response = await handler(request)
        except web.HTTPException as error:
            response = _refusal(error.status, error.text or error.reason)
            response.headers.update(
                {name: value for name, value in error.headers.items() if name != "Content-Type"}
            )
        except EmoedgeError as error:
            response = _refusal(400, str(error))
        except TimeoutError:
            response = _refusal(504, "there was no answer in time; check whether it took effect")
        except Exception:
            log.exception("the carer's page could not answer a request")
            response = _refusal(500, "the request failed; see the log")
        response.headers.update(HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        body, kind = self._files[name]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _devices(self, _: web.Request) -> web.Response:
        return web.json_response({"node": self._appliance.node, "devices": self._board.describe()})

    async def _ask(self, request: web.Request) -> web.Response:
        device, action = request.match_info["device"], request.match_info["action"]
        return web.json_response(await self._forward(device, action, dict(request.query)))

    async def _act(self, request: web.Request) -> web.Response:
        device, action = request.match_info["device"], request.match_info["action"]
        arguments = await _read_arguments(request)
        # Someone else may have handed the headband over since this page last looked.
        meant = request.query.get("wearer")
        if meant and meant != (await self._forward(device, "learning", {}))["wearer"]:
            raise web.HTTPConflict(text="someone else has this headband now; check the name")
        return web.json_response(await self._forward(device, action, arguments))

    async def _forward(
        self, device: str, action: str, arguments: Mapping[str, Any]
    ) -> dict[str, Any]:
        async with self._slots:
            reply = asyncio.wrap_future(self._appliance.request(device, action, arguments))
            return dict(await reply)


async def _read_arguments(request: web.Request) -> dict[str, Any]:
    # No form can send this type, and no foreign script without a preflight, which is refused.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send Content-Type: application/json")
    try:
        arguments = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError, ConnectionError, web.RequestPayloadError):
        arguments = None
    if not isinstance(arguments, dict):
        raise web.HTTPBadRequest(text="the body is no JSON object; send one, such as {}")
    return arguments


def _refusal(status: int, cause: str) -> web.Response:
    return web.json_response({"error": cause}, status=status)
