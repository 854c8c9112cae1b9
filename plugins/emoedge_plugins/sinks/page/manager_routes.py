"""What only a manager may ask: settings, exports, withdrawal and restoring. Each is logged."""

import asyncio
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from aiohttp import web

from emoedge.api import (
    ACTIONS,
    Access,
    Action,
    Appliance,
    Effect,
    EmoedgeError,
    Logbook,
    Management,
    Role,
)
from emoedge_plugins.sinks.page.board import Board
from emoedge_plugins.sinks.page.guards import Caller, HttpError
from emoedge_plugins.sinks.page.listening import Connections
from emoedge_plugins.sinks.page.router import LARGEST_BODY_BYTES, Route, read_arguments
from emoedge_plugins.sinks.page.transfers import Transfers
from emoedge_plugins.sinks.page.ward.namesakes import Namesakes

_LARGEST_MODEL = 256 * 10**6  # bytes
_CHECK_SECONDS = 240.0  # a scan waits its turn at the radio, and the doctor tries each part
_TRANSFER_SECONDS = 1800.0  # a ward's backup is a gigabyte, on an SD card and over Wi-Fi
# A report brings its own styles and drawings, runs nothing, and cannot reach the page's key.
_FILE_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'"
)
_FILE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".zip": "application/zip",
}


class ManagerRoutes:
    def __init__(
        self,
        appliance: Appliance,
        board: Board,
        namesakes: Namesakes,
        access: Access,
        transfers: Transfers,
        connections: Connections,
    ) -> None:
        self._appliance = appliance
        self._board = board
        self._namesakes = namesakes
        self._access = access
        self._transfers = transfers
        self._connections = connections

    def routes(self) -> list[Route]:
        routes = [Route("GET", "/files/{ticket}", Role.ANYONE, self._download)]
        for action in filter(lambda one: one.for_managers, ACTIONS.values()):
            handler, seconds = self._answer, _CHECK_SECONDS
            if action.file:
                handler = self._export if action.effect is Effect.EXPORTS else self._upload
                seconds = _TRANSFER_SECONDS
            path, answer = f"/api/manager/{action.name}", partial(handler, action)
            routes.append(Route(action.method, path, Role.MANAGER, answer, seconds))
        return routes

    async def _answer(self, action: Action, request: web.Request, caller: Caller) -> dict[str, Any]:
        reads = action.effect is Effect.READS
        arguments = {} if reads else await read_arguments(request, LARGEST_BODY_BYTES)
        logbook = self._logbook()
        reply = await self._manage(action, arguments)
        if action.erases:  # a waiting export may hold what was just erased
            self._transfers.forget_all()
        await asyncio.to_thread(logbook.note, caller.who, action.name, arguments, reply)
        return await self._namesakes.warn(action, reply, None, None)

    async def _export(self, action: Action, request: web.Request, caller: Caller) -> dict[str, Any]:
        arguments, logbook = await read_arguments(request), self._logbook()
        file = self._transfers.new_file(f"export{action.file}", action.rescues)
        try:
            reply = await self._manage(action, {**arguments, "out": str(file)})
            # What cannot be logged does not leave, unless it is to save the data from that disk.
            record = logbook.note if action.rescues else logbook.record
            arguments.pop("request_id", None)  # each file that leaves has its entry
            await asyncio.to_thread(record, caller.who, action.name, arguments, reply)
        except BaseException as error:
            self._transfers.discard(file)
            if isinstance(error, OSError) and not isinstance(error, TimeoutError):
                raise EmoedgeError(code="disk", cause=error.strerror) from None
            raise
        name = reply.get("name") or f"emoedge-{action.name}{action.file}"
        ticket = self._transfers.offer(file, name, caller.phone)
        return {**reply, "link": f"files/{ticket}", "name": name}

    async def _download(self, request: web.Request, _: Caller) -> web.StreamResponse:
        download = self._transfers.find(request.match_info["ticket"])
        if download is None or download.phone not in self._access.phones():
            raise HttpError(404, code="link_ended")
        self._connections.protect(request)
        suffix = Path(download.name).suffix
        shown = "inline" if suffix == ".html" else "attachment"
        headers = {
            "Content-Type": _FILE_TYPES[suffix],
            "Content-Disposition": f'{shown}; filename="{download.name}"',
            "Content-Security-Policy": _FILE_POLICY,
        }
        return web.FileResponse(download.file, headers=headers)

    async def _upload(self, action: Action, request: web.Request, caller: Caller) -> dict[str, Any]:
        """The body is the file, so the arguments come in the query."""
        query = request.query
        if action.file == ".emomodel" and (request.content_length or 0) > _LARGEST_MODEL:
            raise HttpError(413, code="model_file_too_large", megabytes=_LARGEST_MODEL // 10**6)
        arguments: dict[str, Any] = {"replace": query.get("replace") == "true"}
        arguments |= {
            key: query[key] for key in ("wearer", "rename", "name", "request_id") if key in query
        }
        if passphrase := request.headers.get("X-Passphrase"):  # a proxy would log a query
            arguments["passphrase"] = unquote(passphrase)
        file, logbook = self._transfers.new_file(f"upload{action.file}"), self._logbook()
        try:
            await self._transfers.receive(request, file)
            reply = await self._manage(action, {**arguments, "file": str(file)})
        finally:
            self._transfers.discard(file)
        await asyncio.to_thread(logbook.note, caller.who, action.name, arguments, reply)
        return dict(reply)

    def _logbook(self) -> Logbook:
        return Logbook.of_roster(self._appliance.state_dir, self._board.devices())

    async def _manage(self, action: Action, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
        if not isinstance(self._appliance, Management):
            raise EmoedgeError(code="not_managed")
        return await asyncio.wrap_future(self._appliance.manage(action.name, arguments))
