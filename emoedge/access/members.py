"""The file of phones and open invitations, each under the hash of its secret."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import parse_options
from emoedge.contracts.replies.phones import PhoneRole
from emoedge.files import write_atomically
from emoedge.text import parse_json

log = logging.getLogger(__name__)

_REMEMBERED_REQUESTS = 500  # as many as there can be phones
_STRUCK = b"struck-out"  # over the start of a hash, which is hexadecimal


@dataclass(frozen=True)
class Phone:
    id: str
    name: str
    role: PhoneRole
    since: str
    """When it signed in, in ISO 8601."""


@dataclass(frozen=True)
class Invitation:
    """A code that has not been used yet. Its phone will have the same id."""

    id: str
    name: str
    role: PhoneRole
    expires: str
    by: str | None
    """The id of the phone that made it, or None for the command line."""


class Members(BaseModel):
    model_config = ConfigDict(defer_build=True)

    version: Literal[1] = 1
    phones: dict[str, Phone] = Field(default_factory=dict)
    invitations: dict[str, Invitation] = Field(default_factory=dict)
    relays: dict[str, Phone] = Field(default_factory=dict)
    """Apart from the phones, so that no route can take one for a phone."""
    issued: dict[str, tuple[str, float]] = Field(default_factory=dict)
    """By a code's id: the boot and the uptime at which it was made, which no clock can falsify."""
    replaced: list[str] = Field(default_factory=list)
    """The ids of phones that have signed in anew since, and so may have lost their keys."""
    requests: dict[str, str] = Field(default_factory=dict)
    """The hashes of the latest requests' ids, each with the id of the code that it was about."""

    def without(self, ids: set[str]) -> "Members":
        """A copy without these phones and codes, and the unused codes that the phones made."""
        phones = {key: one for key, one in self.phones.items() if one.id not in ids}
        codes = {key: one for key, one in self.invitations.items() if not {one.id, one.by} & ids}
        open_ids = {one.id for one in codes.values()}
        return Members(
            phones=phones,
            invitations=codes,
            relays={key: one for key, one in self.relays.items() if one.id not in ids},
            issued={id: when for id, when in self.issued.items() if id in open_ids},
            replaced=[id for id in self.replaced if id not in ids],
            requests=dict(list(self.requests.items())[-_REMEMBERED_REQUESTS:]),
        )

    def everyone(self) -> dict[str, Phone | Invitation]:
        return {**self.phones, **self.relays, **self.invitations}

    def managers(self) -> list[Phone]:
        phones = self.phones.values()
        return [one for one in phones if one.role == "manager" and one.id not in self.replaced]


class MembersFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._parsed: tuple[bytes, Members | None] | None = None

    def read(self) -> Members:
        """Shared between callers, so change only a copy. A damaged file lets nobody in."""
        return self._read() or Members()

    def write(self, members: Members) -> None:
        if self._read() is None:
            self._path.replace(self._path.with_suffix(".damaged"))
        write_atomically(self._path, members.model_dump_json(indent=1).encode(), private=True)

    def strike_out(self, hashes: Iterable[str]) -> None:
        """Spoil these hashes where they stand, which needs no free space."""
        with self._path.open("r+b", buffering=0) as file:
            content = file.read()
            for position in (content.find(one.encode()) for one in hashes):
                if position >= 0:
                    os.pwrite(file.fileno(), _STRUCK, position)
            os.fsync(file.fileno())

    def _read(self) -> Members | None:
        # Comparing bytes never misses a revocation, as comparing times could.
        try:
            content = self._path.read_bytes()
        except FileNotFoundError:
            return Members()
        parsed = self._parsed
        if parsed is None or parsed[0] != content:
            self._parsed = parsed = content, self._parse(content)
        return parsed[1]

    def _parse(self, content: bytes) -> Members | None:
        try:
            members = parse_options(Members, parse_json(content))
        except EmoedgeError:
            log.error(
                "%s: it is damaged, so no phone is let in; run 'emoedge access invite NAME'",
                self._path,
            )
            return None
        held = members.everyone()
        return members.without({one.id for key, one in held.items() if _STRUCK.decode() in key})
