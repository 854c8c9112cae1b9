"""A manifest: a table of recordings, each with a person and a label."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.state import UNKNOWN
from emoedge.recordings import open_recording
from emoedge.text import Row, Table
from emoedge_train.data.sets import DataSet, Part, Segment, Signal, name_of
from emoedge_train.data.simulated import is_simulated


def open_manifest(table: Table) -> DataSet:
    by_file: dict[Path, list[Segment]] = defaultdict(list)
    for row in table:
        by_file[_file_of(row)].append(_segment_of(row))
    parts = []
    for path, segments in by_file.items():
        info = open_recording(path).info
        parts.append(Part(path, info.channels, info.rate, _read, (tuple(segments),)))
    simulated = says_simulated(table) or any(map(is_simulated, by_file))
    return DataSet(name_of(table.path), table.path, "manifest", tuple(parts), simulated=simulated)


def says_simulated(table: Table) -> bool:
    return any(row.text("origin").casefold() == "simulated" for row in table)


def subject_of(row: Row) -> str:
    if not (subject := row.text("subject")):
        raise row.error("subject", "it is empty; enter the person's pseudonym")
    if subject.casefold() in ("total", "sum", "mean", "average") and not row.text("label"):
        raise row.error(
            "subject", f"{subject!r} looks like a spreadsheet's summary; delete the row"
        )
    return subject


def label_of(row: Row) -> str:
    label = row.text("label")
    if label.casefold() == UNKNOWN:
        raise row.error("label", f"{UNKNOWN!r} is no class; leave it empty for unlabelled")
    return label


def _read(path: Path, segments: tuple[Segment, ...]) -> Iterator[Signal]:
    recording = open_recording(path)
    yield Signal(recording.info, recording.chunks(), segments)


def _file_of(row: Row) -> Path:
    if not (written := row.text("path")) or "\0" in written:
        raise row.error("path", "it names no file; enter the recording's path")
    folder = row.table.path.parent
    for spelling in (written, written.replace("\\", "/")):
        if (folder / spelling).is_file():
            return folder / spelling
    raise row.error("path", f"there is no file {written!r}; paths start from the manifest's folder")


def _segment_of(row: Row) -> Segment:
    start, end = row.optional_number("start") or 0.0, row.optional_number("end")
    if start < 0:
        raise row.error("start", f"{start:g} is before the recording; give seconds from its start")
    if end is not None and end <= start:
        raise row.error("end", f"{end:g} is not after the start, {start:g}; give both in seconds")
    name = row.text("path")
    source = name if end is None and not start else f"{name} from {start:g} s"
    return Segment(
        source,
        subject_of(row),
        row.text("session"),
        row.text("trial") or source,
        label_of(row),
        row.optional_number("valence"),
        row.optional_number("arousal"),
        start,
        end,
    )


def require_rows(table: Table) -> None:
    if not len(table):
        raise EmoedgeError(f"{table.path}: it has a header and no rows; add some")
