"""Who is asking, what they may ask, and what a browser may do with the answer."""

import hmac
import ipaddress
import re
import socket
from dataclasses import dataclass
from datetime import date
from urllib.parse import quote, unquote

from aiohttp import web

from emoedge.api import AT_APPLIANCE, SHARED_TOKEN, Access, EmoedgeError, Phone, Role
from emoedge_plugins.sinks.page.options import PageOptions

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # under no-referrer, some browsers send `Origin: null`
    "X-Content-Type-Options": "nosniff",
    "Server": "emoedge",
}

_COOKIE_SECONDS = 400 * 86_400  # the longest that browsers allow
_AUTHORITY = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?", re.ASCII)


class HttpError(EmoedgeError):
    """A refusal of the server's own, with its status."""

    def __init__(self, status: int, /, code: str, **params: object) -> None:
        super().__init__(code=code, **params)
        self.status = status


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    phone: Phone | None = None

    @property
    def who(self) -> Phone | str:
        return self.phone or self.name


_PHONE_ROLES = {"carer": Role.CARER, "manager": Role.MANAGER}


class Guard:
    def __init__(self, options: PageOptions, access: Access) -> None:
        self._access = access
        self._token = options.read_token()
        self._needs_sign_in = options.needs_sign_in
        self._names = {"localhost", *options.allowed_hosts}
        if not options.address.is_loopback:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine.partition('.')[0]}.local"}

    def check_host(self, request: web.Request) -> None:
        """Another site can point its own name at this machine, but cannot hide that name."""
        found = _AUTHORITY.fullmatch(request.headers.get("Host", "").lower())
        host = (found["ipv6"] or found["name"]).rstrip(".") if found else ""
        if host not in self._names and not _is_own_address(host, request):
            raise HttpError(421, code="wrong_host")

    def check_site(self, request: web.Request) -> None:
        host = request.headers["Host"].lower()
        origin = request.headers.get("Origin")
        site = request.headers.get("Sec-Fetch-Site", "none")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        if foreign or site not in ("same-origin", "none"):
            raise HttpError(403, code="other_site")

    def check_role(self, request: web.Request, needed: Role) -> Caller:
        caller = self.identify(request)
        if caller is None:
            raise HttpError(401, code="not_signed_in")
        if caller.role < needed:
            raise HttpError(403, code="needs_manager" if needed is Role.MANAGER else "needs_code")
        return caller

    def is_token(self, given: str) -> bool:
        return (
            self._token is not None and given.isascii() and hmac.compare_digest(given, self._token)
        )

    def identify(self, request: web.Request) -> Caller | None:
        if given := given_key(request):
            if self.is_token(given):
                return Caller(SHARED_TOKEN, Role.SHARED)
            if phone := self._access.identify(given):
                return Caller(phone.name, _PHONE_ROLES[phone.role], phone)
        return None if self._needs_sign_in else Caller(AT_APPLIANCE, Role.LOCAL)


def given_key(request: web.Request) -> str | None:
    """From the header, or only without one from the cookie."""
    if (header := request.headers.get("Authorization")) is not None:
        scheme, _, given = header.partition(" ")
        return given if scheme.lower() == "bearer" and given.isascii() else None
    kept = unquote(request.cookies.get(_cookie_name(request), "").partition(".")[2])
    return kept if kept.isascii() else None


def keep_key(request: web.Request, response: web.StreamResponse, key: str) -> None:
    """Put the key into a cookie, which Safari neither evicts nor withholds from a Home Screen icon.

    It is set anew each month, so a phone in use stays signed in. Other sites cannot act by it:
    it is `SameSite`, and `check_site` refuses the other ports and subdomains of this site.
    """
    name, value = _cookie_name(request), f"{date.today():%Y%m}.{quote(key, safe='')}"
    if request.cookies.get(name) != value:
        secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
        # With no path it holds for api/, under whatever prefix a proxy gives that.
        cookie = f"{name}={value}; Max-Age={_COOKIE_SECONDS}; HttpOnly; SameSite=Strict"
        response.headers.add("Set-Cookie", cookie + "; Secure" * secure)


def _cookie_name(request: web.Request) -> str:
    """Browsers do not keep the cookies of two ports apart."""
    return f"emoedge-{request.get_extra_info('sockname', ('', 0))[1]}"


def _is_own_address(host: str, request: web.Request) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    reached = request.get_extra_info("sockname", ("",))[0]
    return address.is_loopback or str(address) == reached.removeprefix("::ffff:")
