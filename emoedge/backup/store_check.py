"""Checks a copy of a store as a file that a stranger may have made, and cuts out its damage."""

import json
import sqlite3
import zlib
from contextlib import closing
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.replies.marks import MarkKind
from emoedge.dsp.baseline import Baseline
from emoedge.models.bundle import Bundle
from emoedge.models.model import Model
from emoedge.registry import Registry
from emoedge.wearers.learning.progress import progress
from emoedge.wearers.storage import database
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.stretches import LONGEST_STRETCH, Stretch

_LARGEST_VALUE = 32 * 2**20  # bytes; the largest is a personal model, of about 100 kB
_LONGEST_TEXT = 4096  # bytes; eight activities of emoji, as JSON, come to just under this
_LONGEST_JSON = 2**20  # bytes; the longest is a baseline, of a few thousand
_LARGEST_STRETCH = 2**20  # bytes unpacked; a minute of 256 channels takes a fifth
_MOST_ROWS = 10**6  # marks or episodes, which are read whole: one a minute for two years
_LARGEST_INTEGER = 2**53  # JSON carries no more, and SQLite runs out of ids not far above
_EARLIEST, _LATEST = -2e9, 2e11  # Unix seconds that are a date in every time zone
_SIGNS_OF_DAMAGE = (
    *(database.StoreError, sqlite3.Error, zlib.error),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError),
)


class _Consent(BaseModel):
    time: AwareDatetime
    by: str
    basis: str
    review_on: date | None


class _Run(BaseModel):
    token: str
    number: int = Field(ge=0, le=_LARGEST_INTEGER)
    before: dict[str, int]
    offset: float


class _Shadow(BaseModel):
    model: str
    since: AwareDatetime
    problem: dict[str, Any] | None = None


class _Verdict(BaseModel):
    time: AwareDatetime
    reason: str


class _ModelSummary(BaseModel):
    time: AwareDatetime
    label: str
    moments: int
    balanced_accuracy: float = Field(ge=0, le=1)
    labels: list[str] | None = None
    listens_to: str | None = None


_ENTRIES = ("marks", "episodes", "activities", "models")
_TIMES = {"stored": 1, "start": 1, "end": 1, "minute": 60}
_JSON_COLUMNS: dict[tuple[str, str], Any] = {
    ("facts", "value"): Any,
    ("marks", "activities"): list[str],
    ("models", "summary"): _ModelSummary,
    ("models", "set_aside"): _Verdict,
    ("stretches", "channels"): list[str],
    ("stretches", "states"): list[str],
    ("stretches", "body_columns"): list[str],
    ("marks", "extra"): dict[str, str],
    ("receipts", "reply"): dict[str, Any],
}
_FACTS: dict[str, Any] = {
    "enrolment": str,
    "person": str,
    "name": str | None,
    "run": _Run | None,
    "shadows": list[_Shadow] | None,
    "undone": dict[str, int] | None,
    "consent": _Consent | None,
    "attempts": dict[str, Any] | None,
    "last_training": _Verdict | None,
}


def check_store(store: Store, registry: Registry) -> None:
    """Also migrates it. A refusal gives only the cause, and names neither wearer nor path."""
    try:
        with closing(_connect(store.path)) as db:
            _check_file(db)
        with store.open():
            pass
        with closing(_connect(store.path)) as db:
            for table in _tables(db):
                _check_table(db, table, registry)
        with store.open() as tables:
            for name, shape in _FACTS.items():
                _check_json(json.dumps(tables.fact(name)), shape)
            for name in ("baseline", "simulated_baseline"):
                if stored := tables.fact(name):
                    _check_json(json.dumps(stored["channels"]), list[str])
                    Baseline.from_json(stored)
            progress("", tables, None, date.min)
    except _SIGNS_OF_DAMAGE:
        raise EmoedgeError(code="store_copy_damaged") from None


class Losses(NamedTuple):
    minutes: int = 0
    entries: int = 0
    """Marks, episodes, activities and personal models."""


def remove_damaged_rows(store: Store, registry: Registry) -> Losses:
    """From a copy, so that a bad bit costs its row and not the person."""
    try:
        with closing(_connect(store.path)) as db:
            _check_schema(db)
            db.execute("REINDEX")  # a damaged row no longer matches its entry in an index
        with store.open():  # which migrates it
            pass
        with closing(_connect(store.path)) as db:
            db.execute("BEGIN")
            minutes = _remove_bad(db, "stretches", registry)
            for table in ("minutes", "body_minutes", "shadow_minutes"):
                minutes += db.execute(f"DELETE FROM {table} WHERE {_faults(db, table)}").rowcount
            entries = sum(_remove_bad(db, one, registry) for one in _ENTRIES)
            db.execute("COMMIT")
            return Losses(minutes, entries)
    except (*_SIGNS_OF_DAMAGE, EmoedgeError):
        return Losses()


def _remove_bad(db: sqlite3.Connection, table: str, registry: Registry) -> int:
    removed = 0
    for (row,) in db.execute(f"SELECT rowid FROM {table}").fetchall():
        try:
            _check_table(db, table, registry, f"rowid = {row}")
        except (*_SIGNS_OF_DAMAGE, EmoedgeError):
            which = "<=" if table == "models" else "="  # a model that was beaten must not step in
            removed += db.execute(f"DELETE FROM {table} WHERE rowid {which} {row}").rowcount
    return removed


