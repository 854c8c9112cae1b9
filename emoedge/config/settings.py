"""The headbands and the broker that a manager sets on the page. They live in the state folder."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from emoedge.config.file import LONGEST_DEVICE_NAME
from emoedge.contracts.errors import EmoedgeError, InvalidValueError
from emoedge.contracts.names import Name, is_blank
from emoedge.contracts.options import Options, parse_options
from emoedge.files import write_atomically
from emoedge.text import parse_json

SETTINGS_FILE = Path("settings/settings.json")
SOURCE, SINK = "muse", "mqtt"
"""The plugins that the settings are for."""

MOST_DEVICES = 64  # far more than one radio holds; it bounds the file
_LONGEST_TEXT = 256  # characters; a host name has at most 253
_LONGEST_CERTIFICATES = 32 * 1024  # characters; a chain of three takes a fifth
_LARGEST_FILE = 256 * 1024  # bytes; several times what the limits above allow

_HOST = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-f]*:[0-9a-f:.]*:[0-9a-f.]*", re.A | re.I)
_CERTIFICATE = re.compile(r"BEGIN CERTIFICATE[-–—]+([A-Za-z0-9+/=\s]+)[-–—]+END CERTIFICATE")


def _tidy_text(text: str) -> str | None:
    """Phones add spaces as they complete words, and a form sends an empty field as ""."""
    if re.search(r"[\x00-\x1f\x7f-\x9f]", text := text.strip()):
        raise InvalidValueError(code="control_character")
    return text or None


def _tidy_name(name: str) -> str | None:
    if name and is_blank(name):
        raise InvalidValueError(code="blank_name")
    return _tidy_text(name)


DeviceName = Annotated[str, Field(max_length=LONGEST_DEVICE_NAME), AfterValidator(_tidy_name)]
Text = Annotated[str, Field(max_length=_LONGEST_TEXT), AfterValidator(_tidy_text)]


class AddedDevice(Options):
    id: Name
    name: Text | None = None
    address: str = Field(max_length=_LONGEST_TEXT)
    pulse: bool = False


class Broker(Options):
    host: str = Field(max_length=_LONGEST_TEXT)
    port: int | None = Field(default=None, ge=1, le=65535)
    username: Text | None = None
    password: str | None = Field(default=None, max_length=_LONGEST_TEXT, repr=False)
    """In the clear: the broker must be given it, and a Pi has nowhere safer for a key."""
    tls: bool = False
    ca_certificate: str | None = Field(default=None, max_length=_LONGEST_CERTIFICATES)

    @property
    def ca_file(self) -> Path | None:
        """Within the state folder. Named by its content, so that a new one restarts the sink."""
        if not self.ca_certificate:
            return None
        digest = hashlib.sha256(self.ca_certificate.encode()).hexdigest()
        return SETTINGS_FILE.with_name(f"broker-ca-{digest[:16]}.pem")

    def sink_table(self, state_dir: Path) -> dict[str, Any]:
        """As it would stand under `[sink.mqtt]`."""
        table = self.model_dump(exclude={"ca_certificate"})
        table["ca_file"] = self.ca_file and state_dir.absolute() / self.ca_file
        return {key: value for key, value in table.items() if value}

    @field_validator("host")
    @classmethod
    def _is_bare(cls, host: str) -> str:
        if not _HOST.fullmatch(host := host.strip()):
            raise InvalidValueError(code="bad_host")
        return host

    @field_validator("ca_certificate")
    @classmethod
    def _keep_certificates(cls, pasted: str | None) -> str | None:
        """Pasting loses line breaks, and may bring a private key along. That is dropped."""
        if not (pasted and pasted.strip()):
            return None
        import ssl

        try:
            found = map(base64.b64decode, _CERTIFICATE.findall(pasted))
            certificates = "".join(map(ssl.DER_cert_to_PEM_cert, found))
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=certificates)
        except (ValueError, ssl.SSLError):
            raise InvalidValueError(code="bad_certificate") from None
        return certificates


class Settings(Options):
    version: Literal[1] = 1
    devices: tuple[AddedDevice, ...] = Field(default=(), max_length=MOST_DEVICES)
    broker: Broker | None = None


def parse_settings(content: bytes) -> Settings:
    return parse_options(Settings, parse_json(content, _LARGEST_FILE))


def read_settings(state_dir: Path) -> Settings:
    path = state_dir / SETTINGS_FILE
    try:
        with path.open("rb") as file:
            return parse_settings(file.read(_LARGEST_FILE + 1))
    except (FileNotFoundError, NotADirectoryError):
        return Settings()
    except OSError as error:
        raise EmoedgeError(f"{path}: {error.strerror}; check its permissions") from None
    except EmoedgeError as error:
        raise EmoedgeError(f"{path}: {error}") from None


def settings_files(settings: Settings) -> dict[Path, bytes]:
    """By their paths within the state folder, in the order in which to write them."""
    files = {}
    if (broker := settings.broker) and broker.ca_file and broker.ca_certificate:
        files[broker.ca_file] = broker.ca_certificate.encode()
    return files | {SETTINGS_FILE: settings.model_dump_json(indent=1).encode()}


def write_settings(state_dir: Path, settings: Settings) -> None:
    for path, content in settings_files(settings).items():
        write_atomically(state_dir / path, content, private=True)
