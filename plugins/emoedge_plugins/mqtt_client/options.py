"""The `[sink.mqtt]` table."""

import os
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, StringConstraints, model_validator

from emoedge.api import EmoedgeError, Options, RelativePath, read_text

_Prefix = Annotated[str, StringConstraints(pattern=r"^[\w-]+(/[\w-]+)*$")]


class MqttOptions(Options):
    host: str = Field("127.0.0.1", min_length=1)
    port: int | None = Field(None, ge=1, le=65535)
    username: str | None = None
    password: SecretStr | None = None
    password_file: RelativePath | None = None
    password_credential: str | None = None
    tls: bool = False
    ca_file: RelativePath | None = None
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None
    protocol: Literal["auto", "3.1.1"] = "auto"
    keepalive: int = Field(15, ge=2, le=3600)
    prefix: _Prefix = "emoedge"
    requests: bool = True
    band_powers: bool = False
    discovery: Literal["device", "component", "off"] = "device"
    discovery_prefix: _Prefix = "homeassistant"

    @property
    def secure(self) -> bool:
        """Naming a certificate must never leave the connection in the clear."""
        return self.tls or bool(self.ca_file or self.cert_file)

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.secure else 1883)

    def read_password(self) -> str | None:
        path = self.password_file
        if self.password_credential:
            if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
                raise EmoedgeError(
                    "password_credential works only under systemd; add LoadCredential= to the "
                    "unit, or use password_file"
                )
            path = Path(folder) / self.password_credential
        if path is None:
            return self.password.get_secret_value() if self.password else None
        try:
            return read_text(path).rstrip("\n")
        except EmoedgeError as error:
            raise EmoedgeError(f"the password cannot be read: {error}") from None

    def tls_context(self) -> ssl.SSLContext:
        """The TLS settings, which always verify the broker's certificate and name."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            files = ", ".join(str(f) for f in (self.ca_file, self.cert_file, self.key_file) if f)
            raise EmoedgeError(f"{files}: {error}; give readable, unencrypted PEM files") from None
        # From 3.13 Python also insists on RFC 5280's formalities, which the authority of
        # mosquitto's own manual lacks. An upgrade of the system must not cut the appliance off.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        passwords = [self.password, self.password_file, self.password_credential]
        if sum(map(bool, passwords)) > 1:
            raise ValueError("give only one of password, password_file and password_credential")
        if any(passwords) and not self.username:
            raise ValueError("a password needs a username; add one")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if "://" in self.host or self.host.count(":") == 1:
            raise ValueError("host is a bare name or address; give port and tls by their own keys")
        return self
