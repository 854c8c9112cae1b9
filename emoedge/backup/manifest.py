"""What a backup may hold, and how it describes itself."""

import re
import time
from collections.abc import Set
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AwareDatetime, Field

from emoedge import __version__
from emoedge.backup.encryption import Encryption
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import LONGEST_NAME, Name
from emoedge.contracts.options import Options, parse_options
from emoedge.models.bundle import LARGEST_BYTES
from emoedge.text import parse_json

FORMAT = 2

MANIFEST = "backup.json"
ENCRYPTED = "backup.encrypted"
CHOICES = "choices.json"
SETTINGS = "settings.json"
HOME = "home.json"
CONFIGURATION = "emoedge.toml"
STORE = re.compile(rf"wearers/([\w-]{{1,{LONGEST_NAME}}})/wearer\.db", re.ASCII)
MODEL = re.compile(r"models/([A-Za-z0-9][\w.-]{0,63})\.emomodel", re.ASCII)

LARGEST_TEXT = 2**20  # bytes; the manifest of a thousand wearers takes a sixth
_LARGEST_STORE = 2**36  # bytes; forty years of unbroken wear
_SLIGHT_LOSS = 60  # minutes; the day of history that a new backup adds is worth more than these


def _now() -> datetime:
    return datetime.fromtimestamp(time.time(), UTC)


class BadBackupError(EmoedgeError):
    def __init__(self, cause: Message) -> None:
        super().__init__(code="backup_unusable", cause=cause)


class Coverage(Options):
    """How complete a backup is. It names nobody, so it can be read without the passphrase."""

    people: tuple[str, ...] = ()
    """The random identity of each person in it."""
    departed: tuple[str, ...] = ()
    """Those of people who were erased, so that a spare unit goes on thinning out their backups."""
    one_wearer: bool = False
    parts_left_out: int = 0
    minutes_lost: int = 0

    def covers(self, earlier: "Coverage", departed: Set[str]) -> bool:
        """Whether nothing is lost with the earlier backup, but people who were to be erased."""
        return (
            self.parts_left_out <= earlier.parts_left_out
            and self.minutes_lost <= earlier.minutes_lost + _SLIGHT_LOSS
            and set(earlier.people) <= {*self.people, *self.departed, *departed}
        )


class Manifest(Options):
    format: int = Field(default=FORMAT, ge=1)
    emoedge: str = __version__
    time: AwareDatetime = Field(
        default_factory=_now,
        gt=datetime(1900, 1, 1, tzinfo=UTC),  # these are dates in every time zone
        lt=datetime(9000, 1, 1, tzinfo=UTC),
    )
    wearer: Name | None = None
    """Set in a backup of one wearer."""
    node: str | None = None
    """The appliance that made it."""
    wearers: dict[Name, str | None] = Field(default_factory=dict)
    """Whose it is: each code name, with the name that is shown."""
    coverage: Coverage | None = None
    files: dict[str, Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]]
    """The SHA-256 of every other member."""


class Envelope(Options):
    """The manifest of an encrypted backup, whose one other member is a plain backup, encrypted."""

    format: int = Field(default=FORMAT, ge=1)
    encryption: Encryption
    coverage: Coverage | None = None


def parse_manifest(content: bytes) -> Manifest | Envelope:
    try:
        fields = parse_json(content, LARGEST_TEXT)
        if fields["format"] <= FORMAT:
            if "encryption" in fields:
                return parse_options(Envelope, fields)
            return parse_options(Manifest, fields)
    except (EmoedgeError, KeyError, TypeError):
        raise BadBackupError(Message("backup.bad_manifest")) from None
    raise EmoedgeError(code="backup_newer")


def largest_size(name: str) -> int | None:
    """In bytes. None for a name that no backup holds, which covers every path that leads out."""
    if STORE.fullmatch(name):
        return _LARGEST_STORE
    if MODEL.fullmatch(name):
        return LARGEST_BYTES
    return LARGEST_TEXT if name in (CHOICES, SETTINGS, HOME, CONFIGURATION) else None
