"""The wearers of an appliance: a private folder each."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.names import checked_name
from emoedge.files import sync_folder
from emoedge.wearers.storage import database
from emoedge.wearers.storage.state_files import checked_id
from emoedge.wearers.storage.store import FILE, Keeper, Store

_ERASED = ".erased-"
_BLOCK = 2**20  # bytes overwritten at once, so that memory does not follow the store's size


class Wearers:
    def __init__(self, state_dir: Path, keeper: Keeper | None = None) -> None:
        self.state_dir = state_dir
        self._keeper = keeper
        self._folder = state_dir / "wearers"

    def ids(self) -> list[str]:
        names = [path.name for path in self._folder.iterdir()] if self._folder.exists() else []
        return sorted(name for name in names if _is_name(name) and self.find(name))

    def folder_of(self, wearer: str) -> Path:
        return self._folder / checked_id(wearer, "wearer")

    def find(self, wearer: str) -> Store | None:
        folder = self.folder_of(wearer)
        return Store(folder, self._keeper) if folder.is_dir() else None

    def store(self, wearer: str) -> Store:
        if found := self.find(wearer):
            return found
        raise EmoedgeError(code="no_wearer", folder=self._folder, wearer=wearer)

    def enrol(self, wearer: str) -> Store:
        """Enrolling twice changes nothing. The folder appears whole, or not at all."""
        if found := self.find(wearer):
            return found
        self.state_dir.mkdir(0o700, parents=True, exist_ok=True)
        self._folder.mkdir(0o700, exist_ok=True)
        draft = self._folder / f".new-{secrets.token_hex(4)}"
        try:
            draft.mkdir(0o700)
            database.create(draft / FILE)
            draft.rename(self._folder / wearer)
            sync_folder(self._folder)
        except OSError:
            if not self.find(wearer):  # or else another process was quicker
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return self.store(wearer)

    def erase(self, wearer: str) -> None:
        """It needs no readable store, and no free space."""
        self._erase([self.store(wearer).folder])

    def erase_file(self, path: Path) -> None:
        """One of a wearer's files, with its journal and drafts."""
        self._erase(sorted(path.parent.glob(f"*{path.name}*"), key=lambda one: one != path))
        sync_folder(path.parent)

    def _erase(self, paths: list[Path]) -> None:
        for path in paths:
            with suppress(FileNotFoundError):
                path.rename(self._folder / f"{_ERASED}{secrets.token_hex(4)}")
        sync_folder(self._folder)
        self.finish_erasing()

    def finish_erasing(self) -> None:
        """Also completes an erase that a crash cut short."""
        for erased in self._folder.glob(f"{_ERASED}*"):
            with suppress(FileNotFoundError):  # another process is at it too
                if erased.is_dir():
                    for path in erased.iterdir():
                        _overwrite(path)
                    shutil.rmtree(erased)
                else:
                    _overwrite(erased)
                    erased.unlink()


def _is_name(name: str) -> bool:
    with suppress(ValueError):
        return bool(checked_name(name))
    return False


def _overwrite(path: Path) -> None:
    if path.is_symlink() or not path.is_file():
        return
    with suppress(OSError), path.open("r+b") as file:  # a copy-on-write disk may be too full
        size = path.stat().st_size
        for start in range(0, size, _BLOCK):
            file.write(bytes(min(_BLOCK, size - start)))
        file.flush()
        os.fsync(file.fileno())
