"""Changes several files of the state folder as one, so that a crash leaves all or none.

The new files are laid out in a workspace. Writing the journal, which lists them, is the point of
no return: from then on, whoever calls `recover` first finishes the change.
"""

import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.files import sync_folder, write_atomically
from emoedge.scratch import exiting_on_signals, locked_if_free, sweep

_WORKSPACE, _JOURNAL, _NEW, _OLD = ".workspace", "journal", "new", "old-"
_PATIENCE_SECONDS = 2.0  # `recover` holds the lock only to move or delete a few files
_RETRY_SECONDS = 0.05  # too short for anyone to notice


class UnfinishedError(EmoedgeError):
    pass


class Workspace:
    """A private folder on the state folder's disk, which one backup or restore has to itself."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self.folder = state_dir / _WORKSPACE
        self.new = self.folder / _NEW
        """Laid out like the state folder."""

    def commit(self, names: Sequence[str]) -> None:
        """Move these files or folders from `new` into the state folder, in this order."""
        for name in names:
            make_parents(self._state_dir / name)  # so that a full disk cannot stop it halfway
        for path in (*self.new.rglob("*"), self.new, self._state_dir):
            sync_folder(path)  # which serves for a file too
        write_atomically(self.folder / _JOURNAL, "\n".join(names).encode(), private=True)
        self.settle()

    def settle(self) -> bool:
        """Carry out the journal if there is one, and throw away the rest."""
        journal = self.folder / _JOURNAL
        if pending := journal.exists():
            try:
                for name in journal.read_text().splitlines():
                    self._move(self.new / name, self._state_dir / name)
            except OSError as error:
                raise UnfinishedError(code="restore_half_done", cause=error.strerror) from None
            journal.unlink()
            sync_folder(self.folder)
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        return pending

    def _move(self, source: Path, target: Path) -> None:
        if source.exists():  # or else it was moved before the crash
            make_parents(target)
            if target.is_dir():
                target.rename(self.folder / f"{_OLD}{secrets.token_hex(4)}")
            source.replace(target)
        if target.parent.exists():
            sync_folder(target.parent)


@contextmanager
def workspace(state_dir: Path) -> Iterator[Workspace]:
    space = Workspace(state_dir)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        make_parents(space.new)
        with exiting_on_signals(), locked_if_free(space.folder) as ours:
            if ours:
                space.settle()
                try:
                    yield space
                finally:
                    space.settle()
                    space.folder.rmdir()
                return
        if time.monotonic() > deadline:
            raise EmoedgeError(code="backup_under_way")
        time.sleep(_RETRY_SECONDS)


def recover(state_dir: Path) -> bool:
    """Finish or clear away what a crash cut short. True if that changed the state folder."""
    sweep(state_dir)
    space = Workspace(state_dir)
    # A disk that refuses must not stop a start. The journal stays for the next try.
    with suppress(OSError, UnfinishedError), locked_if_free(space.folder) as ours:
        if ours:
            changed = space.settle()
            space.folder.rmdir()
            return changed
    return False


def discard_copies(state_dir: Path, wearer: str) -> list[Path]:
    """Remove every scratch copy and draft, after a wearer's store has been erased.

    A backup or export that is under way fails, and so does a restore that brings this wearer.
    Gives the folders that could not be reached, such as one on an unplugged stick.
    """
    space = Workspace(state_dir)
    for folder in (
        space.new / "wearers" / wearer,  # first, or a restore that was cut short brings them back
        *space.folder.glob(f"{_OLD}*"),
    ):
        shutil.rmtree(folder, ignore_errors=True)
    if not (space.folder / _JOURNAL).exists():
        recover(state_dir)
    return sweep(state_dir, in_use_too=True)


def make_parents(path: Path) -> None:
    """Each of them private, which `mkdir(parents=True)` does only for the last."""
    for parent in reversed(path.parents):
        if not parent.exists():
            parent.mkdir(0o700, exist_ok=True)
