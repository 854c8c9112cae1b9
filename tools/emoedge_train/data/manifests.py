"""A manifest: a table of recordings, each with a person and a label."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import parse_options
from emoedge.contracts.state import UNKNOWN
from emoedge.recordings import ReadOptions, open_recording
from emoedge.text import Row, Table, plain_name
from emoedge_train.data.sets import DataSet, Part, Segment, Signal, name_of

SHARED_COLUMNS = ("subject", "session", "trial", "label", "valence", "arousal", "origin")
"""Those that a manifest and a feature table may both have."""

_COLUMNS = ("path", *SHARED_COLUMNS, "start", "end", *ReadOptions.model_fields)
_ALIKE = 0.8  # a slip of one letter; by difflib's default, 'date' would mean 'rate'


class ManifestOptions(ReadOptions):
    def spell(self, options: Mapping[str, object]) -> str:
        cells = (f"{value} under {column}" for column, value in options.items())
        return f"{' and '.join(cells)} in the manifest"


def open_manifest(table: Table, defaults: ReadOptions | None = None) -> DataSet:
    by_file: dict[tuple[Path, ManifestOptions], list[Segment]] = defaultdict(list)
    warnings: dict[str, str] = {}
    for row in table:
        by_file[_file_of(row), _options_of(row, defaults, warnings)].append(_segment_of(row))
    parts, simulated = [], says_simulated(table)
    for (path, options), segments in by_file.items():
        recording = open_recording(path, options)
        info, simulated = recording.info, simulated or recording.info.origin == "simulated"
        parts.append(Part(path, info.channels, info.rate, _read, (tuple(segments), options)))
        warnings |= {f"{path}{text}": f"{path.name}: {text}" for text in recording.warnings}
    return DataSet(
        name_of(table.path),
        table.path,
        "manifest",
        tuple(parts),
        simulated=simulated,
        warnings=(*unused_columns(table, _COLUMNS), *warnings.values()),
    )


def _options_of(
    row: Row, defaults: ReadOptions | None, warnings: dict[str, str]
) -> ManifestOptions:
    """A column such as `unit` may be the study's own, so a cell that fits no option is no fault."""
    values = defaults.model_dump() if defaults else {}
    for key in ReadOptions.model_fields:
        if cell := row.text(key):
            plain = plain_name(cell)
            value = plain if plain.isdecimal() or key == "unit" else cell
            try:
                parse_options(ReadOptions, {key: value})
                values[key] = value
            except EmoedgeError as error:
                warnings.setdefault(key, f"line {row.line} is read without its column {error}")
    return parse_options(ManifestOptions, values)


def unused_columns(table: Table, used: Sequence[str]) -> Iterator[str]:
    """Warnings that name every column with content that is not among those `used`."""
    names = {table.position(name): name for name in table.header}
    filled = {place for row in table for place, cell in enumerate(row.cells) if cell.strip()}
    absent = [name for name in used if name not in table]
    unused = []
    for place in sorted(filled - {table.position(name) for name in used}):
        if place not in names:
            unused.append(f"number {place + 1} (no name)")
        elif meant := difflib.get_close_matches(names[place].casefold(), absent, 1, _ALIKE):
            yield f"its column {names[place]!r} is not used; did you mean {meant[0]!r}?"
        else:
            unused.append(repr(names[place]))
    if unused:
        yield f"columns that are not used: {', '.join(unused)}"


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
    if plain_name(label) == UNKNOWN:
        raise row.error("label", f"{UNKNOWN!r} is no class; leave it empty for unlabelled")
    if any(unicodedata.category(sign) == "Cc" for sign in label):
        raise row.error("label", f"{label!r:.60} holds a line break or the like; type it again")
    return label


def _read(path: Path, segments: tuple[Segment, ...], options: ReadOptions) -> Iterator[Signal]:
    recording = open_recording(path, options)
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
