"""The lines of a long text file, plain or zipped, a block at a time."""

import io
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from emoedge.contracts.errors import EmoedgeError
from emoedge.recordings.recording import LARGEST_FILE_BYTES
from emoedge.text.cells import readings
from emoedge.text.decoding import encoding_of

LONGEST_LINE = 2**16  # a row of 512 channels takes a sixth of it
MOST_EMPTY_LINES = 100_000  # so that a huge file of no samples is refused at once
LARGEST_ZIP_RATIO = 200  # recordings pack by about 16, bombs by 1000

_BLOCK_CHARACTERS = 2**18  # numpy is no faster on more
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)


class Lines(NamedTuple):
    first_number: int
    lines: list[str]
    unfinished: bool = False
    """The file ends in this one line with no newline, so it may have been cut short."""


class TextFile:
    def __init__(self, path: Path, zipped: bool) -> None:
        self.path = path
        self._zipped = zipped

    @cached_property
    def head(self) -> list[str]:
        """The first block of lines."""
        with closing(self._blocks()) as blocks:
            lines = next(blocks, Lines(1, [])).lines
        if any("\0" in line for line in lines[:5]):
            raise EmoedgeError(
                "this is no known kind of recording; give CSV, zip, EDF, BDF, XDF or FIF"
            )
        if not any(lines):
            raise EmoedgeError("it is empty; check that the recording was saved")
        return lines

    def below(self, skipped: int) -> Iterator[Lines]:
        for number, lines, unfinished in self._blocks():
            drop = max(0, skipped + 1 - number)
            yield Lines(number + drop, lines[drop:] if drop else lines, unfinished)

    def _blocks(self) -> Generator[Lines, None, None]:
        try:
            with ExitStack() as stack:
                file = self._open(stack)
                encoding = encoding_of(file.read(200))
                file.seek(0)
                # Only numbers and the names of electrodes matter, so a code page does not.
                text = stack.enter_context(io.TextIOWrapper(file, encoding, "replace"))
                yield from _with_tabs_for_spaces(_split(text))
        except _DAMAGE as error:
            raise EmoedgeError(f"the zip is damaged ({error}); copy or export it again") from None

    def _open(self, stack: ExitStack) -> IO[bytes]:
        if not self._zipped:
            return stack.enter_context(self.path.open("rb"))
        archive = stack.enter_context(zipfile.ZipFile(self.path))
        return stack.enter_context(archive.open(_only_recording(archive)))


def _split(text: IO[str]) -> Iterator[Lines]:
    number, rest = 1, ""
    while block := text.read(_BLOCK_CHARACTERS):
        *lines, rest = (rest + block).split("\n")
        if len(rest) > LONGEST_LINE:
            raise EmoedgeError(
                f"line {number + len(lines)} is over {LONGEST_LINE} characters long; "
                "a recording has one sample in each row"
            )
        if lines:
            yield Lines(number, lines)
        number += len(lines)
    if rest := rest.rstrip("\0\x1a"):  # a power cut leaves NULs
        yield Lines(number, [rest], unfinished=True)


def _with_tabs_for_spaces(blocks: Iterator[Lines]) -> Iterator[Lines]:
    """For a file whose numbers have only spaces between them, as numpy saves by default."""
    width = None
    for block in blocks:
        if width is None:
            last = next((line for line in reversed(block.lines) if line.strip()), "")
            cells = last.split()
            spaced = "\t" not in last and len(cells) > 1 and all(map(readings, cells))
            width = len(cells) if spaced else 0
        if width:
            block = block._replace(lines=[_with_tabs(line, width) for line in block.lines])
        yield block


def _with_tabs(line: str, width: int) -> str:
    """A header whose names hold spaces is left whole, since its columns would shift."""
    cells = line.lstrip("#%").split()
    return "\t".join(cells) if len(cells) == width or all(map(readings, cells)) else line


def _only_recording(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if "[Content_Types].xml" in archive.namelist():
        raise EmoedgeError("this is a workbook; save it as CSV")
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith((".csv", ".tsv"))
        and not PurePosixPath(member.filename).name.startswith(".")  # macOS adds these
    ]
    if len(members) != 1:
        raise EmoedgeError(f"the zip holds {len(members)} CSV files; unpack it and name one")
    (member,) = members
    if member.flag_bits & 1:
        raise EmoedgeError("the zip has a password; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python inflates the other kinds without a bound on memory.
        raise EmoedgeError("the zip is packed in an unusual way; unpack it first")
    if member.file_size > min(LARGEST_FILE_BYTES, 2**24 + LARGEST_ZIP_RATIO * member.compress_size):
        raise EmoedgeError(
            f"the zip unpacks to {member.file_size >> 20} MiB, over the limit of "
            f"{LARGEST_FILE_BYTES >> 30} GiB or {LARGEST_ZIP_RATIO} times its size; "
            "check that it is a recording, and unpack it first"
        )
    return member
