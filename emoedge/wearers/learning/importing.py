"""Adds a recording, and its marks, to a wearer's store."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline
from emoedge.recordings import Recording
from emoedge.text import Row, read_table
from emoedge.text.decoding import printable
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import Mark, checked_label
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.storage.stretches import Collector, Sampler, Stretch

_COLUMNS = ("start", "end", "label")
_LARGEST_MARKS_BYTES = 2**20  # some 50,000 marks
_SHORTEST_MOMENT = 5  # seconds; the usable signal that `has_signal` asks of a moment
_SAME_SIGNAL = 0.02  # mean difference in entropy; unrelated seconds differ ten times as much


def read_marks(path: Path) -> list[tuple[Mark, Row]]:
    """With times from the start of the recording. A mark keeps its other columns."""
    marks, table = [], read_table(path, _COLUMNS, _LARGEST_MARKS_BYTES)
    if not table.rows:
        raise EmoedgeError(f"{path}: it has no marks under its header; add some, or leave it out")
    others = {table.position(name): name for name in table.header}
    for name in _COLUMNS:
        others.pop(table.position(name), None)
    for row in table:
        # Not `row.text`: a note in an unknown code page must not cost the marks.
        extra = {others[n]: printable(c) for n, c in enumerate(row.cells) if c and n in others}
        start, end = row.number("start"), row.number("end")
        if start < 0:
            raise row.error("start", f"{start:g} is negative; count seconds from the start")
        if end <= start:
            raise row.error("end", f"{end:g} is not after {start:g}; give the end, not the length")
        try:
            marks.append((Mark(checked_label(row.text("label")), start, end, extra=extra), row))
        except ValueError as error:
            raise row.error("label", f"{error}, such as 'good'") from None
    return marks


def import_recording(
    wearers: Wearers,
    wearer: str,
    recording: Recording,
    marks_file: Path | None,
    model_for: Callable[[StreamInfo], Model],
    options: LearningOptions,
) -> dict[str, Any]:
    """All of it or nothing. `model_for` gives the model in use, which a new one must beat."""
    rows = read_marks(marks_file) if marks_file else []
    channels = _channels(wearers, wearer, recording)
    start = recording.start.timestamp() if recording.start else time.time()
    try:
        model = model_for(recording.info)
    except EmoedgeError as error:
        raise EmoedgeError(f"{recording.path}: {error}") from None
    store = wearers.find(wearer)
    room = options.max_megabytes * 1e6 - (store.size if store else 0)
    stretches = _analyse(recording, start, channels, model, room)
    length = float(stretches[-1].times[-1]) + 0.5 - start
    if recording.start is None:  # it ends now, so that nothing of it lies in the future
        start -= length
        stretches = [replace(one, start=one.start - length) for one in stretches]
    for mark, row in rows:
        if mark.start >= length:
            raise row.error(
                "start",
                f"{mark.start:g} is past the end of {recording.path.name} at {length:.0f} s; "
                "count seconds from the start of the recording",
            )
    marks = [replace(mark, end=min(mark.end, length)) for mark, _ in rows] if marks_file else None
    with wearers.enrol(wearer).open(write=True) as tables:
        again = _add(tables, stretches, start, marks)
        lacking = Evidence.gather(tables, options.label).lacking
    return {
        "wearer": wearer,
        "seconds": sum(len(stretch.seconds) for stretch in stretches),
        "usable_seconds": sum(int(stretch.usable.sum()) for stretch in stretches),
        "marks": len(rows),
        "imported_before": again,
        "lacking": lacking,
        "warnings": [*recording.warnings, *_short_marks(marks or ())],
    }


def _short_marks(marks: Sequence[Mark]) -> list[str]:
    if not (short := sum(mark.end - mark.start < _SHORTEST_MOMENT for mark in marks)):
        return []
    return [
        f"{short} of the {len(marks)} marked moments are too short to learn from on their own; "
        f"mark at least {_SHORTEST_MOMENT} s of each, and better 30"
    ]


def _channels(wearers: Wearers, wearer: str, recording: Recording) -> tuple[str, ...]:
    """Those that the wearer's earlier signal has."""
    latest, present = None, recording.info.channels
    if store := wearers.find(wearer):
        with store.open() as tables:
            latest = tables.latest_stretch()
    if latest and not set(latest.channels) <= set(present):
        raise EmoedgeError(
            f"{recording.path}: it has the channels {', '.join(present)}, but this wearer's signal "
            f"has {', '.join(latest.channels)}; import it under another id"
        )
    return latest.channels if latest else present


def _analyse(
    recording: Recording, start: float, channels: tuple[str, ...], model: Model, room: float
) -> list[Stretch]:
    source = recording.info
    pipeline = Pipeline(source, model, start=datetime.fromtimestamp(start, UTC))
    sampler = Sampler(source, channels, model.registry)
    collector = Collector(sampler.info)
    size, measured = 0, 0
    for step in pipeline.run(recording.chunks(), whole_gaps=False):
        if sample := sampler.sample(step):
            collector.add(sample)
        size += sum(stretch.seconds.nbytes for stretch in collector.closed[measured:])
        measured = len(collector.closed)
        if size > room:
            raise EmoedgeError(
                f"{recording.path}: it would take the wearer's store over its size limit; "
                "raise max_megabytes under [learning], and give --config"
            )
    collector.close()
    if not collector.closed:
        raise EmoedgeError(f"{recording.path}: it holds less than a second; give a longer one")
    return collector.closed


def _add(
    tables: Tables, stretches: Sequence[Stretch], start: float, marks: Sequence[Mark] | None
) -> bool:
    """True if it was there already. A second copy would let training see its own test."""
    recording, known = _earlier_copy(tables, stretches)
    if recording is not None:
        earlier_start = tables.recordings()[recording]
        if marks is None:
            kept = (mark for mark in tables.marks() if mark.recording == recording)
            marks = [_moved(mark, -earlier_start) for mark in kept]
        if known >= sum(len(stretch.seconds) for stretch in stretches):
            tables.remove_marks_of(recording)
            start = earlier_start
        else:
            tables.remove_recording(recording)
            recording = None
    if recording is None:
        recording = tables.add_recording(start)
        tables.add_stretches(stretches, recording)
    for mark in marks or ():
        tables.add_mark(replace(_moved(mark, start), recording=recording))
    return known > 0


def _moved(mark: Mark, seconds: float) -> Mark:
    return replace(mark, start=mark.start + seconds, end=mark.end + seconds)


def _earlier_copy(tables: Tables, stretches: Sequence[Stretch]) -> tuple[int | None, int]:
    """The import that holds the same signal, in whatever format, and its number of seconds."""
    for recording, start in tables.recordings().items():
        known, differences = 0, [np.empty(0)]
        for index, stored in enumerate(tables.stretches_within(recording, start, np.inf)):
            known += len(stored.seconds)
            if index < len(stretches):
                differences.append(_differences(stored, stretches[index]))
                if differences[-1].sum() > _SAME_SIGNAL * len(differences[-1]):
                    break
        else:
            if len(np.concatenate(differences)):
                return recording, known
    return None, 0


def _differences(one: Stretch, other: Stretch) -> Array:
    if one.channels != other.channels:
        return np.ones(1)
    common = min(len(one.seconds), len(other.seconds))
    apart = np.abs(one.seconds["de"][:common].astype(float) - other.seconds["de"][:common])
    known: Array = apart[~np.isnan(apart)]
    return known
