"""The log of who changed or exported what."""

import hashlib
import json
import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Final

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import MessageDict
from emoedge.contracts.replies.phones import LogAuthor
from emoedge.files import write_atomically
from emoedge.text import parse_json

LARGEST_LOG = 2 * 1024 * 1024  # bytes: some 8,000 entries. The older half then goes
_LONGEST_FIELD = 120  # characters; a name of 60 with its role and id fits

# Who the log names when no phone asked.
COMMAND_LINE = "command line"
SHARED_TOKEN = "the shared token"
AT_APPLIANCE = "someone at the base unit"
BROKER = "a client of the broker"
APPLIANCE = "the appliance"
AUTHOR_KINDS: Final = {
    COMMAND_LINE: "terminal",
    SHARED_TOKEN: "token",
    AT_APPLIANCE: "local",
    BROKER: "broker",
    APPLIANCE: "appliance",
}


@dataclass(frozen=True)
class LogEntry:
    time: str
    who: str
    action: str
    subject: str
    by: LogAuthor | None = None
    """`who` in parts."""
    about: MessageDict | None = None
    """The subject, under the names that it had then."""


def one_line(text: str) -> str:
    """Names are shown in terminals too, which they must not drive."""
    return " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())


def append_entry(path: Path, entry: LogEntry, request_id: object = None) -> None:
    """A request that is repeated is logged once. The caller holds the folder's lock."""
    fields = {
        key: one_line(value[:_LONGEST_FIELD]) if isinstance(value, str) else value
        for key, value in asdict(entry).items()
    }
    if request_id is not None:
        fields["request"] = _request_mark(entry.action, request_id)
        if _has_mark(path, fields["request"]):
            return
    descriptor = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o600)
    with os.fdopen(descriptor, "ab") as file:
        size = os.fstat(descriptor).st_size
        if size and os.pread(descriptor, 1, size - 1) != b"\n":  # the power failed in a line
            file.write(b"\n")
        file.write(json.dumps(fields, ensure_ascii=False).encode(errors="replace") + b"\n")
        file.flush()
        os.fsync(descriptor)
    if path.stat().st_size > LARGEST_LOG:
        newer = path.read_bytes()[-LARGEST_LOG // 2 :].partition(b"\n")[2]
        write_atomically(path, newer, private=True)


def read_entries(path: Path, limit: int | None) -> list[LogEntry]:
    """Newest first. A damaged line costs only itself."""
    entries: list[LogEntry] = []
    for line in reversed(path.read_bytes().split(b"\n") if path.exists() else []):
        if len(entries) == limit:
            break
        with suppress(EmoedgeError, TypeError, AttributeError):
            fields = parse_json(line)
            fields.pop("request", None)
            entries.append(LogEntry(**fields))
    return entries


def _request_mark(action: str, request_id: object) -> str:
    return hashlib.sha256(json.dumps([action, str(request_id)]).encode()).hexdigest()[:16]


def _has_mark(path: Path, mark: str) -> bool:
    """Whether that request was logged within a day. After that its id may be used again."""
    content = path.read_bytes() if path.exists() else b""
    if (found := content.rfind(f'"request": "{mark}"'.encode())) < 0:
        return False
    line = content[content.rfind(b"\n", 0, found) + 1 :].partition(b"\n")[0]
    try:
        return time.time() - datetime.fromisoformat(parse_json(line)["time"]).timestamp() < 86_400
    except (EmoedgeError, KeyError, TypeError, ValueError):
        return False
