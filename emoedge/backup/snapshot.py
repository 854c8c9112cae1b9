"""Copies a store that is in use, without keeping its writers waiting."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from emoedge.wearers.storage import database
from emoedge.wearers.storage.store import Store

_FIRST_STEP = 1024  # pages, or 4 MB: a fifth of a second from a slow SD card
_TRIES = 3  # at each size: the daemon's own writes are a minute apart, so a second try mostly ends
_GROWTH = 4  # the fourth size copies a store of the usual largest size in one step
_LOCKED = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


class _OvertakenError(Exception):
    """Someone wrote between two steps."""


def snapshot(store: Store, target: Path) -> None:
    """The copy holds every write that was acknowledged before this call.

    SQLite holds the store only during a step, but starts over whenever someone writes between
    two. So steps grow if that keeps happening, and by then they read from the kernel's cache.
    """
    if not os.access(store.folder, os.W_OK):
        # Nobody writes to a read-only card, and SQLite cannot undo there what a crash left undone.
        for suffix in ("", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{store.path}{suffix}", f"{target}{suffix}")
        return
    pages = _FIRST_STEP
    with database.explained(store.path):
        while not any(_copy(store.path, target, pages) for _ in range(_TRIES)):
            pages *= _GROWTH


def _copy(path: Path, target: Path, pages: int) -> bool:
    done = 0

    def watch(status: int, remaining: int, total: int) -> None:
        nonlocal done
        if status in _LOCKED:  # SQLite has waited already, and Python would go on for ever
            error = sqlite3.OperationalError()
            error.sqlite_errorcode = status
            raise error
        if remaining and total - remaining <= done:
            raise _OvertakenError
        done = total - remaining

    target.unlink(missing_ok=True)
    target.touch(0o600)
    with closing(database.connect(path)) as source, closing(sqlite3.connect(target)) as copy:
        # The last step holds the store until the copy is written, so it must not wait for the disk.
        copy.execute("PRAGMA synchronous = OFF")
        copy.execute("PRAGMA journal_mode = OFF")
        try:
            source.backup(copy, pages=pages, progress=watch)
        except _OvertakenError:
            return False
    return True
