"""A wearer's SQLite file: its schema, and transactions that end in one-line errors.

Connections last for one transaction. So the daemon, its training process and the command line
share the file without further ado, and nobody goes on writing to one that has been erased.
"""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError

# Each brings a file from the version of its index to the next. Never edit a released one.
MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE recordings (id INTEGER PRIMARY KEY AUTOINCREMENT, start REAL NOT NULL);
    CREATE TABLE stretches (
        id INTEGER PRIMARY KEY AUTOINCREMENT, recording INTEGER NOT NULL, stored REAL NOT NULL,
        start REAL NOT NULL, end REAL NOT NULL, length INTEGER NOT NULL, gap INTEGER NOT NULL,
        rate INTEGER NOT NULL, channels TEXT NOT NULL, states TEXT NOT NULL, seconds BLOB NOT NULL
    );
    CREATE INDEX stretches_by_time ON stretches (recording, start, end);
    CREATE INDEX stretches_by_age ON stretches (stored, length);
    CREATE TABLE minutes (
        minute INTEGER, state TEXT, basis TEXT, seconds INTEGER NOT NULL,
        PRIMARY KEY (minute, state, basis)
    ) WITHOUT ROWID;
    CREATE TABLE marks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, recording INTEGER NOT NULL, stored REAL NOT NULL,
        label TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL
    );
    CREATE TABLE models (
        version INTEGER PRIMARY KEY AUTOINCREMENT, summary TEXT NOT NULL,
        last_stretch INTEGER NOT NULL, bundle BLOB NOT NULL
    )
    """,
    """
    ALTER TABLE stretches ADD COLUMN origin TEXT;
    ALTER TABLE marks ADD COLUMN note TEXT;
    ALTER TABLE marks ADD COLUMN marked_by TEXT;
    ALTER TABLE marks ADD COLUMN activities TEXT NOT NULL DEFAULT '[]';
    ALTER TABLE models ADD COLUMN set_aside TEXT;
    ALTER TABLE minutes RENAME TO old_minutes;
    CREATE TABLE minutes (
        minute INTEGER, state TEXT, basis TEXT, origin TEXT, model INTEGER,
        seconds INTEGER NOT NULL, PRIMARY KEY (minute, state, basis, origin, model)
    ) WITHOUT ROWID;
    INSERT INTO minutes SELECT minute, state, basis, '', 0, seconds FROM old_minutes;
    DROP TABLE old_minutes;
    CREATE TABLE episodes (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stored REAL NOT NULL, label TEXT NOT NULL,
        start REAL NOT NULL, end REAL NOT NULL, basis TEXT NOT NULL, origin TEXT NOT NULL,
        model INTEGER NOT NULL, review TEXT
    );
    CREATE INDEX episodes_by_time ON episodes (end)
    """,
    """
    INSERT INTO facts SELECT 'person', value FROM facts
        WHERE name IN ('first_enrolment', 'enrolment') ORDER BY name DESC LIMIT 1;
    INSERT INTO facts SELECT 'upgraded', 'true' FROM facts WHERE name = 'enrolment';
    ALTER TABLE stretches ADD COLUMN body_columns TEXT NOT NULL DEFAULT '[]';
    ALTER TABLE stretches ADD COLUMN body BLOB;
    ALTER TABLE stretches ADD COLUMN near_mark INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX stretches_by_keeping ON stretches (near_mark, stored);
    CREATE INDEX real_stretches ON stretches (id) WHERE origin IS NOT 'simulated';
    ALTER TABLE marks ADD COLUMN kind TEXT NOT NULL DEFAULT 'observed';
    ALTER TABLE marks ADD COLUMN session INTEGER;
    ALTER TABLE marks ADD COLUMN extra TEXT NOT NULL DEFAULT '{}';
    CREATE INDEX marks_by_time ON marks (end);
    UPDATE marks SET kind = 'imported' WHERE recording != 0;
    WITH blocks AS (
        SELECT id, end FROM marks WHERE recording = 0 AND label IN ('good', 'neutral')
        AND abs(end - start - 25) < 0.001 AND note IS NULL AND marked_by IS NULL
        AND activities = '[]'
    )
    UPDATE marks SET kind = 'guided' WHERE id IN (
        SELECT one.id FROM blocks AS one JOIN blocks AS other
        ON abs(abs(one.end - other.end) - 30) < 0.02
    );
    ALTER TABLE minutes RENAME TO old_minutes;
    CREATE TABLE minutes (
        minute INTEGER, state TEXT, basis TEXT, origin TEXT, model INTEGER, run INTEGER,
        seconds INTEGER NOT NULL, PRIMARY KEY (minute, state, basis, origin, model, run)
    ) WITHOUT ROWID;
    INSERT INTO minutes SELECT minute, state, basis, origin, model, 0, seconds FROM old_minutes;
    DROP TABLE old_minutes;
    CREATE TABLE body_minutes (
        minute INTEGER, run INTEGER,
        pulse_seconds INTEGER NOT NULL, pulse_sum REAL NOT NULL,
        blinks_seconds INTEGER NOT NULL, blinks_sum REAL NOT NULL,
        movement_seconds INTEGER NOT NULL, movement_sum REAL NOT NULL,
        muscle_seconds INTEGER NOT NULL, muscle_sum REAL NOT NULL,
        PRIMARY KEY (minute, run)
    ) WITHOUT ROWID;
    CREATE TABLE deletions (
        day INTEGER, what TEXT, cause TEXT, count INTEGER NOT NULL,
        start REAL NOT NULL, end REAL NOT NULL, PRIMARY KEY (day, what, cause)
    ) WITHOUT ROWID;
    CREATE TABLE activities (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stored REAL NOT NULL, occasion INTEGER NOT NULL,
        name TEXT NOT NULL, start REAL NOT NULL, end REAL
    );
    CREATE TABLE shadow_minutes (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stored REAL NOT NULL, start REAL NOT NULL,
        end REAL NOT NULL, model TEXT NOT NULL, edition TEXT NOT NULL, in_use TEXT NOT NULL,
        shown TEXT NOT NULL
    );
    CREATE INDEX shadow_minutes_by_age ON shadow_minutes (stored);
    CREATE TABLE studies (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stored REAL NOT NULL, start REAL NOT NULL, end REAL,
        model TEXT NOT NULL, version INTEGER NOT NULL,
        labels TEXT NOT NULL CHECK (labels IN ('["good"]', '["distress"]', '["distress", "good"]')),
        per_shift INTEGER NOT NULL CHECK (per_shift > 0), quiet_from INTEGER NOT NULL,
        quiet_until INTEGER NOT NULL, bundle BLOB, schedule TEXT
    );
    CREATE TABLE prompts (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stored REAL NOT NULL, start REAL NOT NULL,
        end REAL NOT NULL, study INTEGER NOT NULL,
        cause TEXT NOT NULL CHECK (cause IN ('episode', 'decoy', 'practice')),
        label TEXT CHECK (label IN ('good', 'distress')), origin TEXT NOT NULL,
        answer TEXT CHECK (answer IN ('good', 'distress', 'ordinary', 'unseen')), mark INTEGER
    );
    CREATE TABLE receipts (
        request TEXT PRIMARY KEY, stored REAL NOT NULL, reply TEXT NOT NULL
    ) WITHOUT ROWID
    """,
)

_APPLICATION_ID = int.from_bytes(b"emow")
_BUSY_SECONDS = 5.0  # far longer than any transaction of ours, and short of a carer's patience
_PRAGMAS = (
    "synchronous = EXTRA",  # a mark outlasts a power cut too
    "secure_delete = ON",
    "temp_store = MEMORY",
)


class StoreError(EmoedgeError):
    """Its `problem` names no path, and so no wearer: it is fit for health and logs."""

    def __init__(self, path: Path, *, code: str) -> None:
        super().__init__(code=code)
        self.problem = str(self)
        self.args = (f"{path}: {self.problem}",)


def damaged(path: Path) -> StoreError:
    return StoreError(path, code="store_damaged")


def create(path: Path) -> None:
    path.touch(0o600, exist_ok=False)  # SQLite gives its journal the same mode
    with explained(path), closing(connect(path)) as db:
        db.execute("PRAGMA auto_vacuum = FULL")
        db.execute("BEGIN IMMEDIATE")
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        _migrate(db)
        token = f'"{secrets.token_hex(8)}"'
        db.execute("INSERT INTO facts VALUES ('enrolment', ?), ('person', ?)", (token, token))
        db.execute("COMMIT")


@contextmanager
def transaction(
    path: Path, write: bool = False, isolated: bool = True
) -> Iterator[sqlite3.Connection]:
    """All or nothing, and on the disk by the time it ends.

    A reader that is not `isolated` lets writers in between its statements.
    """
    with explained(path), closing(connect(path)) as db:
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise damaged(path)
        if (version := _version(db)) > len(MIGRATIONS):
            raise StoreError(path, code="store_newer")
        db.execute("BEGIN IMMEDIATE" if write or version < len(MIGRATIONS) else "BEGIN")
        _migrate(db)
        if not (write or isolated):
            db.execute("COMMIT")
        yield db
        if db.in_transaction:
            db.execute("COMMIT")


def connect(path: Path) -> sqlite3.Connection:
    # `mode=rw` never creates the file.
    uri = f"{path.absolute().as_uri()}?mode=rw"
    db = sqlite3.connect(uri, _BUSY_SECONDS, isolation_level=None, uri=True)
    try:
        for pragma in _PRAGMAS:
            db.execute(f"PRAGMA {pragma}")
    except (sqlite3.Error, UnicodeDecodeError):
        db.close()
        raise
    return db


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _migrate(db: sqlite3.Connection) -> None:
    for version in range(_version(db), len(MIGRATIONS)):
        for statement in MIGRATIONS[version].split(";"):  # `executescript` would commit first
            db.execute(statement)
        db.execute(f"PRAGMA user_version = {version + 1}")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError:  # SQLite's complaint quotes the damaged schema
        raise damaged(path) from None
    except sqlite3.Error as error:
        match getattr(error, "sqlite_errorcode", 0) & 0xFF:
            case sqlite3.SQLITE_FULL:
                explanation = StoreError(path, code="disk_full")
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
                explanation = StoreError(path, code="store_held")
            case sqlite3.SQLITE_IOERR:
                explanation = StoreError(path, code="disk_failed")
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                explanation = StoreError(path, code="store_unopened")
            case _:
                explanation = damaged(path)
        raise explanation from None
