"""Lets phones in by one-time codes, and knows them again by their keys."""

import logging
import secrets
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast, get_args

from emoedge.access.codes import Throttle, code_hash, key_hash, new_code, new_key
from emoedge.access.log import (
    AUTHOR_KINDS,
    COMMAND_LINE,
    LogEntry,
    append_entry,
    one_line,
    read_entries,
)
from emoedge.access.members import Invitation, Members, MembersFile, Phone
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import is_blank
from emoedge.contracts.replies.phones import PhoneRole
from emoedge.locks import locked_folder
from emoedge.wearers.storage import clock

log = logging.getLogger(__name__)

CODE_SECONDS = 24 * 3600  # a code made by day still reaches the night shift
LONGEST_PHONE_NAME = 60  # as for a mark's `by`, which it may fill
MOST_PHONES = 500  # with open codes; more than any home's staff, and the file stays quick to read

# Revocations that the disk did not take, by folder. They hold for the whole process.
_unsaved: defaultdict[Path, set[str]] = defaultdict(set)


class Access:
    """Safe between threads and processes. Keep one for a server, as it counts wrong codes."""

    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir / "access"
        self._file = MembersFile(self._folder / "phones.json")
        self._log = self._folder / "log.jsonl"
        self._throttle = Throttle()
        self._unsaved = _unsaved[self._folder.absolute()]
        self._shown: dict[str, str] = {}  # codes by their ids, for a request that is repeated

    def invite(
        self, name: str, role: str, by: Phone | None = None, request_id: str | None = None
    ) -> str:
        """A code that signs one phone in, within a day. Only its hash is stored."""
        name = one_line(name)
        if is_blank(name) or len(name) > LONGEST_PHONE_NAME:
            raise EmoedgeError(code="phone_needs_name", longest=LONGEST_PHONE_NAME)
        if role not in get_args(PhoneRole):
            raise EmoedgeError(code="no_role", role=f"{role!r:.40}")
        code, request = new_code(), _request_hash("invite", by, request_id)
        with locked_folder(self._folder):
            members = self._draft(by)
            if request in members.requests:
                if (first := self._shown.get(members.requests[request])) is None:
                    raise EmoedgeError(code="code_already_made")
                return first
            if len(members.everyone()) >= MOST_PHONES:
                raise EmoedgeError(code="too_many_phones", most=MOST_PHONES)
            expires = _stamp(time.time() + CODE_SECONDS)
            invitation = Invitation(
                secrets.token_hex(4), name, cast(PhoneRole, role), expires, by.id if by else None
            )
            members.invitations[code_hash(code)] = invitation
            members.issued[invitation.id] = clock.boot_id(), clock.uptime()
            if request:
                members.requests[request], self._shown[invitation.id] = invitation.id, code
            self._let_in(members, by or COMMAND_LINE, "invite", invitation)
        return code

    def id_of(self, code: str) -> str | None:
        """The id of a code that is unused, or that was made here for a request with an id."""
        if unused := self._draft().invitations.get(code_hash(code)):
            return unused.id
        return next((id for id, shown in self._shown.items() if shown == code), None)

    def redeem(
        self, code: str, client: str = "", instead_of: Phone | None = None
    ) -> tuple[str, Phone]:
        """Use up a code, for a key. After a few wrong ones, that `client` address has to wait.

        `instead_of` is what the phone is signed in as now, and will forget.
        """
        with locked_folder(self._folder):
            members, invitation = self._take_code(code, client)
            if invitation.role == "relay":
                raise EmoedgeError(code="code_for_relay")
            if invitation.role != "manager" and members.managers() == [instead_of]:
                raise EmoedgeError(code="last_manager_signs_in")
            key = new_key()
            phone = Phone(invitation.id, invitation.name, invitation.role, _stamp(time.time()))
            members.phones[key_hash(key)] = phone
            if instead_of:  # its old key still works, in case the new one never arrives
                members.replaced.append(instead_of.id)
            self._let_in(members, phone, "sign_in", None)
        return key, phone

    def redeem_relay(self, code: str, client: str = "") -> tuple[str, Phone]:
        """`redeem` for a relay, whose key opens nothing that a phone's does."""
        with locked_folder(self._folder):
            members, invitation = self._take_code(code, client)
            if invitation.role != "relay":
                raise EmoedgeError(code="code_for_phone")
            key = new_key()
            relay = Phone(invitation.id, invitation.name, "relay", _stamp(time.time()))
            members.relays[key_hash(key)] = relay
            self._let_in(members, relay, "join", None)
        return key, relay

    def identify_relay(self, key: str) -> Phone | None:
        return self._members().relays.get(key_hash(key))

    def relays(self) -> list[Phone]:
        return list(self._members().relays.values())

    def identify(self, key: str) -> Phone | None:
        """Never waits for a lock or the throttle, and sees a revocation at once."""
        return self._members().phones.get(key_hash(key))

    def phones(self) -> list[Phone]:
        return list(self._members().phones.values())

    def is_only_manager(self, phone: Phone) -> bool:
        return self._members().managers() == [phone]

    def invitations(self) -> list[Invitation]:
        return list(self._draft().invitations.values())

    def revoke(self, id: str, by: Phone | None = None, request_id: str | None = None) -> bool:
        """Shut out a phone, with the unused codes that it made, or cancel a code.

        False if the disk could not keep that. It then holds only while this process runs.
        """
        request = _request_hash("revoke", by, request_id)
        with locked_folder(self._folder):
            before = self._draft(by)
            if request in before.requests:
                return True
            if id in self._unsaved:
                return self._save_revocations(before)
            gone = next((one for one in before.everyone().values() if one.id == id), None)
            if gone is None:
                raise EmoedgeError(code="no_phone", id=f"{id!r:.40}")
            members = before.without({id})
            if by and before.managers() and not members.managers():  # only a terminal could undo it
                raise EmoedgeError(code="last_manager")
            if request:
                members.requests[request] = id
            self._unsaved.add(id)
            saved = self._save_revocations(members)
            try:
                self._append(by or COMMAND_LINE, "revoke", _title(gone), _about(gone))
            except OSError as error:
                log.warning("the phone %s was shut out, but not logged: %s", id, error.strerror)
        return saved

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved)

    def retry_unsaved(self) -> None:
        """Store the revocations that the disk did not take, if it does now."""
        with suppress(OSError), locked_folder(self._folder):
            self._save_revocations(self._draft())

    def record(
        self,
        who: Phone | str,
        action: str,
        subject: str = "",
        about: Message | None = None,
        request_id: object = None,
    ) -> None:
        """The log outlives an erasure, so no entry holds a wearer's id, name or note."""
        with locked_folder(self._folder):
            self._append(who, action, subject, about, request_id)

    def log(self, limit: int | None = None) -> list[LogEntry]:
        """Newest first."""
        return read_entries(self._log, limit)

    def _append(
        self,
        who: Phone | str,
        action: str,
        subject: str,
        about: Message | None = None,
        request_id: object = None,
    ) -> None:
        by: Any
        if isinstance(who, str):
            by = {"kind": AUTHOR_KINDS.get(who, "other"), "name": None, "role": None}
        else:
            by, who = {"kind": "phone", "name": who.name, "role": who.role}, _title(who)
        told = about.to_dict() if about else None
        entry = LogEntry(_stamp(time.time()), who, action, subject, by, told)
        append_entry(self._log, entry, request_id)

    def _members(self) -> Members:
        members = self._file.read()
        return members.without(set(self._unsaved)) if self._unsaved else members

    def _take_code(self, code: str, client: str) -> tuple[Members, Invitation]:
        self._throttle.check(client)
        members = self._draft()
        if (invitation := members.invitations.pop(code_hash(code), None)) is None:
            self._throttle.failed(client)
            raise EmoedgeError(code="wrong_code")
        return members, invitation

    def _let_in(
        self, members: Members, who: Phone | str, action: str, code: Invitation | None
    ) -> None:
        """Store it and log it, or do neither."""
        before = self._members()
        self._write(members)
        try:
            self._append(who, action, _title(code) if code else "", _about(code) if code else None)
        except OSError:
            self._write(before)
            raise

    def _write(self, members: Members) -> None:
        self._file.write(members)
        self._unsaved.clear()

    def _save_revocations(self, members: Members) -> bool:
        with suppress(OSError):
            self._write(members)
            return True
        with suppress(OSError):  # a full disk
            held = self._file.read().everyone()
            self._file.strike_out(key for key, one in held.items() if one.id in self._unsaved)
            self._unsaved.clear()
        return not self._unsaved

    def _draft(self, by: Phone | None = None) -> Members:
        """A copy to change, without the codes that have run out."""
        members = self._members().without(set())
        if by and by not in members.phones.values():  # revoked while its request was on the way
            raise EmoedgeError(code="phone_revoked")
        now = time.time()
        for key, one in members.invitations.items():
            boot, made = members.issued.get(one.id, (None, 0.0))
            if boot == clock.boot_id():  # the wall clock may have been wrong then, or be so now
                left = made + CODE_SECONDS - clock.uptime()
                members.invitations[key] = replace(one, expires=_stamp(now + left))
        # The upper bound keeps a wrong clock before a reboot from making a code last for years.
        earliest, latest = _stamp(now), _stamp(now + 2 * CODE_SECONDS)
        codes = members.invitations.values()
        return members.without({one.id for one in codes if not earliest < one.expires < latest})


def _request_hash(action: str, by: Phone | None, request_id: str | None) -> str | None:
    return request_id and key_hash(f"{action} {by and by.id} {request_id}")[:16]


def _title(one: Phone | Invitation) -> str:
    return f"{one.name} ({one.role}, {one.id})"


def _about(one: Phone | Invitation) -> Message:
    return Message(f"log.{one.role}", name=one.name)


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
