"""What is kept of a wearer, as a table for someone who asks for their data."""

import csv
import heapq
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple, TextIO

from emoedge.report.cells import text_cell
from emoedge.wearers.history import Calendar, body_means, reading
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import LIVE, Mark
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.store import Store, Tables

IMPORTED = "imported"
_PAGE_MINUTES = 1440  # a day, which is a few thousand rows


class _Row(NamedTuple):
    time: float
    record: str
    label: str | None = None
    seconds: int | None = None
    basis: str | None = None
    signal: str | None = None
    review: str | None = None
    by: str | None = None
    activities: str | None = None
    note: str | None = None
    until: str | None = None
    kind: str | None = None
    pulse: float | None = None
    blinks: float | None = None
    movement: float | None = None
    muscle: float | None = None


def write_personal_data(store: Store, wearer: str, calendar: Calendar, file: TextIO) -> int:
    """In the order of time. Gives the number of rows."""
    writer = csv.writer(file)
    # Nearly every row repeats the time before it, and the same few words.
    count, local_time, cell = 0, lru_cache(1)(_local_time), lru_cache(_cell)
    with reading(store) as tables:
        whose = (cell(wearer), cell(tables.name))
        parts = (
            _events(tables, calendar),
            _raw_consent(store),
            _imported_states(tables),
            _minutes(tables),
        )
        writer.writerow(["time", "time_zone", *_Row._fields[1:], "wearer", "name"])
        for row in heapq.merge(*parts, key=lambda row: row.time):
            writer.writerow([*local_time(row.time, calendar), *map(cell, row[1:]), *whose])
            count += 1
    return count


def _local_time(unix_time: float, calendar: Calendar) -> tuple[str, str]:
    text = calendar.local(unix_time).isoformat(" ", "seconds")
    return text[:19], f"UTC{text[19:]}"


def _cell(value: object) -> object:
    return text_cell(value) if isinstance(value, str) else value


def _events(tables: Tables, calendar: Calendar) -> list[_Row]:
    def lasting(row: _Row, end: float) -> _Row:
        return row._replace(seconds=round(end - row.time), until=_local_time(end, calendar)[0])

    rows = [lasting(_mark(mark), mark.end) for mark in tables.marks()]
    rows += [
        lasting(_Row(e.start, "episode", e.label, None, e.basis, e.origin, e.review), e.end)
        for e in tables.episodes()
    ]
    for held in tables.activities():
        row = _Row(held.start, "activity", held.name)
        rows.append(row if held.end is None else lasting(row, held.end))
    if consent := tables.fact("consent"):
        review = consent.get("review_on") and f"To be reviewed on {consent['review_on']}."
        given = _Row(_unix_time(consent["time"]), "consent", consent["basis"])
        rows.append(given._replace(by=consent["by"], note=review))
    if model := tables.personal_model():
        labels = ", ".join(model.summary.get("labels") or [model.summary["label"]])
        rows.append(_Row(_unix_time(model.summary["time"]), "personal_model", labels))
    for one in tables.deletions():
        cause = f"Deleted for its {one.cause}."
        rows.append(lasting(_Row(one.start, "deleted", one.what, note=cause), one.end))
    return sorted(rows, key=lambda row: row.time)


def _raw_consent(store: Store) -> list[_Row]:
    try:
        status = RawSignal(store).status()
    except StoreError:  # the rest of their data is still theirs to have
        return []
    if status is None:
        return []
    given = status["consent"]
    return [
        _Row(
            _unix_time(given["time"]),
            "raw_consent",
            given["basis"],
            status["seconds"],
            by=given["by"],
        )
    ]


def _unix_time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _mark(mark: Mark) -> _Row:
    others = [f"{name}: {value}" for name, value in mark.extra.items()]
    return _Row(
        mark.start,
        "mark",
        mark.label,
        signal=None if mark.recording == LIVE else IMPORTED,
        by=mark.by,
        activities=", ".join(mark.activities),
        note="\n".join(filter(None, (mark.note, *others))),
        kind=mark.kind,
    )


def _minutes(tables: Tables) -> Iterator[_Row]:
    """By the minute: a month of seconds is more rows than a spreadsheet has."""
    first = tables.first_minute()
    while first is not None:
        last = first + _PAGE_MINUTES - 1
        rows = [
            _Row(key.minute * 60, "state", key.state, seconds, key.basis, key.origin)
            for key, seconds in sorted(tables.minutes(first, last).items())
        ]
        rows += [
            _Row(minute * 60, "body", **body_means(totals))
            for minute, totals in tables.body_minutes(first, last).items()
        ]
        yield from sorted(rows, key=lambda row: row.time)
        first = tables.first_minute(last + 1)


def _imported_states(tables: Tables) -> list[_Row]:
    """An import adds nothing to the minutes, so its states are counted from its signal."""
    counts: Counter[tuple[int, str]] = Counter()
    for recording in tables.recordings():
        for stretch in tables.stretches_within(recording, 0, float("inf")):
            states = [stretch.states[index] for index in stretch.seconds["state"]]
            counts.update(zip((stretch.times // 60).astype(int).tolist(), states, strict=True))
    return [
        _Row(minute * 60, "state", state, seconds, signal=IMPORTED)
        for (minute, state), seconds in sorted(counts.items())
    ]
