"""Files on their way to or from a manager's phone, each in a private folder that does not last."""

import asyncio
import os
import secrets
import shutil
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from emoedge.api import EmoedgeError, Phone, scratch_folder
from emoedge_plugins.sinks.page.guards import HttpError

# Time to read the dialog and tap its link. A download that has begun goes on after that.
_LINK_SECONDS = 600.0
_MOST_LINKS = 4  # a backup is as large as all the stores, so few may wait on the card
_PIECE_BYTES = 1 << 18
_NEARLY_FULL = 50e6  # bytes


@dataclass(frozen=True)
class Download:
    file: Path
    name: str
    phone: Phone | None
    expiry: asyncio.TimerHandle


class Transfers:
    """A browser sends no key when it follows a link, so the link holds a ticket instead."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._folders: dict[Path, ExitStack] = {}
        self._root = state_dir / "tmp"
        self._downloads: dict[str, Download] = {}

    def sweep(self) -> None:
        """Also takes what a power cut left behind."""
        self.forget_all()
        for folder in self._root.glob("page-*"):  # of an older release
            shutil.rmtree(folder, ignore_errors=True)
        if self._root.exists():
            with suppress(OSError), scratch_folder(self._state_dir, self._root):
                pass  # making one clears those that nothing holds

    def new_file(self, name: str, off_a_bad_disk: bool = False) -> Path:
        """With `off_a_bad_disk`, it goes elsewhere if the state folder is full or read-only."""
        stack = ExitStack()
        try:
            parent = self._sound_folder() if off_a_bad_disk else self._root
            parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            file = stack.enter_context(scratch_folder(self._state_dir, parent)) / name
        except OSError as error:
            raise _disk_fault(error) from None
        self._folders[file] = stack
        return file

    def discard(self, file: Path) -> None:
        self._folders.pop(file).close()

    def _sound_folder(self) -> Path:
        if _room(self._state_dir) > _NEARLY_FULL:
            return self._root
        others = [Path("/dev/shm")]  # the system's temporary folder may lie on the same card
        with suppress(OSError):
            others.append(Path(tempfile.gettempdir()))
        best = max([self._state_dir, *others], key=_room)
        return self._root if best == self._state_dir else best

    def offer(self, file: Path, name: str, phone: Phone | None) -> str:
        while len(self._downloads) >= _MOST_LINKS:
            self._forget(next(iter(self._downloads)))
        ticket = secrets.token_urlsafe(32)
        expiry = asyncio.get_running_loop().call_later(_LINK_SECONDS, self._forget, ticket)
        self._downloads[ticket] = Download(file, name, phone, expiry)
        return ticket

    def find(self, ticket: str) -> Download | None:
        download = self._downloads.get(ticket)
        return download if download and download.file.exists() else None  # a withdrawal takes it

    def forget_all(self) -> None:
        for ticket in list(self._downloads):
            self._forget(ticket)

    async def receive(self, request: web.Request, file: Path) -> None:
        # As with JSON, no form can send this type.
        if request.content_type != "application/zip":
            raise HttpError(415, code="wrong_content_type", type="application/zip")
        if request.content_length is None:
            raise HttpError(411, code="needs_length")
        try:
            # It is unpacked beside itself, and the wearers' stores must still have room to grow.
            room = shutil.disk_usage(file.parent).free // 2
            if request.content_length > room:
                raise HttpError(413, code="no_room_for_upload")
            with file.open("wb") as out:
                async for piece in request.content.iter_chunked(_PIECE_BYTES):
                    await asyncio.to_thread(out.write, piece)
        except (ConnectionError, web.RequestPayloadError):
            raise EmoedgeError(code="upload_cut") from None
        except OSError as error:
            raise _disk_fault(error) from None

    def _forget(self, ticket: str) -> None:
        download = self._downloads.pop(ticket)
        download.expiry.cancel()
        self.discard(download.file)


def _room(folder: Path) -> int:
    return shutil.disk_usage(folder).free if os.access(folder, os.W_OK) else 0


def _disk_fault(error: OSError) -> EmoedgeError:
    return EmoedgeError(code="file_not_kept", cause=error.strerror)
