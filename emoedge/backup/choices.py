"""Pauses, assignments and chosen models: their copy in a backup, and its merge with today's."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from pathlib import Path

from emoedge.backup.manifest import BadBackupError
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import LONGEST_NAME
from emoedge.text import parse_json
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.pauses import Pauses
from emoedge.wearers.storage.state_files import (
    UNNAMED,
    StateFiles,
    device_file,
    key_of,
    person_file,
)

_GLOBS = ("people/*/*", "devices/*/*", "devices.json", "chosen-model", "first-format")
_NAME = re.compile(
    r"people/[0-9a-f]{16}/(paused|ended-pauses|model)"
    rf"|devices/[\w-]{{1,{LONGEST_NAME}}}/(paused|wearer|model|configured|removed)"
    r"|devices\.json|chosen-model|first-format",
    re.ASCII,
)


class ChoiceFiles(StateFiles):
    """The state folder's small files, held in memory."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        super().__init__(Path())
        self.texts = dict(texts)

    @classmethod
    def copy_of(cls, files: StateFiles) -> "ChoiceFiles":
        names = [name for glob in _GLOBS for name in files.matching(glob) if _NAME.fullmatch(name)]
        return cls({name: text for name in names if (text := files.read(name)) is not None})

    @classmethod
    def parse(cls, content: bytes) -> "ChoiceFiles":
        try:
            texts = parse_json(content)
            if all(_NAME.fullmatch(name) and _is_text(text) for name, text in texts.items()):
                return cls(texts)
        except (EmoedgeError, AttributeError):
            pass
        raise BadBackupError(Message("backup.bad_choices"))

    def read(self, name: str) -> str | None:
        return self.texts.get(name)

    def modified(self, name: str) -> float:
        return 0.0

    def matching(self, pattern: str) -> list[str]:
        return sorted(name for name in self.texts if Path(name).match(pattern))

    def write(self, name: str, text: str | None) -> None:
        if text is None:
            self.texts.pop(name, None)
        else:
            self.texts[name] = text

    def of_wearer(self, wearer: str, assignments: Assignments, now: float) -> "ChoiceFiles":
        """What goes with one wearer to another appliance. Their headband's pause does too."""
        theirs = ChoiceFiles({n: self.texts[n] for n in self.matching(person_file(wearer, "*"))})
        if is_paused(wearer, self, assignments):
            Pauses(theirs).pause(wearer, None, now)
        return theirs

    def rename(self, names: Mapping[str, str]) -> None:
        """Each person's pause, model and headband pass from their old code name to the new."""
        before = ChoiceFiles(self.texts)
        theirs = {old: before.matching(person_file(old, "*")) for old in names}
        for name in chain(*theirs.values()):
            self.write(name, None)
        for old, new in names.items():
            for name in theirs[old]:
                self.write(person_file(new, Path(name).name), before.texts[name])
            for device in Assignments(before).devices_of(old):
                Assignments(self).assign(device, new)

    def locked(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()


def _is_text(text: str) -> bool:
    """JSON can carry half of a character, which no file can."""
    return text.encode(errors="replace").decode() == text


def is_paused(wearer: str, files: StateFiles, assignments: Assignments) -> bool:
    # A headband that nothing is known of is worn by the wearer of its own name.
    devices = [*assignments.devices_of(wearer), *_own_headband(wearer, assignments), None]
    return any(Pauses(files).is_paused(wearer, device) for device in devices)


def _own_headband(wearer: str, assignments: Assignments) -> list[str]:
    return [] if wearer in assignments.wearers() else [wearer]


class ChoiceMerge:
    """Adds a backup's choices to today's. It lifts no pause, and takes no headband from anyone.

    `configured` is each device's wearer by the configuration, if that is known. `enrolled` have
    a store here already, and `restored` get theirs from the backup. `is_new` tells whom this
    appliance has never known, and `other_headbands` have the backup's id but another address.
    """

    def __init__(
        self,
        here: ChoiceFiles,
        backup: ChoiceFiles,
        configured: Mapping[str, str] | None,
        enrolled: Collection[str],
        restored: Collection[str],
        is_new: Callable[[str], bool],
        other_headbands: Collection[str],
    ) -> None:
        self.files = ChoiceFiles(here.texts)
        self.assignments = Assignments(self.files, configured)
        self.notices: list[Message] = []
        self._here, self._now = here, Assignments(here, configured)
        self._backup, self._then = backup, Assignments(backup, configured)
        self._enrolled = set(map(key_of, enrolled))
        self._restored = restored
        self._is_new, self._other_headbands = is_new, other_headbands

    def run(self, models: Collection[str], replace: bool) -> None:
        """`models` are the names that can be chosen after the restore."""
        self._merge_assignments()
        for wearer in self._restored:
            if self.files.read(name := person_file(wearer, "model")):
                self.files.write(name, "")  # it was chosen over the models of another store
        untouched = self._enrolled - set(map(key_of, self._restored))
        for name, text in self._backup.texts.items():
            match name.split("/"):
                case ["people", key, _] if key in untouched:
                    pass
                case ["devices", _, "wearer"]:
                    pass
                case ["devices", device, "removed"] if device in self._now.configured():
                    pass
                case ["first-format"]:
                    # The period of history stays as it was, unless that would change anyone's.
                    if text in ("2", "3") and not untouched:
                        self.files.write(name, text)
                case ["devices", device, "paused"] if not self._has_same_wearer(device):
                    pass  # the pause has gone with its wearer
                case ["people", _, "model"]:
                    if self._is_installed(text.partition(" ")[2], models):
                        self._add(name, text, replace)
                case ["devices", _, "model"] | ["chosen-model"]:
                    if self._is_installed(text, models):
                        self._add(name, text, replace)
                case _:
                    self._add(name, text, replace=False)
        for device, wearer in self._then.wearers().items():
            known = self._backup.matching(f"devices/{device}/*")
            if known and not self._has_same_wearer(device):
                who = Message("restore.someone_else") if wearer.startswith(UNNAMED) else wearer
                self.notices.append(Message("restore.headband_kept", device=device, wearer=who))

    def _add(self, name: str, text: str, replace: bool) -> None:
        if replace or name not in self.files.texts:
            self.files.write(name, text)

    def _merge_assignments(self) -> None:
        wearing = {key_of(one) for d, one in self._now.wearers().items() if self._is_in_use(d)}
        then = self._then.wearers()
        for name in self._backup.matching("devices/*/wearer"):
            device = name.split("/")[1]
            wearer = then.get(device, "")
            # For someone whom it knows, the appliance has later news than any backup.
            free = not self._is_in_use(device) and device not in self._other_headbands
            if free and self._is_new(wearer) and key_of(wearer) not in wearing:
                self.files.write(name, self._backup.texts[name])

    def _is_in_use(self, device: str) -> bool:
        """Whether anyone has said who wears it here, by a handover, an enrolment or a pause."""
        if device_file(device, "wearer") in self._here.texts:
            return True
        wearer = self._now.wearer_of(device)
        return key_of(wearer) in self._enrolled or Pauses(self._here).is_paused(wearer, device)

    def _has_same_wearer(self, device: str) -> bool:
        try:
            then, after = self._then.wearer_of(device), self.assignments.wearer_of(device)
        except EmoedgeError:  # a note is damaged, so it may be the same
            return True
        return key_of(then) == key_of(after)

    def _is_installed(self, model: str, models: Collection[str]) -> bool:
        if model and model not in models:
            self.notices.append(Message("restore.model_missing", model=repr(model[:64])))
        return not model or model in models
