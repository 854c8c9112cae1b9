"""From bytes to text."""

import codecs
import re
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError

SAVE_AS_UTF8 = "save the file as UTF-8"

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def encoding_of(head: bytes) -> str:
    """The encoding that the first bytes of a file show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def with_plain_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    # Python's csv module doubles the CR on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_undecoded(text: str) -> bool:
    """Whether it holds bytes of a code page, which no file names and we do not guess."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def printable(text: str) -> str:
    return _UNDECODED.sub("\ufffd", text)


def read_leniently(path: Path, limit_bytes: int) -> str:
    """Like `read_text`, but it leaves bytes of a code page for `is_undecoded` to find."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise EmoedgeError(f"{path}: {error.strerror}; check the path and permissions") from None
    if len(data) > limit_bytes:
        raise EmoedgeError(
            f"{path}: it is over the limit of {limit_bytes / 2**20:.3g} MiB; "
            "check that it is the right file, or split it"
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise EmoedgeError(f"{path}: this is a workbook or an archive; save it as CSV or text")
    try:
        text = data.decode(encoding_of(data), "surrogateescape")
    except UnicodeDecodeError:
        raise EmoedgeError(f"{path}: the text is damaged or cut short; {SAVE_AS_UTF8}") from None
    if "\0" in text:
        raise EmoedgeError(f"{path}: this is not a text file; check that it is the right one")
    # Joined files have a byte-order mark in the middle, and DOS tools end with Ctrl-Z.
    return with_plain_newlines(text.replace("\ufeff", "").rstrip("\x1a"))


def read_text(path: Path | str, limit_bytes: int = 2**20) -> str:
    """A whole file, with `\\n` for newlines. A code page may show only in `#` comment lines."""
    text = read_leniently(Path(path), limit_bytes)
    if is_undecoded(text):
        for number, line in enumerate(text.split("\n"), 1):
            if is_undecoded(line) and not line.lstrip().startswith("#"):
                raise EmoedgeError(
                    f"{path}: line {number} is in an unknown code page; {SAVE_AS_UTF8}"
                )
    return printable(text)
