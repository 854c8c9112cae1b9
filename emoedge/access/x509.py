"""Makes the home's authority and the page's certificate. Import it late: it stays in memory."""

import ipaddress
from collections.abc import Sequence
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

Pair = tuple[bytes, bytes]
"""A certificate and its key, in PEM."""

_Key = ec.EllipticCurvePrivateKey


def make_authority(title: str, hosts: Sequence[str], start: float, end: float) -> Pair:
    """It can vouch for these hosts' pages alone, so a stolen card endangers no other site."""
    key = ec.generate_private_key(ec.SECP256R1())
    permitted: list[x509.GeneralName] = [
        x509.IPAddress(ipaddress.ip_network(host)) if _is_address(host) else x509.DNSName(host)
        for host in hosts
    ]
    # Two appliances may have one name, and a phone must be able to trust both.
    mark = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()[:8]
    subject = _name(f"{title[:55]} {mark}")
    certificate = (
        _builder(subject, key, subject, key, start, end, signs=True)
        .add_extension(x509.NameConstraints(permitted, None), critical=True)
        .sign(key, hashes.SHA256())
    )
    return _pem(certificate, key)


def make_certificate(
    title: str,
    hosts: Sequence[str],
    start: float,
    end: float,
    old_key: bytes | None,
    authority: Pair | None,
) -> Pair:
    """Signed by the authority, which then follows it in the file, or else by itself."""
    key = _load_key(old_key) if old_key else ec.generate_private_key(ec.SECP256R1())
    subject = _name(title)
    issuer, signer = subject, key
    if authority:
        issuer = x509.load_pem_x509_certificate(authority[0]).subject
        signer = _load_key(authority[1])
    names = [
        x509.IPAddress(ipaddress.ip_address(host)) if _is_address(host) else x509.DNSName(host)
        for host in hosts
    ]
    certificate = (
        _builder(subject, key, issuer, signer, start, end, signs=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .sign(signer, hashes.SHA256())
    )
    public, private = _pem(certificate, key)
    return public + (authority[0] if authority else b""), private


def _builder(
    subject: x509.Name,
    key: _Key,
    issuer: x509.Name,
    signer: _Key,
    start: float,
    end: float,
    signs: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=signs,
        crl_sign=signs,
        encipher_only=False,
        decipher_only=False,
    )
    signer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(datetime.fromtimestamp(start, UTC))
        .not_valid_after(datetime.fromtimestamp(end, UTC))
        .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
        .add_extension(usage, critical=True)
        # iOS needs the first, and Python 3.13's strict checks the other two.
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(signer_id, critical=False)
    )


def _is_address(host: str) -> bool:
    return ":" in host or host.replace(".", "").isdigit()


def _name(title: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title[:64])])


def _load_key(pem: bytes) -> _Key:
    key = serialization.load_pem_private_key(pem, None)
    assert isinstance(key, _Key)
    return key


def _pem(certificate: x509.Certificate, key: _Key) -> Pair:
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    return certificate.public_bytes(pem), private
