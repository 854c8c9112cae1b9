"""The home's authority, and what an upgrade and a relay can rely on."""

import hashlib
import json
import shutil
import socket
import ssl
import time
from contextlib import suppress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from emoedge.access import certificate, home_authority, key_fingerprint, own_certificate, read_der
from emoedge.access.certificate import replace_authority
from emoedge.access.links import local_name
from emoedge.access.x509 import make_certificate
from emoedge.cli.main import main

DAY = 86_400


@pytest.fixture(autouse=True)
def address(monkeypatch):
    monkeypatch.setattr(certificate, "local_addresses", lambda: ["192.0.2.7"])
    monkeypatch.setattr(socket, "gethostname", lambda: "app")


def is_trusted(authority, files, host):
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(*files)
    asking = ssl.create_default_context(cafile=authority)
    asking.verify_flags |= ssl.VERIFY_X509_STRICT
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = asking.wrap_bio(down, up, server_hostname=host)
    try:
        for side in (client, serving.wrap_bio(up, down, server_side=True)) * 3:
            with suppress(ssl.SSLWantReadError):
                side.do_handshake()
    except ssl.SSLCertVerificationError:
        return False
    return client.version() is not None


def as_the_last_release_left_it(state_dir):
    start = int(time.time()) - 30 * DAY
    made = make_certificate("emoedge", [local_name()], start, start + 820 * DAY, None, None)
    facts = {
        "start": start,
        "name": local_name(),
        "files": hashlib.sha256(b"".join(made)).hexdigest(),
    }
    (state_dir / "tls").mkdir()
    for name, content in zip(("certificate.pem", "key.pem"), made, strict=True):
        (state_dir / "tls" / name).write_bytes(content)
    (state_dir / "tls/facts.json").write_text(json.dumps(facts))
    return made[0]


@pytest.mark.parametrize(
    ("host", "trusted"),
    [
        ("app.local", True),
        ("192.0.2.7", True),
        ("bank.example", False),
        ("bank.app", False),
        ("printer.local", False),
        ("192.0.2.1", False),
    ],
)
def test_even_its_key_vouches_only_for_the_appliance(tmp_path, host, trusted):
    own = own_certificate(tmp_path)
    authority = home_authority(tmp_path).file
    assert is_trusted(authority, own, host) == trusted
    stolen, now = (authority.read_bytes(), authority.with_name("key.pem").read_bytes()), time.time()
    (forged := tmp_path / "forged.pem").write_bytes(
        b"".join(make_certificate("forged", [host], now - DAY, now + DAY, None, stolen))
    )
    assert is_trusted(authority, [forged], host) == trusted


@pytest.mark.parametrize("upgraded", [False, True])
def test_a_renewal_keeps_the_authority_or_its_lack_and_the_key(tmp_path, monkeypatch, upgraded):
    old = as_the_last_release_left_it(tmp_path) if upgraded else None
    file, _ = own_certificate(tmp_path)
    first, authority = read_der(file), home_authority(tmp_path)
    assert (file.read_bytes() == old, authority is None) == (upgraded, upgraded)
    trusted, later = authority and authority.file.read_bytes(), time.time() + 780 * DAY
    monkeypatch.setattr(time, "time", lambda: later)
    renewed = read_der(own_certificate(tmp_path)[0])
    assert renewed != first
    assert key_fingerprint(renewed) == key_fingerprint(first)
    assert (home_authority(tmp_path) and authority.file.read_bytes()) == trusted


def test_an_upgrade_may_ask_for_one_and_its_relays_stay(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("EMOEDGE_STATE_DIR", str(tmp_path))
    as_the_last_release_left_it(tmp_path)
    public = x509.load_der_x509_certificate(read_der(own_certificate(tmp_path)[0])).public_key()
    pinned = hashlib.sha256(public.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo))
    assert main(["access", "authority"]) == 2
    assert main(["access", "authority", "--new"]) == 0
    files = own_certificate(tmp_path)
    assert is_trusted(json.loads(capsys.readouterr().out)["file"], files, "192.0.2.7")
    assert key_fingerprint(read_der(files[0])) == pinned.digest().hex(":").upper()


def test_a_new_address_needs_a_new_authority_and_a_copied_card_gets_one(tmp_path, monkeypatch):
    own_certificate(tmp_path)
    first = shutil.copy(home_authority(tmp_path).file, tmp_path / "first.pem")
    monkeypatch.setattr(certificate, "local_addresses", lambda: ["192.0.2.8"])
    assert is_trusted(first, own_certificate(tmp_path), "app.local")
    replace_authority(tmp_path)
    second = shutil.copy(home_authority(tmp_path).file, tmp_path / "second.pem")
    assert is_trusted(second, own_certificate(tmp_path), "192.0.2.8")
    monkeypatch.setattr(socket, "gethostname", lambda: "other")
    files = own_certificate(tmp_path)
    assert not is_trusted(second, files, "192.0.2.8")
    assert is_trusted(home_authority(tmp_path).file, files, "other.local")


def test_a_first_start_before_the_network_does_not_leave_the_address_out(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(certificate, "local_addresses", list)
        assert read_der(own_certificate(tmp_path)[0]) == read_der(own_certificate(tmp_path)[0])
    files = own_certificate(tmp_path)
    assert is_trusted(home_authority(tmp_path).file, files, "192.0.2.7")
