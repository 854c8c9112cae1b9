"""Everything that is kept of one wearer."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from emoedge.wearers.storage import clock, database
from emoedge.wearers.storage.stretches import Stretch
from emoedge.wearers.storage.tables import Deletion, PersonalBundle, PersonalModel, Tables

__all__ = ["FILE", "ErasedError", "Keeper", "PersonalBundle", "PersonalModel", "Store", "Tables"]

FILE = "wearer.db"


@dataclass(frozen=True)
class Keeper:
    """The daemon, as the stores that it keeps see it."""

    run: clock.Run
    on_deleted: Callable[[str, Sequence[Deletion]], None]
    """It is given the wearer's id."""


class Store:
    """It stays with the enrolment that it first finds, so nothing crosses an erase."""

    def __init__(self, folder: Path, keeper: Keeper | None = None) -> None:
        self.folder = folder
        self.path = folder / FILE
        self._keeper = keeper
        self._enrolment: str | None = None

    @property
    def size(self) -> int:
        """In bytes."""
        return self.path.stat().st_size

    @contextmanager
    def open(
        self, write: bool = False, isolated: bool = True, offset: float | None = None
    ) -> Iterator[Tables]:
        """One transaction. Signal that it finds damaged is passed over, and then removed.

        A reader that is not `isolated` keeps no writer waiting for longer than one statement.
        A writer's times go by `offset`, which is by default the clock's present one.
        """
        with self._transaction(write, isolated, offset) as tables:
            yield tables
        if damaged := tables.damaged:
            with suppress(database.StoreError), self._transaction(write=True) as tables:
                tables.remove_damaged(damaged)

    @contextmanager
    def _transaction(
        self, write: bool, isolated: bool = True, offset: float | None = None
    ) -> Iterator[Tables]:
        try:
            with database.transaction(self.path, write, isolated) as db:
                tables = Tables(db)
                found = tables.fact("enrolment")
                if found != (self._enrolment or found):
                    raise ErasedError(self.path)
                self._enrolment = found
                if write and self._keeper:
                    tables.follow_clock(self._keeper.run.token, offset or clock.offset())
                yield tables
        except json.JSONDecodeError:
            raise database.damaged(self.path) from None
        except database.StoreError:
            if not self.folder.exists():
                raise ErasedError(self.path) from None
            raise
        if tables.deleted and self._keeper:
            self._keeper.on_deleted(self.folder.name, tables.deleted)

    def replay(self) -> Iterator[tuple[int, int, Stretch]]:
        """Every stretch as it was stored, with its id and recording."""
        last = 0
        while True:
            with self.open() as tables:
                page = tables.stretches_after(last)
            if not page:
                return
            yield from page
            last = page[-1][0]


class ErasedError(database.StoreError):
    def __init__(self, path: Path) -> None:
        super().__init__(path, code="store_erased")
