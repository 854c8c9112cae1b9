import socket
import ssl
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from emoedge.access import certificate, fingerprint, own_certificate
from emoedge.access.links import local_name
from emoedge.contracts.errors import EmoedgeError

DAY = 24 * 3600
NOW = time.time()


@pytest.fixture
def at(tmp_path, monkeypatch):
    """The certificate that is served when the clock shows a time. It was installed yesterday."""
    monkeypatch.setattr(certificate, "_installed", lambda: NOW - DAY)
    monkeypatch.setattr(certificate, "local_addresses", lambda: ["192.0.2.7"])

    def served(seconds, settled=False):
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: seconds)
            return x509.load_pem_x509_certificate(
                own_certificate(tmp_path, settled)[0].read_bytes()
            )

    return served


def is_valid(made, seconds):
    moment = datetime.fromtimestamp(seconds, UTC)
    return made.not_valid_before_utc < moment < made.not_valid_after_utc


def handshake(cert_file, key_file, host):
    """With the checks that Python 3.13 makes by default."""
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(cert_file, key_file)
    asking = ssl.create_default_context(cafile=cert_file)
    asking.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = asking.wrap_bio(down, up, server_hostname=host)
    for side in (client, serving.wrap_bio(up, down, server_side=True)) * 3:
        with suppress(ssl.SSLWantReadError):
            side.do_handshake()
    return client.version()


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", local_name(), "192.0.2.7"])
def test_a_strict_client_accepts_it(tmp_path, monkeypatch, host):
    monkeypatch.setattr(certificate, "local_addresses", lambda: ["192.0.2.7"])
    assert handshake(*own_certificate(tmp_path), host) == "TLSv1.3"
    with pytest.raises(ssl.SSLCertVerificationError):
        handshake(*own_certificate(tmp_path), "other.example")


def test_it_meets_apples_rules_and_can_sign_nothing(at, tmp_path):
    made = at(NOW)
    extension = made.extensions.get_extension_for_class
    assert made.not_valid_after_utc - made.not_valid_before_utc < timedelta(days=825)
    assert x509.ExtendedKeyUsageOID.SERVER_AUTH in extension(x509.ExtendedKeyUsage).value
    assert made.signature_hash_algorithm.name == "sha256"
    assert not extension(x509.BasicConstraints).value.ca
    cert_file, key_file = own_certificate(tmp_path)
    assert fingerprint(cert_file) == made.fingerprint(hashes.SHA256()).hex(":").upper()
    assert key_file.stat().st_mode & 0o777 == 0o600
    with pytest.raises(EmoedgeError, match="holds no certificate"):
        fingerprint(key_file)


def test_it_is_kept_for_two_years_and_renewed_before_it_expires(at, monkeypatch):
    first = at(NOW)
    monkeypatch.setattr(certificate, "local_addresses", lambda: ["192.0.2.8"])
    assert at(NOW + 730 * DAY) == first
    assert is_valid(first, NOW + 770 * DAY)
    assert is_valid(at(NOW + 770 * DAY), NOW + 1500 * DAY)


def test_a_clock_in_1970_neither_spoils_nor_replaces_it(at):
    first = at(60)
    assert is_valid(first, NOW)
    assert at(NOW) == first
    renewed = at(NOW + 800 * DAY)
    assert at(60) == renewed


def test_a_clock_that_is_years_fast_costs_no_phone_its_trust(at):
    first = at(NOW)
    assert at(NOW + 1500 * DAY) == first
    assert is_valid(at(NOW + 1500 * DAY, settled=True), NOW + 1500 * DAY)  # it may be right
    assert at(NOW) == first


def test_one_made_in_a_wrong_future_is_replaced(at):
    at(NOW + 5000 * DAY)
    assert is_valid(at(NOW), NOW)


@pytest.mark.parametrize("name", ["pi_Ward A", "küche", "x" * 63 + ".example", "(none)"])
def test_a_copied_card_with_another_name_gets_its_own(at, monkeypatch, name):
    first = at(NOW)
    monkeypatch.setattr(socket, "gethostname", lambda: name)
    assert at(NOW).public_key() != first.public_key()


@pytest.mark.parametrize("file", ["key.pem", "certificate.pem", "facts.json"])
def test_a_damaged_one_is_made_again(tmp_path, file):
    own_certificate(tmp_path)
    (tmp_path / "tls" / file).write_text("[]")
    assert handshake(*own_certificate(tmp_path), "localhost") == "TLSv1.3"


def test_using_it_imports_nothing_heavy(tmp_path):
    own_certificate(tmp_path)
    script = (
        "import sys, pathlib, emoedge.access as a; a.own_certificate(pathlib.Path(sys.argv[1]));"
        "sys.exit(bool({'cryptography', 'segno'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 0
