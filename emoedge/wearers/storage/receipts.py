"""Receipts: the first reply to each request that has an id, so that a repeat changes nothing.

Each is a small file. A reply that holds a carer's words lies in the wearer's store instead, where
it is written in one transaction with the change, and the file says only whose store that is.
"""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from emoedge.contracts.errors import EmoedgeError
from emoedge.text import parse_json
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.state_files import UNNAMED, StateFiles, key_of

_FOLDER = "receipts"
_KEPT_SECONDS = 2 * 86_400
_MOST_KEPT = 20_000  # one request in five seconds for a day; a faulty hub must not fill the disk
_LARGEST_REPLY = 60_000  # characters, so that it fits a small file


class Receipts:
    def __init__(self, files: StateFiles, wearers: Wearers) -> None:
        self._files = files
        self._wearers = wearers

    def find(self, request: str, named: str | None = None) -> dict[str, Any] | None:
        """The first reply. `named` is the wearer whom the request names."""
        receipt = self._read(f"{_FOLDER}/{request}")
        if receipt.get("erased"):
            raise EmoedgeError(code="done_and_erased")
        if reply := receipt.get("reply"):
            # A withdrawal's own reply holds a key in place of the name.
            hidden = named and reply.get("wearer") == UNNAMED + key_of(named)
            return {**reply, "wearer": named} if hidden else dict(reply)
        if key := receipt.get("wearer"):
            for wearer in self._wearers.ids():
                if key_of(wearer) == key:
                    with self._wearers.store(wearer).open() as tables:
                        found: dict[str, Any] | None = tables.receipt(request)
                        return found
        return None

    def point_to(self, request: str, wearer: str) -> None:
        """Say, before the change, that the receipt will lie in this wearer's store."""
        self._write(request, {"wearer": key_of(wearer)})

    def keep(self, request: str, reply: Mapping[str, Any], wearer: str | None) -> None:
        earlier = self._read(f"{_FOLDER}/{request}")
        if earlier.get("erased") or (earlier and "reply" not in earlier):
            return
        if wearer and reply.get("erased"):
            reply = {**reply, "wearer": UNNAMED + key_of(wearer)}
            self._write(request, {"reply": reply})
        elif len(json.dumps(reply)) < _LARGEST_REPLY:
            self._write(request, {"wearer": wearer and key_of(wearer), "reply": reply})

    def erase_wearer(self, wearer: str) -> None:
        """Leave of each receipt that is theirs, or names them, only that its request was done."""
        key = key_of(wearer)
        for name in self._files.matching(f"{_FOLDER}/*"):
            receipt = self._read(name)
            if "/." in name:  # a draft that a power cut left
                self._files.write(name, None)
            elif receipt.get("wearer") == key or _names(receipt.get("reply"), key):
                self._files.write(name, None)  # first, as that needs no free space
                self._write(Path(name).name, {"erased": True})

    def remove_expired(self, now: float) -> None:
        names = self._files.matching(f"{_FOLDER}/*")
        written = sorted((self._files.modified(name) or time.time(), name) for name in names)
        for place, (when, name) in enumerate(reversed(written)):
            if when < now - _KEPT_SECONDS or place >= _MOST_KEPT:
                self._files.write(name, None)

    def _read(self, name: str) -> dict[str, Any]:
        with suppress(OSError, EmoedgeError, TypeError, ValueError):
            return dict(parse_json(self._files.read(name) or "{}"))
        return {}

    def _write(self, request: str, receipt: Mapping[str, Any]) -> None:
        with suppress(OSError):  # the request itself must not fail for it
            self._files.write(f"{_FOLDER}/{request}", json.dumps(receipt))


def _names(value: object, key: str) -> bool:
    """Whether any text in a reply is the code name that has this key."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return any(_names(item, key) for item in value)
    return isinstance(value, str) and not value.startswith(UNNAMED) and key_of(value) == key
