"""One training at a time for each wearer, whichever process runs it."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError

_TRIES = 20  # `is_training` holds the lock for an instant too


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def training_lock(folder: Path) -> Iterator[None]:
    with _opened(folder) as descriptor:
        for _ in range(_TRIES):
            if _lock(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(0.05)
        else:
            raise EmoedgeError(code="training_under_way")
        yield


def is_training(folder: Path) -> bool:
    try:
        with _opened(folder) as descriptor:
            return not _lock(descriptor, fcntl.LOCK_SH)
    except OSError:
        return False
