"""The page's own certificate. cryptography is imported only to make one, as it stays in memory."""

import hashlib
import ipaddress
import json
import re
import socket
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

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

_CERTIFICATE, _KEY, _FACTS = "certificate.pem", "key.pem", "facts.json"
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


def own_certificate(state_dir: Path, clock_settled: bool = False) -> tuple[Path, Path]:
    """The certificate's file and the key's, made or renewed if need be. A server asks hourly.

    A new certificate makes every phone warn again, so a new address alone does not renew it.
    Nor does a clock by which it ran out long ago, until that has had time to be set.
    """
    folder = state_dir / "tls"
    with locked_folder(folder):
        if not _still_serves(folder, clock_settled):
            if _still_serves(folder / "previous", clock_settled=True):  # the clock was wrong
                _copy(folder / "previous", folder)
            else:
                _renew(folder)
    return folder / _CERTIFICATE, folder / _KEY


def _renew(folder: Path) -> None:
    with suppress(FileNotFoundError):
        _copy(folder, folder / "previous")
    start = int(max(time.time(), _installed())) - BACKDATED
    certificate, key = _make(start)
    facts = {"start": start, "name": local_name(), "files": _digest(certificate, key)}
    write_atomically(folder / _KEY, key, private=True)
    write_atomically(folder / _CERTIFICATE, certificate, private=True)
    write_atomically(folder / _FACTS, json.dumps(facts).encode(), private=True)


def _copy(source: Path, target: Path) -> None:
    contents = {name: (source / name).read_bytes() for name in (_KEY, _CERTIFICATE, _FACTS)}
    for name, content in contents.items():
        write_atomically(target / name, content, private=True)


def fingerprint(cert_file: Path) -> str:
    """SHA-256 of the first certificate in a PEM file, as browsers show it."""
    import ssl

    found = _PEM.search(read_text(cert_file))
    try:
        der = ssl.PEM_cert_to_DER_cert(found[0] if found else "")
    except ValueError:
        raise EmoedgeError(f"{cert_file}: it holds no certificate; name a PEM file") from None
    return hashlib.sha256(der).digest().hex(":").upper()


def _installed() -> float:
    """A time that has surely passed. A Pi has no clock battery, and may start in 1970."""
    return Path(__file__).stat().st_mtime


def _digest(certificate: bytes, key: bytes) -> str:
    return hashlib.sha256(certificate + key).hexdigest()


def _still_serves(folder: Path, clock_settled: bool) -> bool:
    cert_file, key_file, facts_file = (folder / name for name in (_CERTIFICATE, _KEY, _FACTS))
    try:
        facts = parse_json(facts_file.read_bytes())
        whole = facts["files"] == _digest(cert_file.read_bytes(), key_file.read_bytes())
        start, name = float(facts["start"]), facts["name"]
    except (FileNotFoundError, EmoedgeError, KeyError, TypeError, ValueError):
        return False
    now = time.time()
    in_date = now < _installed() or start <= now < start + LIFETIME - RENEWED_BEFORE
    doubtful = not clock_settled and now > start + LIFETIME + _LONG_EXPIRED
    return whole and (in_date or doubtful) and name == local_name()


def _make(start: int) -> tuple[bytes, bytes]:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

    key = ec.generate_private_key(ec.SECP256R1())
    public = key.public_key()
    subject = x509.Name(
        [x509.NameAttribute(NameOID.COMMON_NAME, f"emoedge on {local_name()}"[:64])]
    )
    names = {"localhost", local_name(), local_name().removesuffix(".local")}
    if re.fullmatch(r"[a-z0-9.-]+", whole_name := socket.gethostname().lower()):
        names.add(whole_name)
    addresses = map(ipaddress.ip_address, ("127.0.0.1", "::1", *local_addresses()))
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    hosts = [*map(x509.DNSName, sorted(names)), *map(x509.IPAddress, addresses)]
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(public)
        .serial_number(x509.random_serial_number())
        .not_valid_before(datetime.fromtimestamp(start, UTC))
        .not_valid_after(datetime.fromtimestamp(start + LIFETIME, UTC))
        # No authority: whoever trusts it trusts this page, and not what a stolen card could sign.
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        # iOS needs these two, and Python 3.13's strict checks the last two.
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return certificate.public_bytes(pem), private
