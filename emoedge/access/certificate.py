"""The page's own certificate, and the home's authority that signs it on a new install."""

import hashlib
import json
import re
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emoedge.access.links import local_addresses, local_name
from emoedge.contracts.errors import EmoedgeError
from emoedge.files import write_atomically
from emoedge.locks import locked_folder
from emoedge.text import parse_json, read_text

_DAY = 24 * 3600
LIFETIME = 820 * _DAY  # iOS refuses over 825 days, whoever signed it
BACKDATED = 30 * _DAY  # for a phone's slow clock, and a Pi that starts from its last saved time
RENEWED_BEFORE = 30 * _DAY  # so that an appliance which is seldom on still renews in time
_LONG_EXPIRED = 60 * _DAY  # more likely a wrong clock than an appliance that was off so long
_AUTHORITY_START = 1_735_689_600  # 2025, so that no fast clock can make one that is not yet valid
_AUTHORITY_LIFETIME = 25 * 365 * _DAY

_LOOPBACK = ("127.0.0.1", "::1")
_CERTIFICATE, _KEY, _FACTS = "certificate.pem", "key.pem", "facts.json"
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


@dataclass(frozen=True)
class Authority:
    """What a phone trusts once."""

    file: Path
    hosts: list[str]
    """The names and addresses for which it can vouch."""


@dataclass(frozen=True)
class _Stored:
    """A certificate and its key, with facts that can be read without `cryptography`."""

    certificate: bytes
    key: bytes
    facts: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "_Stored | None":
        """None if it is missing or damaged, or was made for another machine's name."""
        try:
            facts = parse_json((folder / _FACTS).read_bytes())
            found = cls((folder / _CERTIFICATE).read_bytes(), (folder / _KEY).read_bytes(), facts)
            sound = facts["files"] == found.digest and isinstance(facts["start"], int | float)
            return found if sound and facts["name"] == local_name() else None
        except (FileNotFoundError, EmoedgeError, KeyError, TypeError):
            return None

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.certificate + self.key).hexdigest()

    def write(self, folder: Path) -> None:
        facts = {**self.facts, "name": local_name(), "files": self.digest}
        write_atomically(folder / _KEY, self.key, private=True)
        write_atomically(folder / _CERTIFICATE, self.certificate, private=True)
        write_atomically(folder / _FACTS, json.dumps(facts).encode(), private=True)


def own_certificate(state_dir: Path, clock_settled: bool = False) -> tuple[Path, Path]:
    """The certificate's file and the key's, made or renewed if need be. A server keeps asking.

    A new certificate makes a phone that trusts no authority warn again, so a new address does
    not renew it. Nor does a clock by which it ran out long ago, until that has had time to be set.
    """
    folder = state_dir / "tls"
    with locked_folder(folder):
        is_new = not any((folder / name).exists() for name in (_CERTIFICATE, _FACTS))
        authority = _Stored.read(folder / "authority")
        # One that was made before the network came up has reached no phone, and lacks the address.
        if authority and authority.facts["hosts"][-1] == _LOOPBACK[-1] and local_addresses():
            authority = None
        if authority is None and (is_new or (folder / "authority").exists()):
            authority = _make_authority(folder)
        current = _Stored.read(folder)
        if not _serves(current, authority, clock_settled):
            previous = _Stored.read(folder / "previous")
            if previous and _serves(previous, authority, True):  # the clock was wrong
                previous.write(folder)
            else:
                _renew(folder, current, authority)
    return folder / _CERTIFICATE, folder / _KEY


def home_authority(state_dir: Path) -> Authority | None:
    """None where the page had a certificate before there were authorities."""
    folder = state_dir / "tls" / "authority"
    stored = _Stored.read(folder)
    return Authority(folder / _CERTIFICATE, stored.facts["hosts"]) if stored else None


def replace_authority(state_dir: Path) -> None:
    """Make one for the present names and addresses. Every phone must then trust it anew."""
    with locked_folder(state_dir / "tls"):
        _make_authority(state_dir / "tls")
    own_certificate(state_dir)


def fingerprint(cert_file: Path) -> str:
    """SHA-256 of the first certificate in a PEM file, as browsers show it."""
    return hashlib.sha256(read_der(cert_file)).digest().hex(":").upper()


def key_fingerprint(certificate: bytes) -> str:
    """SHA-256 of the public key in a DER certificate. Renewals keep it, so a relay pins it."""

    def element(at: int) -> tuple[int, int]:
        """Where its content begins, and where it ends."""
        size, digits = certificate[at + 1], 0
        if size > 127:
            digits = size - 128
            size = int.from_bytes(certificate[at + 2 : at + 2 + digits])
        return at + 2 + digits, at + 2 + digits + size

    try:
        at = element(element(0)[0])[0]
        # RFC 5280: the version if any, the serial, the algorithm, issuer, validity and subject.
        for _ in range(5 + (certificate[at] == 0xA0)):
            at = element(at)[1]
        return hashlib.sha256(certificate[at : element(at)[1]]).digest().hex(":").upper()
    except IndexError:
        raise EmoedgeError("that is no certificate; check the address") from None


def read_der(cert_file: Path) -> bytes:
    """The first certificate in a PEM file."""
    import ssl

    found = _PEM.search(read_text(cert_file))
    try:
        return ssl.PEM_cert_to_DER_cert(found[0] if found else "")
    except ValueError:
        raise EmoedgeError(f"{cert_file}: it holds no certificate; name a PEM file") from None


def _installed() -> float:
    """A time that has surely passed. A Pi has no clock battery, and may start in 1970."""
    return Path(__file__).stat().st_mtime


def _serves(stored: _Stored | None, authority: _Stored | None, clock_settled: bool) -> bool:
    if stored is None or stored.facts.get("authority") != (authority and authority.digest):
        return False
    start, now = stored.facts["start"], time.time()
    doubtful = now < _installed() or (not clock_settled and now > start + LIFETIME + _LONG_EXPIRED)
    return bool(doubtful or start <= now < start + LIFETIME - RENEWED_BEFORE)


def _hosts(bare_name: bool) -> list[str]:
    names = {"localhost", local_name()}
    if bare_name:
        names.add(local_name().removesuffix(".local"))
    whole_name = socket.gethostname().lower()
    if re.fullmatch(r"([a-z0-9-]{1,63}\.)+[a-z][a-z0-9-]*", whole_name):
        names.add(whole_name)
    return [*sorted(names), *_LOOPBACK, *local_addresses()]


def _make_authority(folder: Path) -> _Stored:
    from emoedge.access import x509

    # A name also permits all below it, and a bare one such as `app` is a top-level domain.
    hosts, end = _hosts(bare_name=False), max(time.time(), _installed()) + _AUTHORITY_LIFETIME
    made = x509.make_authority(
        f"emoedge authority for {local_name()}", hosts, _AUTHORITY_START, end
    )
    authority = _Stored(*made, {"start": _AUTHORITY_START, "hosts": hosts})
    authority.write(folder / "authority")
    return authority


def _renew(folder: Path, current: _Stored | None, authority: _Stored | None) -> None:
    from emoedge.access import x509

    if current:
        current.write(folder / "previous")
    start = int(max(time.time(), _installed())) - BACKDATED
    made = x509.make_certificate(
        f"emoedge on {local_name()}",
        authority.facts["hosts"] if authority else _hosts(bare_name=True),
        start,
        start + LIFETIME,
        current.key if current else None,
        (authority.certificate, authority.key) if authority else None,
    )
    _Stored(*made, {"start": start, "authority": authority and authority.digest}).write(folder)
