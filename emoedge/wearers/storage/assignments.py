"""Who wears which headband. A wearer has one at a time."""

import json
import secrets
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.names import checked_name
from emoedge.text import parse_json
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.state_files import (
    UNNAMED,
    StateFiles,
    checked_id,
    device_file,
    key_of,
)

_CONFIGURED = "devices.json"
_NOTE = "wearer"
_DIGEST = 6  # characters of a key, as state folder 1 has them


@dataclass(frozen=True)
class _Note:
    wearer: str
    over: str | None
    """The digest of the configured wearer whom it replaces, if that was known."""
    duplicate: bool = False
    """A guest, only because the configuration gives its wearer two headbands."""
    handover: tuple[str, float] | None = None
    """The key of the wearer before, and when they handed it over."""


class Assignments:
    """`configured` maps each device to the wearer that the configuration gives it."""

    def __init__(self, files: StateFiles, configured: Mapping[str, str] | None = None) -> None:
        self._files = files
        self._configured = configured

    @property
    def was_configured(self) -> bool:
        """Whether a daemon that writes state folder 2 has started on this folder."""
        return self._files.read(_CONFIGURED) is not None

    def configured(self) -> Mapping[str, str]:
        """Without a configuration, what the daemon last noted: wearers by their keys alone."""
        return self._noted() if self._configured is None else self._configured

    def wearer_of(self, device: str) -> str:
        """The one last assigned, unless the configuration has named another since."""
        configured = self.configured().get(device, device)
        note = self._note(device)
        return note.wearer if note and note.over in (None, _digest(configured)) else configured

    def wearers(self) -> dict[str, str]:
        """By device. One whose note is damaged is left out: nobody is kept for it."""
        noted = (name.split("/")[1] for name in self._files.matching(f"devices/*/{_NOTE}"))
        found = {}
        for device in dict.fromkeys([*self.configured(), *noted]):
            try:
                found[device] = self.wearer_of(device)
            except EmoedgeError:
                continue
        return found

    def devices_of(self, wearer: str) -> list[str]:
        """Only a folder that 0.1 wrote, or a configuration, can give more than one."""
        return [d for d, other in self.wearers().items() if key_of(other) == key_of(wearer)]

    def device_of(self, wearer: str) -> str | None:
        """The headband in service that measures them."""
        return next((d for d, w in self.in_service().items() if key_of(w) == key_of(wearer)), None)

    def in_service(self) -> dict[str, str]:
        """`wearers`, without the headbands that have been removed."""
        configured = self.configured()
        if not (configured or self.was_configured):  # nothing says which there are
            return self.wearers()
        return {d: wearer for d, wearer in self.wearers().items() if d in configured}

    def key_of_wearer_at(self, device: str, when: float) -> str | None:
        """The key of the wearer before, if this time lies before the latest handover."""
        note = self._note(device)
        return note.handover[0] if note and note.handover and when < note.handover[1] else None

    def assign(self, device: str, wearer: str) -> dict[str, str]:
        """Gives each headband that had this wearer, with the guest id that it has now."""
        checked_id(device, "device")
        checked_id(wearer, "wearer")
        with self._files.locked():
            # These go first, so that a power cut leaves the wearer on no headband, not on two.
            guests = self._give_to_guests(d for d in self.devices_of(wearer) if d != device)
            self._write(device, wearer)
        return guests

    def pin(self, device: str) -> None:
        """Write down who wears it, so that this is known while it is out of service."""
        with self._files.locked(), suppress(EmoedgeError):
            if self._note(device) is None:
                self._write(device, self.wearer_of(device))

    def release(self, wearer: str) -> None:
        """They may still be wearing it, so it must not fall back to its configured wearer."""
        with self._files.locked():
            theirs = self.devices_of(wearer)
            self._give_to_guests(device for device in theirs if self._note(device))
            for draft in self._files.matching(f"devices/*/.{_NOTE}.*"):  # from a power cut
                self._files.write(draft, None)

    def configure(self, configured: Mapping[str, str]) -> None:
        """The daemon's part at each start and reload. An edit outranks earlier handovers."""
        with self._files.locked():
            before, self._configured = self._noted(), configured
            edited = [
                device
                for device, wearer in configured.items()
                if before and key_of(before.get(device, "")) != key_of(wearer)
            ]
            for device in configured:
                self._update_note(
                    device, recount=bool(edited) or before.keys() != configured.keys()
                )
            self._leave_one_each(edited)
            keys = json.dumps({device: key_of(wearer) for device, wearer in configured.items()})
            if keys != self._files.read(_CONFIGURED):
                self._files.write(_CONFIGURED, keys)

    def _update_note(self, device: str, recount: bool) -> None:
        try:
            note = self._note(device)
        except EmoedgeError:
            return
        if note and note.over is None:  # the command line did not know the configuration
            self._write(device, note.wearer)
        elif note and (note.wearer != self.wearer_of(device) or (note.duplicate and recount)):
            self._files.write(device_file(device, _NOTE), None)

    def _leave_one_each(self, edited: list[str]) -> None:
        wearers = {d: wearer for d, wearer in self.wearers().items() if d in self.configured()}

        def assigned(device: str) -> float:
            return self._files.modified(device_file(device, _NOTE))

        kept: dict[str, str] = {}
        # A handover outranks the configuration, and a later one an earlier one.
        for device in sorted(wearers, key=lambda d: (d not in edited, -assigned(d))):
            keeper = kept.setdefault(wearers[device], device)
            if keeper != device:
                self._write(device, _guest(), duplicate=not assigned(device) + assigned(keeper))

    def _give_to_guests(self, devices: Iterable[str]) -> dict[str, str]:
        guests = {device: _guest() for device in devices}
        for device, guest in guests.items():
            self._write(device, guest)
        return guests

    def _write(self, device: str, wearer: str, duplicate: bool = False) -> None:
        configured = self._configured and self._configured.get(device)
        handover = None
        with suppress(EmoedgeError):
            before, last = key_of(self.wearer_of(device)), self._note(device)
            handover = last.handover if last else None
            if before != key_of(wearer):
                handover = (before, time.time())
        note = _Note(wearer, _digest(configured) if configured else None, duplicate, handover)
        text = json.dumps(vars(note) | {"clock": clock.stamp()})
        self._files.write(device_file(device, _NOTE), text)

    def _note(self, device: str) -> _Note | None:
        if (text := self._files.read(device_file(device, _NOTE))) is None:
            return None
        try:
            note = parse_json(text)
            wearer, duplicate = checked_name(note["wearer"]), bool(note.get("duplicate"))
            if handover := note.get("handover"):
                handover = (str(handover[0]), handover[1] + clock.step_since(note["clock"]))
            return _Note(wearer, note["over"], duplicate, handover)
        except (EmoedgeError, ValueError, LookupError, TypeError):
            raise EmoedgeError(code="assignment_damaged") from None

    def _noted(self) -> dict[str, str]:
        try:
            keys = parse_json(self._files.read(_CONFIGURED) or "{}")
            return {checked_name(d): UNNAMED + checked_name(key) for d, key in keys.items()}
        except (EmoedgeError, ValueError, TypeError, AttributeError):
            return {}  # the daemon writes it anew at its next start


def _guest() -> str:
    return f"guest-{secrets.token_hex(3)}"


def _digest(wearer: str) -> str:
    return key_of(wearer)[:_DIGEST]
