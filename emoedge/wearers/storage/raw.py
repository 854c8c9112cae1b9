"""A wearer's raw EEG, in a file of its own that also holds the consent for it.

So there is no raw signal without that consent, and no backup can bring either back. Each row has
the samples of one stretch of the wearer's store, which tells their time.
"""

import json
import logging
import secrets
import shutil
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from emoedge.contracts.replies.people import ConsentRecord, RawStatus
from emoedge.contracts.signal import Array
from emoedge.files import sync_folder
from emoedge.wearers.storage import database
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.stretches import Stretch, pack_floats, unpack_floats

log = logging.getLogger(__name__)

FILE = "raw.db"

_SCHEMA = """
    PRAGMA auto_vacuum = FULL;
    PRAGMA user_version = 1;
    CREATE TABLE consent (record TEXT NOT NULL);
    CREATE TABLE samples (stretch INTEGER PRIMARY KEY, seconds INTEGER NOT NULL, eeg BLOB NOT NULL);
"""
_LEAST_FREE_BYTES = 200e6  # raw signal must not take the room that marks and history need
_NEWEST_KEPT = 60  # stretches that go last, as a mark may yet be made on them
_AFTER_TRIMMING = 0.95  # of the limit, so that it need not be trimmed every minute


class RawSignal:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.path = store.folder / FILE

    def consent(self) -> ConsentRecord | None:
        if not self.path.exists():
            return None
        with self._open() as db:
            record: ConsentRecord = json.loads(db.execute("SELECT * FROM consent").fetchone()[0])
        return record

    def status(self) -> RawStatus | None:
        if (consent := self.consent()) is None:
            return None
        with self._open() as db:
            (seconds,) = db.execute("SELECT total(seconds) FROM samples").fetchone()
        megabytes = round(self.path.stat().st_size / 1e6, 1)
        return {"consent": consent, "seconds": int(seconds), "megabytes": megabytes}

    def record_consent(self, consent: Mapping[str, Any]) -> None:
        """The file appears whole, or not at all."""
        if self.path.exists():
            with self._open(write=True) as db:
                db.execute("UPDATE consent SET record = ?", (json.dumps(consent),))
            return
        draft = self.path.with_name(f".{FILE}.{secrets.token_hex(4)}")
        try:
            draft.touch(0o600)
            with database.explained(self.path), closing(database.connect(draft)) as db:
                db.executescript(_SCHEMA)
                db.execute("INSERT INTO consent VALUES (?)", (json.dumps(consent),))
            draft.rename(self.path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(self.path.parent)

    def add(self, stretches: Mapping[int, Array], megabytes: float) -> bool:
        """Each is (seconds, channels, samples). False if the disk has no room to spare."""
        if shutil.disk_usage(self.path.parent).free < _LEAST_FREE_BYTES:
            return False
        rows = [
            (stretch, int(np.isfinite(eeg).any(axis=(1, 2)).sum()), pack_floats(eeg.reshape(-1, 1)))
            for stretch, eeg in stretches.items()
        ]
        with self._open(write=True) as db:
            db.executemany("REPLACE INTO samples VALUES (?, ?, ?)", rows)
        if self.path.stat().st_size > megabytes * 1e6:
            self.trim(megabytes)
        return True

    def trim(self, megabytes: float) -> None:
        """Remove what has outlived its stretch, and the oldest until the rest fits.

        Signal near marks goes last.
        """
        if not self.path.exists():
            return
        with self._open() as db:
            rows = db.execute("SELECT stretch, seconds, length(eeg) FROM samples").fetchall()
        with self._store.open(write=True) as tables:
            near_mark = tables.near_marks([row[0] for row in rows])
        newest = {row[0] for row in rows[-_NEWEST_KEPT:]}
        size = self.path.stat().st_size
        room = megabytes * 1e6 * (_AFTER_TRIMMING if size > megabytes * 1e6 else 1)
        overhead, removed = size / (sum(row[2] for row in rows) or 1), []
        for stretch, seconds, length in sorted(
            rows, key=lambda row: (row[0] in near_mark, row[0] in newest, near_mark.get(row[0]))
        ):
            if stretch in near_mark and size <= room:
                break
            removed.append((stretch, seconds))
            size -= length * overhead
        with self._open(write=True) as db:
            db.executemany("DELETE FROM samples WHERE stretch = ?", [one[:1] for one in removed])
        if removed:
            log.info("deleted %d s of raw signal", sum(seconds for _, seconds in removed))

    def stretches(self) -> Iterator[tuple[Stretch, Array]]:
        """As they were stored, each with its samples. One that is damaged is passed over."""
        with self._open() as db:
            ids = db.execute("SELECT stretch FROM samples ORDER BY stretch").fetchall()
        for (stretch_id,) in ids:
            with self._store.open() as tables:
                stretch = tables.stretch(stretch_id)
            with self._open() as db:
                query = "SELECT CAST(eeg AS BLOB) FROM samples WHERE stretch = ?"
                row = db.execute(query, (stretch_id,)).fetchone()
            if stretch and row:
                shape = (len(stretch.seconds), len(stretch.channels), stretch.rate)
                try:
                    eeg = unpack_floats(row[0], 1).reshape(shape)
                except (zlib.error, ValueError):
                    continue
                yield stretch, eeg

    @contextmanager
    def _open(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with database.explained(self.path), closing(database.connect(self.path)) as db:
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield db
                db.execute("COMMIT")
        except (json.JSONDecodeError, TypeError):
            raise database.StoreError(self.path, code="raw_damaged") from None
        except database.StoreError as error:
            if error.code != "store_damaged":
                raise
            raise database.StoreError(self.path, code="raw_damaged") from None