def _connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None)
    db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LARGEST_VALUE)
    db.execute("PRAGMA trusted_schema = OFF")
    db.execute("PRAGMA cell_size_check = ON")
    return db


def _check_file(db: sqlite3.Connection) -> None:
    _check_schema(db)
    if db.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
        raise ValueError
    # A write-ahead log would keep marks in a second file, which erasing knows nothing of.
    db.execute("PRAGMA journal_mode = DELETE")


def _check_schema(db: sqlite3.Connection) -> None:
    """No table is read until the schema is known to be ours, so no trigger or view ever runs."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version > len(database.MIGRATIONS):
        raise EmoedgeError(code="store_copy_newer")
    with closing(sqlite3.connect(":memory:")) as ours:
        for migration in database.MIGRATIONS[:version]:
            ours.executescript(migration)
        if version < 1 or _schema(db) != _schema(ours):
            raise EmoedgeError(code="store_copy_foreign")


def _schema(db: sqlite3.Connection) -> list[tuple[str, ...]]:
    rows = db.execute("SELECT type, name, tbl_name, sql FROM sqlite_master")
    return sorted(tuple(" ".join(str(part).split()) for part in row) for row in rows)


def _tables(db: sqlite3.Connection) -> list[str]:
    return [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]


def _columns(db: sqlite3.Connection, table: str) -> list[tuple[str, str]]:
    return db.execute("SELECT name, type FROM pragma_table_info(?)", (table,)).fetchall()


def _faults(db: sqlite3.Connection, table: str) -> str:
    return " OR ".join(_fault(table, column, kind) for column, kind in _columns(db, table))


def _check_table(db: sqlite3.Connection, table: str, registry: Registry, which: str = "1") -> None:
    _check_values(db, table, which)
    if table == "stretches":
        _check_signal(db, which)
    elif table == "models":
        _check_models(db, registry, which)
    elif table in ("marks", "episodes"):
        (count,) = db.execute(f"SELECT count(*) FROM {table} WHERE {which}").fetchone()
        if count > _MOST_ROWS:
            raise ValueError


def _check_values(db: sqlite3.Connection, table: str, which: str) -> None:
    """SQLite lets any column hold a value of any type."""
    if db.execute(f"SELECT 1 FROM {table} WHERE {which} AND ({_faults(db, table)})").fetchone():
        raise ValueError
    for column in (column for column, kind in _columns(db, table) if kind == "TEXT"):
        # Reading it is what shows that it is UTF-8.
        for (text,) in db.execute(f"SELECT DISTINCT {column} FROM {table} WHERE {which}"):
            if text is not None and (table, column) in _JSON_COLUMNS:
                _check_json(text, _JSON_COLUMNS[table, column])


def _check_json(text: str, shape: Any) -> None:
    _adapter(shape).validate_json(text, strict=True)


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def _fault(table: str, column: str, kind: str) -> str:
    """SQL that is true of a value which emoedge would not have written."""
    kind = kind or ("INTEGER" if column == "seq" else "TEXT")  # SQLite's own table has no types
    fault = f"typeof({column}) NOT IN ('{kind.lower()}', 'null')"
    if column in _TIMES:
        fault += f" OR {column} * {_TIMES[column]} NOT BETWEEN {_EARLIEST} AND {_LATEST}"
    elif column == "kind":
        fault += f" OR kind NOT IN {get_args(MarkKind)}"
    elif kind == "INTEGER":
        fault += f" OR {column} NOT BETWEEN 0 AND {_LARGEST_INTEGER}"
    elif kind == "TEXT":
        short = table in ("marks", "episodes", "activities", "minutes") and column != "extra"
        longest = _LONGEST_TEXT if short else _LONGEST_JSON
        fault += f" OR length(CAST({column} AS BLOB)) > {longest}"
    return fault


def _check_signal(db: sqlite3.Connection, which: str) -> None:
    counts = ", ".join(f"json_array_length({n})" for n in ("channels", "states", "body_columns"))
    query = f"SELECT length, {counts}, seconds, body FROM stretches WHERE {which}"
    for length, channels, states, columns, packed, packed_body in db.execute(query):
        for content in filter(None, (packed, packed_body)):
            inflater = zlib.decompressobj()
            inflater.decompress(content, _LARGEST_STRETCH)
            if not (inflater.eof and channels and 0 < length <= LONGEST_STRETCH):
                raise ValueError
        seconds = Stretch.unpack(packed, channels)
        Stretch.unpack_body(packed_body, length, columns)
        in_time = abs(seconds["after"]).max() <= LONGEST_STRETCH**2
        if len(seconds) != length or seconds["state"].max() >= states or not in_time:
            raise ValueError


def _check_models(db: sqlite3.Connection, registry: Registry, which: str) -> None:
    for (content,) in db.execute(f"SELECT bundle FROM models WHERE {which}"):
        try:
            check_bundle(Bundle.from_bytes(content), registry)
        except EmoedgeError:
            raise EmoedgeError(code="store_copy_model") from None


def check_bundle(bundle: Bundle, registry: Registry) -> None:
    Model(bundle, registry).rehearse()
