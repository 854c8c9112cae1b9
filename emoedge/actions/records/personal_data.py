"""What is kept of a wearer, as a table for someone who asks for their data."""

import csv
import heapq
import io
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from emoedge.actions.context import ApplianceContext
from emoedge.actions.records.history import enrolled_store, minute_pages
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.scratch import output_file
from emoedge.text import safe_cell
from emoedge.wearers.storage.marks import LIVE, Mark
from emoedge.wearers.storage.store import Store

IMPORTED = "imported"

# Where lists are written with semicolons, a spreadsheet ignores our quotes and begins a cell here.
_FORMULA_WITHIN = re.compile(r"(?<=[;\r\n])(?=[=+@]|-\S)")


class PersonalDataRequest(Options):
    wearer: Name
    out: Path


class _Row(NamedTuple):
    time: float
    record: str
    label: str
    seconds: int | None = None
    basis: str | None = None
    signal: str | None = None
    review: str | None = None
    by: str | None = None
    activities: str | None = None
    note: str | None = None


def personal_data(context: ApplianceContext, request: PersonalDataRequest) -> dict[str, Any]:
    store = enrolled_store(context, request.wearer)
    context.flush()
    with output_file(context.state_dir, request.out, ".csv") as draft:
        # Without the byte-order mark, Excel garbles every letter beyond ASCII.
        text = io.TextIOWrapper(draft.file, "utf-8-sig", errors="replace", newline="")
        rows = write_personal_data(store, text)
        text.detach()
    return {"wearer": request.wearer, "rows": rows}


def write_personal_data(store: Store, file: TextIO) -> int:
    """In the order of time. Gives the number of rows."""
    events, imported = _events(store), _imported_states(store)
    writer = csv.writer(file)
    writer.writerow(["time", "time_zone", *_Row._fields[1:]])
    # Nearly every row repeats the time before it, and the same few words.
    count, local_time, cell = 0, lru_cache(1)(_local_time), lru_cache(_cell)
    for row in heapq.merge(events, _states(store), imported, key=lambda row: row.time):
        writer.writerow([*local_time(row.time), *map(cell, row[1:])])
        count += 1
    return count


def _local_time(unix_time: float) -> tuple[str, str]:
    text = datetime.fromtimestamp(unix_time, UTC).astimezone().isoformat(" ", "seconds")
    return text[:19], f"UTC{text[19:]}"


def _cell(value: object) -> object:
    return safe_cell(_FORMULA_WITHIN.sub("'", value)) if isinstance(value, str) else value


def _events(store: Store) -> list[_Row]:
    with store.open() as tables:
        marks, episodes, consent = tables.marks(), tables.episodes(), tables.fact("consent")
        model = tables.personal_model()
    rows = [_mark(mark) for mark in marks]
    rows += [
        _Row(e.start, "episode", e.label, round(e.end - e.start), e.basis, e.origin, e.review)
        for e in episodes
    ]
    if consent:
        review = consent.get("review_on") and f"To be reviewed on {consent['review_on']}."
        given = _Row(_unix_time(consent["time"]), "consent", consent["basis"])
        rows.append(given._replace(by=consent["by"], note=review))
    if model:
        labels = ", ".join(model.summary.get("labels") or [model.summary["label"]])
        rows.append(_Row(_unix_time(model.summary["time"]), "personal_model", labels))
    return sorted(rows, key=lambda row: row.time)


def _unix_time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _mark(mark: Mark) -> _Row:
    return _Row(
        mark.start,
        "mark",
        mark.label,
        round(mark.end - mark.start),
        signal=None if mark.recording == LIVE else IMPORTED,
        by=mark.by,
        activities=", ".join(mark.activities),
        note=mark.note,
    )


def _states(store: Store) -> Iterator[_Row]:
    """By the minute: a month of seconds is more rows than a spreadsheet has."""
    for page in minute_pages(store):
        for key, seconds in sorted(page.items()):
            yield _Row(key.minute * 60, "state", key.state, seconds, key.basis, key.origin)


def _imported_states(store: Store) -> list[_Row]:
    """An import adds nothing to the minutes, so its states are counted from its signal."""
    counts: Counter[tuple[int, str]] = Counter()
    with store.open() as tables:
        if not tables.recordings():
            return []
    for _, recording, stretch in store.replay():
        if recording != LIVE:
            states = [stretch.states[index] for index in stretch.seconds["state"]]
            counts.update(zip((stretch.times // 60).astype(int).tolist(), states, strict=True))
    return [
        _Row(minute * 60, "state", state, seconds, signal=IMPORTED)
        for (minute, state), seconds in sorted(counts.items())
    ]
