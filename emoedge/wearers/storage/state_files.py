"""The small files of the state folder, which the daemon and the command line share."""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import checked_name
from emoedge.files import sync_folder, write_atomically

_LARGEST_BYTES = 64 * 1024  # the largest, the list of devices, takes 100 bytes for each
UNNAMED = "#"
"""Starts the id of a wearer of whom only the key is known."""


def key_of(wearer: str) -> str:
    """Stands for a wearer in files that outlast an erase, so that they hold no id."""
    if wearer.startswith(UNNAMED):
        return wearer.removeprefix(UNNAMED)
    return hashlib.sha256(wearer.encode()).hexdigest()[:16]


def checked_id(name: str, kind: str) -> str:
    try:
        return checked_name(name)
    except ValueError as error:
        raise EmoedgeError(code="bad_id", name=f"{name!r:.80}", kind=kind, cause=error) from None


def device_file(device: str, name: str) -> str:
    return f"devices/{checked_id(device, 'device')}/{name}"


def person_file(wearer: str, name: str) -> str:
    return f"people/{key_of(wearer)}/{name}"


class StateFiles:
    """With `hold_unsaved`, what the disk refuses is kept in memory: a pause must always work."""

    def __init__(self, state_dir: Path, hold_unsaved: bool = False) -> None:
        self.state_dir = state_dir
        self._hold_unsaved = hold_unsaved
        self._unsaved: dict[str, str | None] = {}
        self._cause: str | None = None
        self.refused_writes = 0

    @property
    def problem(self) -> Message | None:
        return Message("health.choice_unsaved", cause=self._cause) if self._unsaved else None

    def read(self, name: str) -> str | None:
        with suppress(KeyError):
            return self._unsaved[name]
        try:
            with (self.state_dir / name).open(errors="replace") as file:
                return file.read(_LARGEST_BYTES).strip()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def modified(self, name: str) -> float:
        try:
            return (self.state_dir / name).stat().st_mtime
        except OSError:
            return 0.0

    def matching(self, pattern: str) -> list[str]:
        stored = {str(path.relative_to(self.state_dir)) for path in self.state_dir.glob(pattern)}
        held = {name for name in list(self._unsaved) if Path(name).match(pattern)}
        return sorted(stored | held)

    def write(self, name: str, text: str | None) -> None:
        """None removes the file."""
        try:
            self._save(self.state_dir / name, text)
            self._unsaved.pop(name, None)
        except OSError as error:
            if not self._hold_unsaved:
                raise
            self._unsaved[name], self._cause = text, error.strerror
            self.refused_writes += 1

    def retry_unsaved(self) -> None:
        for name, text in list(self._unsaved.items()):
            self.write(name, text)

    def _save(self, path: Path, text: str | None) -> None:
        if text is not None:
            self.state_dir.mkdir(0o700, parents=True, exist_ok=True)
            write_atomically(path, text.encode(), private=True)
        elif path.exists():
            path.unlink()
            sync_folder(path.parent)
            with suppress(OSError):  # it holds more
                if path.parent != self.state_dir:
                    path.parent.rmdir()

    @contextmanager
    def locked(self, folder: str = "devices") -> Iterator[None]:
        """For a change to several files. A folder that is not there yet has nothing to guard."""
        with ExitStack() as stack:
            with suppress(OSError):
                descriptor = os.open(self.state_dir / folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
