"""Tells a file's format from its first bytes."""

import stat
from dataclasses import replace
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.recordings.capture import open_capture
from emoedge.recordings.csv_file import open_csv
from emoedge.recordings.edf import is_edf, open_edf
from emoedge.recordings.fif import FIF_MARK, open_fif
from emoedge.recordings.options import ReadOptions
from emoedge.recordings.recording import LARGEST_FILE_BYTES, Recording, naming
from emoedge.recordings.text_file import TextFile
from emoedge.recordings.xdf import XDF_MARK, open_xdf

_NO_USE_FOR = {
    "XDF": [],
    **{kind: ["stream", "time_column"] for kind in ("EDF", "BDF", "FIF")},
    "raw capture": list(ReadOptions.model_fields),
}


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Read enough of a file to describe it. Whatever is wrong with it is an `EmoedgeError`."""
    path, options = Path(path), options or ReadOptions()
    with naming(path, options):
        recording = _open(path, options)
    kind = recording.details["format"]
    idle = {
        key: value for key, value in options if key in _NO_USE_FOR.get(kind, ["stream"]) and value
    }
    more = [f"{options.spell(idle)} is passed over: {kind} has no use for it"] if idle else []
    return replace(recording, options=options, warnings=(*recording.warnings, *more))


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
    return open_capture(text) or open_csv(text, options)
