"""Signing in, the phones that a manager has let in, and the log of what they did."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aiohttp import web

from emoedge.api import (
    Access,
    Authority,
    EmoedgeError,
    Message,
    Role,
    checked_request_id,
    fingerprint,
    home_authority,
    key_fingerprint,
    qr_svg,
    read_der,
    replies,
)
from emoedge_plugins.sinks.page.guards import Caller, Guard, keep_key
from emoedge_plugins.sinks.page.router import Route, declared_route, read_arguments

_LOG_ENTRIES = 500  # weeks of a ward's changes, and still quick to draw on a phone


class PhoneRoutes:
    def __init__(
        self, state_dir: Path, access: Access, guard: Guard, cert_file: Callable[[], Path | None]
    ) -> None:
        self._state_dir = state_dir
        self._access = access
        self._guard = guard
        self._cert_file = cert_file

    def routes(self) -> list[Route]:
        return [
            declared_route("sign_in", self._sign_in),
            declared_route("trust", self._trust),
            Route("GET", "/authority.crt", Role.ANYONE, self._authority_file, linkable=True),
            declared_route("phones", self._phones),
            declared_route("invite", self._invite),
            declared_route("revoke", self._revoke),
            declared_route("log", self._log),
        ]

    async def _sign_in(self, request: web.Request, _: Caller) -> web.Response:
        code, caller = _text(await read_arguments(request), "code"), self._guard.identify(request)
        before = caller.phone if caller else None
        if self._guard.is_token(code):  # one field takes both
            if before and self._access.is_only_manager(before):
                raise EmoedgeError(code="last_manager_signs_in")
            return _signed_in(request, code)
        key, _phone = await asyncio.to_thread(
            self._access.redeem, code, request.remote or "", before
        )
        return _signed_in(request, key)

    async def _trust(self, request: web.Request, _: Caller) -> replies.phones.Trust:
        if (authority := self._authority()) is None:
            return {"link": None, "fingerprint": None, "covers": False}
        return {
            "link": "authority.crt",
            "fingerprint": fingerprint(authority.file),
            "covers": request.url.host in authority.hosts,
        }

    async def _authority_file(self, _: web.Request, __: Caller) -> web.Response:
        if (authority := self._authority()) is None:
            raise web.HTTPNotFound
        # With this type iOS offers to install it, and Android saves it for its settings.
        kind = "application/x-x509-ca-cert"
        return web.Response(body=read_der(authority.file), content_type=kind)

    def _authority(self) -> Authority | None:
        return home_authority(self._state_dir) if self._cert_file() else None

    async def _phones(self, _: web.Request, caller: Caller) -> dict[str, Any]:
        phones = [{**asdict(one), "you": one == caller.phone} for one in self._access.phones()]
        invitations = [asdict(one) for one in self._access.invitations()]
        return {"phones": phones, "invitations": invitations}

    async def _invite(self, request: web.Request, caller: Caller) -> replies.phones.Invited:
        arguments = await read_arguments(request)
        name, role = _text(arguments, "name"), _text(arguments, "role")
        request_id = checked_request_id(arguments.get("request_id"))
        code = await asyncio.to_thread(self._access.invite, name, role, caller.phone, request_id)
        # The guard has checked both. Behind a proxy, only the origin has the right scheme.
        origin = request.headers.get("Origin") or f"{request.scheme}://{request.host}"
        link, cert_file = f"{origin}/#code={code}", self._cert_file()
        shown = fingerprint(cert_file) if cert_file else None
        if role == "relay":  # which takes the address and the code apart, and pins the key
            link, shown = f"{origin}/", key_fingerprint(read_der(cert_file)) if cert_file else None
        return {
            "id": self._access.id_of(code) or "",
            "code": code,
            "link": link,
            "qr": qr_svg(link),
            "fingerprint": shown,
        }

    async def _revoke(self, request: web.Request, caller: Caller) -> replies.phones.Revoked:
        arguments = await read_arguments(request)
        unwanted, request_id = (
            _text(arguments, "id"),
            checked_request_id(arguments.get("request_id")),
        )
        if await asyncio.to_thread(self._access.revoke, unwanted, caller.phone, request_id):
            return {}
        notice = Message("phone.revoked_unsaved")
        return {"saved": False, "notice": str(notice), "messages": [notice.to_dict()]}

    async def _log(self, _: web.Request, __: Caller) -> dict[str, Any]:
        entries = await asyncio.to_thread(self._access.log, _LOG_ENTRIES)
        return {"entries": [asdict(entry) for entry in entries]}


def _signed_in(request: web.Request, key: str) -> web.Response:
    reply: replies.phones.SignedIn = {"key": key}
    keep_key(request, response := web.json_response(reply), key)
    return response


def _text(arguments: dict[str, Any], key: str) -> str:
    value = arguments.get(key)
    if not isinstance(value, str):
        raise EmoedgeError(code="text_missing", key=key)
    return value
