"""Joining a base unit, and all that a relay keeps: its address, its pinned key and ours."""

import http.client
import json
import re
import ssl
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from emoedge.access.certificate import key_fingerprint
from emoedge.contracts.errors import EmoedgeError
from emoedge.files import write_atomically
from emoedge.relay.protocol import JOIN_PATH, text

MEMBERSHIP_FILE = "relay.json"
_ANSWER_SECONDS = 30.0


class WrongKeyError(ssl.SSLCertVerificationError):
    """The server is not the base unit that this relay joined."""


@dataclass(frozen=True)
class Membership:
    url: str
    fingerprint: str | None
    """Of the base unit's public key. None only for plain HTTP on this machine."""
    key: str

    @classmethod
    def read(cls, state_dir: Path) -> Self | None:
        path = state_dir / MEMBERSHIP_FILE
        try:
            stored = json.loads(path.read_bytes())
            found = cls(_tidy_url(stored["url"]), stored["fingerprint"], stored["key"])
            if found.key.isascii() and found.key.isprintable():
                return found
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, LookupError, AttributeError, EmoedgeError):
            pass
        raise EmoedgeError(f"{path}: it is damaged; run 'emoedge relay join' with a new code")

    def tls(self) -> ssl.SSLContext | None:
        """Trusts the pinned key alone, so that neither a renewal nor a wrong clock matters."""
        if self.url.startswith("http:"):
            return None
        pinned = self.fingerprint

        class Pinned(ssl.SSLObject):
            def do_handshake(self) -> None:
                super().do_handshake()
                if key_fingerprint(self.getpeercert(binary_form=True) or b"") != pinned:
                    raise WrongKeyError

        context = _any_certificate()
        context.sslobject_class = Pinned
        return context


def join(url: str, code: str, state_dir: Path, expected: str | None = None) -> Membership:
    """Use up a code. With `expected`, it is sent only to a server with that fingerprint."""
    url = _tidy_url(url)
    parts, fingerprint = urlsplit(url), None
    probe = state_dir / f"{MEMBERSHIP_FILE}.probe"  # or the code would be used up in vain
    write_atomically(probe, b"", private=True)
    probe.unlink()
    server = http.client.HTTPConnection(parts.netloc, timeout=_ANSWER_SECONDS)
    if parts.scheme == "https":
        tls = _any_certificate()
        server = http.client.HTTPSConnection(parts.netloc, timeout=_ANSWER_SECONDS, context=tls)
    try:
        with closing(server):
            server.connect()
            if isinstance(server.sock, ssl.SSLSocket):
                fingerprint = key_fingerprint(server.sock.getpeercert(binary_form=True) or b"")
            if expected and _digits(expected) != _digits(fingerprint or ""):
                raise EmoedgeError(
                    f"{url}: its fingerprint is {fingerprint}, so the code was not sent; "
                    "check the address and the fingerprint"
                )
            body, headers = json.dumps({"code": code}), {"Content-Type": "application/json"}
            server.request("POST", parts.path + JOIN_PATH, body, headers)
            reply = json.loads(server.getresponse().read(2**16))
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "strerror", None) or type(error).__name__
        raise EmoedgeError(f"{url}: {cause}; check the address and the network") from None
    except ValueError:
        reply = None
    if not isinstance(reply, dict) or not isinstance(reply.get("key"), str):
        refused = isinstance(reply, dict) and reply.get("code") not in (None, "not_signed_in")
        cause = text(reply.get("error")) if refused else None
        raise EmoedgeError(
            f"{url}: {cause or 'it takes no relays; check the address, or upgrade it'}"
        )
    joined = Membership(url, fingerprint, reply["key"])
    content = json.dumps({"version": 1, **asdict(joined)}, indent=1).encode()
    write_atomically(state_dir / MEMBERSHIP_FILE, content, private=True)
    return joined


def _tidy_url(url: str) -> str:
    try:
        parts = urlsplit(url.strip() if "//" in url else f"https://{url.strip()}")
        host, _ = parts.hostname or "", parts.port
        local = host in ("localhost", "::1") or bool(re.fullmatch(r"127(\.\d+){3}", host))
    except ValueError:
        host = ""
    if not host or parts.scheme not in ("http", "https") or "@" in parts.netloc:
        raise EmoedgeError(
            f"{url!r:.80} is no address; give one such as https://192.168.1.20:8620/"
        )
    if parts.scheme == "http" and not local:
        raise EmoedgeError(f"{url}: EEG must not cross a network in the clear; use https")
    return f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}/"


def _any_certificate() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _digits(fingerprint: str) -> str:
    return fingerprint.replace(":", "").strip().upper()
