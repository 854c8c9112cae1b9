"""Tells a file's format from its first bytes."""

import stat
from dataclasses import replace
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.recordings.capture import find_capture_header, open_capture
from emoedge.recordings.csv_file import open_csv
from emoedge.recordings.edf import is_edf, open_edf
from emoedge.recordings.fif import FIF_MARK, open_fif
from emoedge.recordings.options import ReadOptions
from emoedge.recordings.recording import LARGEST_FILE_BYTES, Recording, naming
from emoedge.recordings.text_file import TextFile
from emoedge.recordings.xdf import XDF_MARK, open_xdf


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Read enough of a file to describe it. Whatever is wrong with it is an `EmoedgeError`."""
    path, options = Path(path), options or ReadOptions()
    with naming(path, options):
        return replace(_open(path, options), options=options)


def _open(path: Path, options: ReadOptions) -> Recording:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise EmoedgeError("this is not a regular file; name one recording")
    if status.st_size > LARGEST_FILE_BYTES:
        raise EmoedgeError(f"it is over the limit of {LARGEST_FILE_BYTES >> 30} GiB; split it")
    with path.open("rb") as file:
        head = file.read(256)
    if is_edf(head):
        return open_edf(path, options)
    if head.startswith(XDF_MARK):
        return open_xdf(path, options)
    if head.startswith(FIF_MARK):
        return open_fif(path, options)
    if head.startswith(b"\x1f\x8b"):
        raise EmoedgeError("it is packed with gzip; unpack it first")
    text = TextFile(path, zipped=head.startswith((b"PK\x03\x04", b"PK\x05\x06")))
    if header := find_capture_header(text):
        return open_capture(text, header)
    return open_csv(text, options)
