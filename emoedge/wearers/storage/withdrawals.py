"""Erases all that is kept of a wearer. Whoever comes next finishes a withdrawal that has begun."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.journal import discard_copies
from emoedge.text import parse_json
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.model_choices import ModelChoices
from emoedge.wearers.storage.pauses import WITHDRAWALS, Pauses
from emoedge.wearers.storage.receipts import Receipts
from emoedge.wearers.storage.state_files import UNNAMED, StateFiles, key_of

DEPARTED = "departed"
"""The file with the `person` ids of the erased, so that a backup can tell them from the lost."""

_MOST_DEPARTED = 3000  # they fit a small file


@dataclass(frozen=True)
class Withdrawals:
    """Each method that erases gives the folders with scratch copies that it could not reach."""

    files: StateFiles
    wearers: Wearers
    assignments: Assignments

    def withdraw(self, wearer: str, device: str | None, now: float) -> list[Path]:
        with self.files.locked("wearers"):
            with suppress(OSError):  # a disk that is too full for this can still erase
                self.files.write(_note_of(wearer), json.dumps({"since": now, "device": device}))
            return self._finish(wearer, device, now)

    def finish_begun(self) -> list[str]:
        """Gives the wearers whose withdrawal had been cut short."""
        with self.files.locked("wearers"):
            names = {key_of(name): name for name in self.wearers.ids()}
            finished = []
            for key in self.begun():
                finished.append(wearer := names.get(key, UNNAMED + key))
                since = Pauses(self.files).since(wearer, None) or 0.0
                self._finish(wearer, self._noted_device(wearer), since)
        return finished

    def erase(self, wearer: str) -> list[Path]:
        if wearer in self.wearers.ids():
            self._note_departure(wearer)
            self.wearers.erase(wearer)
        self.wearers.finish_erasing()
        unreached = discard_copies(self.files.state_dir, wearer)
        Receipts(self.files, self.wearers).erase_wearer(wearer)
        Pauses(self.files).forget_ended(wearer)
        ModelChoices(self.files).choose_for_wearer(wearer, None)
        self.assignments.release(wearer)
        return unreached

    def _finish(self, wearer: str, device: str | None, now: float) -> list[Path]:
        """The pause goes first, so that no second follows the erase."""
        # Also a headband that has been removed, as they may have it on when it is added again.
        devices = {device, *self.assignments.devices_of(wearer)}

        def pause() -> None:
            for one in devices:
                Pauses(self.files).pause(wearer, one, now, withdrawn=True)

        try:
            pause()
        except OSError:
            self.erase(wearer)  # which may make the room
            pause()
        unreached = self.erase(wearer)
        self.files.write(_note_of(wearer), None)
        return unreached

    def _note_departure(self, wearer: str) -> None:
        with suppress(EmoedgeError, OSError), self.wearers.store(wearer).open() as tables:
            people = [*(self.files.read(DEPARTED) or "").split(), tables.person]
            self.files.write(DEPARTED, " ".join(list(dict.fromkeys(people))[-_MOST_DEPARTED:]))

    def begun(self) -> list[str]:
        """The keys of those whose withdrawal is not finished."""
        names = self.files.matching(f"{WITHDRAWALS}/[!.]*")
        return [Path(name).name for name in names if self.files.read(name) is not None]

    def _noted_device(self, wearer: str) -> str | None:
        with suppress(OSError, EmoedgeError, KeyError, TypeError):
            device: str | None = parse_json(self.files.read(_note_of(wearer)) or "")["device"]
            return device
        return self.assignments.device_of(wearer)


def _note_of(wearer: str) -> str:
    return f"{WITHDRAWALS}/{key_of(wearer)}"
