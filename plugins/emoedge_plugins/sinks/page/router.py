"""The one gate of every route: a route cannot be added without saying who may use it."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from emoedge.api import LARGEST_REQUEST, PAGE_REQUESTS, EmoedgeError, Role, parse_json
from emoedge_plugins.sinks.page.guards import HEADERS, Caller, Guard, HttpError
from emoedge_plugins.sinks.page.listening import Connections
from emoedge_plugins.sinks.page.ward.older import UNANSWERED

log = logging.getLogger(__name__)

# A chain of the broker's certificates is the largest thing that a form sends.
LARGEST_BODY_BYTES = 65536
_SILENT_SECONDS = 20.0
_STRANGER = Caller("", Role.ANYONE)

# Any other refusal is 400, and final. After 503 or 504 a client may repeat its `request_id`.
_NOT_NOW = "busy stores_busy store_held restoring stopping too_many_waiting"
_NOT_REACHED = "broker_down neighbour_offline not_in_ward_yet"
_STATUS = {
    "wearer_changed": 409,
    "person_changed": 409,
    "too_many_tries": 429,
    **dict.fromkeys(f"{_NOT_NOW} {_NOT_REACHED}".split(), 503),
    **dict.fromkeys(UNANSWERED, 504),
}
_AIOHTTP_CODES = {404: "not_found", 405: "wrong_method", 413: "too_large"}

RouteHandler = Callable[[web.Request, Caller], Awaitable[web.StreamResponse | Mapping[str, Any]]]


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    role: Role
    handler: RouteHandler
    """It gives a response, or a reply to be sent as JSON."""
    seconds: float | None = 15.0
    """How long an answer may take. The default is shorter than the page's own wait of 20."""
    linkable: bool = False
    """Whether another site may link to it, which only what holds no data allows."""


def declared_route(name: str, handler: RouteHandler) -> Route:
    """The route of one of the table's requests that the server answers itself."""
    declared = PAGE_REQUESTS[name]
    return Route(declared.method, declared.path, declared.role, handler)


def application(routes: Iterable[Route], guard: Guard, connections: Connections) -> web.Application:
    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.headers.get("Prefer") == "keep-alive":
            return await _never_silent(request, asyncio.create_task(respond(request, handler)))
        return await respond(request, handler)

    async def respond(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            guard.check_host(request)
            if request.match_info.http_exception:  # a stranger learns nothing of what exists
                guard.check_site(request)
                guard.check_role(request, Role.SHARED)
            return await handler(request)
        except web.HTTPException as error:
            code = _AIOHTTP_CODES.get(error.status, "bad_body")
            refusal = {"error": error.text or error.reason, "code": code, "params": {}}
            allowed = {name: value for name, value in error.headers.items() if name == "Allow"}
            return web.json_response(refusal, status=error.status, headers=allowed)
        except EmoedgeError as error:
            return _refusal(error)
        except TimeoutError:
            return _refusal(HttpError(504, code="no_answer"))
        except OSError as error:
            return _refusal(HttpError(500, code="disk", cause=error.strerror or "no answer"))
        except Exception:
            log.exception("the carer's page could not answer a request")
            return _refusal(HttpError(500, code="server_failed"))

    def guarded(route: Route) -> Handler:
        async def handler(request: web.Request) -> web.StreamResponse:
            if not route.linkable:
                guard.check_site(request)
            caller = _STRANGER
            if route.role is not Role.ANYONE:
                caller = guard.check_role(request, route.role)
                if request.method == "POST":  # a question that is cut off is simply asked again
                    connections.protect(request)
            async with asyncio.timeout(route.seconds):
                reply = await route.handler(request, caller)
            return (
                reply if isinstance(reply, web.StreamResponse) else web.json_response(dict(reply))
            )

        return handler

    app = web.Application(middlewares=[answer], client_max_size=LARGEST_BODY_BYTES)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(web.route(one.method, one.path, guarded(one)) for one in routes)
    return app


async def _never_silent(
    request: web.Request, answering: asyncio.Task[web.StreamResponse]
) -> web.StreamResponse:
    """WebKit gives up after a minute's silence, so a slow answer begins with spaces.

    Its status is then 200 whatever comes, and a refusal has the true one under `status`.
    """
    early = web.StreamResponse(headers={"Content-Type": "application/json; charset=utf-8"})
    with suppress(ConnectionError):  # the work goes on, and is logged
        while not (await asyncio.wait([answering], timeout=_SILENT_SECONDS))[0]:
            if request.content.at_eof():  # an upload is no silence
                await early.prepare(request)
                await early.write(b" ")
    response = await answering
    if not early.prepared or not isinstance(response, web.Response):
        return response
    reply = json.loads(response.text or "{}")
    if response.status != 200:
        reply["status"] = response.status
    with suppress(ConnectionError):
        await early.write(json.dumps(reply).encode())
    return early


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    own_policy = response.headers.get("Content-Security-Policy")
    response.headers.update(HEADERS)
    if own_policy:
        response.headers["Content-Security-Policy"] = own_policy


async def read_arguments(request: web.Request, largest: int = LARGEST_REQUEST) -> dict[str, Any]:
    # No form can send this type, and no foreign script without a preflight, which is refused.
    if request.content_type != "application/json":
        raise HttpError(415, code="wrong_content_type", type="application/json")
    try:
        body = await request.read() or b"{}"
        if len(body) > largest:
            raise web.HTTPRequestEntityTooLarge(largest, len(body))
        arguments = parse_json(body, largest)
    except (EmoedgeError, ConnectionError, web.RequestPayloadError):
        arguments = None
    if not isinstance(arguments, dict):
        raise EmoedgeError(code="bad_body")
    return arguments


def _refusal(error: EmoedgeError) -> web.Response:
    status = error.status if isinstance(error, HttpError) else _STATUS.get(error.code, 400)
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return web.json_response(error.to_dict(), status=status, headers=headers)
