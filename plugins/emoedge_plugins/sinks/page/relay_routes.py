"""Where a relay joins, and its WebSocket. Its key opens nothing else."""

import asyncio
from contextlib import suppress

from aiohttp import WSMsgType, web

from emoedge.api import Access, Appliance, EmoedgeError, RelayBase, Role
from emoedge_plugins.sinks.page.guards import Caller, HttpError, given_key
from emoedge_plugins.sinks.page.listening import Connections
from emoedge_plugins.sinks.page.router import Route, read_arguments

_MOST_UNSENT = 64  # messages; a relay that takes none of them is not reading


class RelayRoutes:
    def __init__(self, appliance: Appliance, access: Access, connections: Connections) -> None:
        self._base: RelayBase | None = getattr(appliance, "relays", None)
        self._access, self._connections = access, connections
        self._open: dict[str, asyncio.Queue[str | None]] = {}

    def routes(self) -> list[Route]:
        return [
            Route("POST", f"/{RelayBase.JOIN_PATH}", Role.ANYONE, self._join),
            Route("GET", f"/{RelayBase.STREAM_PATH}", Role.ANYONE, self._stream, seconds=None),
        ]

    async def _join(self, request: web.Request, _: Caller) -> dict[str, str]:
        if not isinstance(code := (await read_arguments(request)).get("code"), str):
            raise EmoedgeError(code="text_missing", key="code")
        key, _relay = await asyncio.to_thread(self._access.redeem_relay, code, request.remote or "")
        return {"key": key}

    async def _stream(self, request: web.Request, _: Caller) -> web.WebSocketResponse:
        key = given_key(request) or ""
        if not (self._base and (member := self._access.identify_relay(key))):
            raise HttpError(401, code="not_signed_in")
        socket = web.WebSocketResponse(
            timeout=1, compress=False, max_msg_size=RelayBase.LARGEST_MESSAGE
        )
        await socket.prepare(request)
        self._connections.protect(request)
        loop, outbox = asyncio.get_running_loop(), asyncio.Queue[str | None]()
        if earlier := self._open.get(member.id):  # one for each relay
            earlier.put_nowait(None)
        self._open[member.id] = outbox

        def send(message: str | None) -> None:
            with suppress(RuntimeError):  # the page has closed
                loop.call_soon_threadsafe(outbox.put_nowait, message)

        connection = self._base.connect(member, send)

        async def read() -> None:
            async for message in socket:
                if message.type is not WSMsgType.BINARY:
                    return
                if (pause := connection.receive(message.data)) > 0:
                    await asyncio.sleep(pause)

        async def write() -> None:
            while (message := await outbox.get()) is not None:
                await socket.send_str(message)

        async def beat() -> None:
            while self._access.identify_relay(key) and connection.beat():
                if outbox.qsize() > _MOST_UNSENT:
                    return
                outbox.put_nowait("{}")
                await asyncio.sleep(RelayBase.HEARTBEAT_SECONDS)

        tasks = [asyncio.create_task(job()) for job in (read, write, beat)]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            connection.close()
            if self._open.get(member.id) is outbox:
                del self._open[member.id]
            for task in tasks:
                task.cancel()
            if request.transport:  # a relay that has gone would never answer a farewell
                request.transport.abort()
            await asyncio.gather(*tasks, return_exceptions=True)
        return socket
