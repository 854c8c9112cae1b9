"""Temporary folders and drafts that hold personal data, and must not outlast their job.

Each is locked while it is in use, and the state folder has a link to it. So a withdrawal finds
them all, on any disk, and the next command finds those that a power cut left behind.
"""

import fcntl
import hashlib
import os
import shutil
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from emoedge.contracts.errors import EmoedgeError
from emoedge.files import sync_folder

_PREFIX = ".emoedge-scratch-"
_ENDING_SIGNALS = (signal.SIGHUP, signal.SIGTERM, signal.SIGQUIT)


@contextmanager
def scratch_folder(state_dir: Path, parent: Path) -> Iterator[Path]:
    """A private, hidden folder in `parent`."""
    # Several appliances may share a folder on the network, where locks do not reach each other.
    owner = f"{socket.gethostname()}:{state_dir.absolute()}".encode(errors="replace")
    prefix = f"{_PREFIX}{hashlib.sha256(owner).hexdigest()[:8]}-"
    with exiting_on_signals(), ExitStack() as stack:
        for earlier in parent.glob(f"{prefix}*"):
            if not earlier.is_symlink():
                _remove(earlier, in_use_too=False)
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
        link = state_dir / f"{folder.name}.link"
        stack.callback(_unlink, link)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(locked_if_free(folder))
        with suppress(OSError):  # a link needs no free block, but a read-only card refuses it
            link.symlink_to(folder)
            sync_folder(state_dir)
        try:
            yield folder
        except (OSError, EmoedgeError):
            if folder.exists():
                raise
            raise EmoedgeError(code="withdrawn_meanwhile") from None


def is_scratch(folder: Path) -> bool:
    return folder.name.startswith(_PREFIX)


class Draft:
    """A file that is being written. `target` may change until it is whole."""

    def __init__(self, file: BinaryIO, target: Path) -> None:
        self.file = file
        self.target = target


@contextmanager
def output_file(state_dir: Path, path: Path, suffix: str) -> Iterator[Draft]:
    """A file that leaves the appliance: private, and there only once it is whole.

    It replaces only a file of its own kind, so that a slip of the hand destroys nothing else.
    """
    if path.exists() and not (path.is_file() and path.suffix.lower() == suffix):
        raise EmoedgeError(code="other_kind_of_file", path=path, suffix=suffix)
    with ExitStack() as stack:
        try:
            name = stack.enter_context(scratch_folder(state_dir, path.parent)) / "draft"
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        name.touch(0o600)
        with name.open("wb") as file:
            yield (draft := Draft(file, path))
            file.flush()
            os.fsync(file.fileno())
        name.replace(draft.target)
        with suppress(OSError):  # not every network share can
            sync_folder(path.parent)


def sweep(state_dir: Path, in_use_too: bool = False) -> list[Path]:
    """Remove scratch folders that nothing uses. Gives those that are out of reach."""
    unreached = []
    for link in state_dir.glob(f"{_PREFIX}*.link"):
        with suppress(OSError):  # its job has just ended
            folder = link.readlink()
            if folder.name != link.stem:  # not a link of ours, so nothing of ours to remove
                continue
            if not (folder.parent.exists() or folder.is_relative_to(state_dir.absolute())):
                unreached.append(folder)  # on a stick that is unplugged, for all that we know
                if in_use_too:
                    _unlink(link)
            elif _remove(folder, in_use_too):
                _unlink(link)
            else:
                unreached.append(folder)
    return unreached


def _remove(folder: Path, in_use_too: bool) -> bool:
    """Whether it is gone."""
    try:
        with locked_if_free(folder) as free:
            if free or in_use_too:
                shutil.rmtree(folder, ignore_errors=True)
        return not folder.exists()
    except OSError:
        return False


def _unlink(link: Path) -> None:
    with suppress(OSError):
        link.unlink()


@contextmanager
def locked_if_free(folder: Path) -> Iterator[bool]:
    """Hold a folder, unless it is missing or someone else does."""
    with ExitStack() as stack:
        ours = False
        with suppress(FileNotFoundError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            with suppress(OSError):  # a network share may have no locks at all
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the folder since it was opened.
                ours = os.path.samestat(os.fstat(descriptor), folder.stat())
        yield ours


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """A closed terminal or a `kill` unwinds the stack, so that `finally` blocks can clean up."""

    def leave(number: int, _: object) -> None:
        for one in taken:  # a second signal must not cut the cleaning short
            signal.signal(one, signal.SIG_IGN)
        raise SystemExit(128 + number)

    on_main = threading.current_thread() is threading.main_thread()
    taken = [one for one in _ENDING_SIGNALS if on_main and signal.getsignal(one) == signal.SIG_DFL]
    try:
        for one in taken:
            signal.signal(one, leave)
        yield
    finally:
        for one in taken:
            signal.signal(one, signal.SIG_DFL)
