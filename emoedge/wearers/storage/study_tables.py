"""The tables of a wearer's blind studies and their prompts."""

import json
import sqlite3
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, Literal, TypeAlias

from emoedge.models.bundle import Bundle

PromptCause: TypeAlias = Literal["episode", "decoy", "practice"]

ANSWER_SECONDS = 300
"""How long a prompt is open: time to put a task down and walk there."""

_STUDY = "id, start, end, model, version, labels, per_shift, quiet_from, quiet_until"
_PROMPT = "start, cause, label, origin, answer, mark, id"


@dataclass(frozen=True)
class StudySettings:
    per_shift: int
    """The most prompts in any 8 hours."""
    quiet_from: int
    quiet_until: int
    """Minutes after the home's midnight. If the two are equal, no hour is quiet."""


@dataclass(frozen=True)
class Study:
    id: int
    start: float
    end: float | None
    model: str
    version: int
    """Of a personal model; 0 for any other."""
    labels: tuple[str, ...]
    """Those under test, as carers answer them."""
    settings: StudySettings


@dataclass(frozen=True)
class Prompt:
    """A request to go and look, which opened at `start`."""

    start: float
    cause: PromptCause
    label: str | None
    """That of the episode, or of the one that gave a decoy its time. None for practice."""
    origin: str = "live"
    answer: str | None = None
    mark: int | None = None
    """The id of the mark that the answer became."""
    id: int = 0

    def is_open_at(self, moment: float) -> bool:
        return self.answer is None and 0 <= moment - self.start <= ANSWER_SECONDS


class StudyTables:
    """`Tables.studies`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def listed(self) -> list[Study]:
        """Oldest first. Only the last can be running."""
        return list(map(_study, self._db.execute(f"SELECT {_STUDY} FROM studies ORDER BY id")))

    def running(self) -> Study | None:
        row = self._db.execute(f"SELECT {_STUDY} FROM studies WHERE end IS NULL").fetchone()
        return _study(row) if row else None

    def start(
        self, bundle: Bundle, version: int, labels: Sequence[str], settings: StudySettings
    ) -> None:
        """It keeps its own copy of the model, which nothing else can change."""
        model = (bundle.manifest.name, version, json.dumps(labels))
        self._db.execute(
            "INSERT INTO studies VALUES (NULL, ?1, ?1, NULL, ?, ?, ?, ?, ?, ?, ?, NULL)",
            (time.time(), *model, *astuple(settings), bundle.to_bytes()),
        )

    def end(self) -> None:
        self._db.execute(
            "UPDATE studies SET end = max(start, ?), bundle = NULL, schedule = NULL "
            "WHERE end IS NULL",
            (time.time(),),
        )

    def bundle(self) -> Bundle:
        """That of the running study."""
        return Bundle.from_bytes(self._of_running("bundle") or b"")

    def schedule(self) -> Any:
        """What the scheduler remembers, or None."""
        return json.loads(self._of_running("schedule") or "null")

    def set_schedule(self, study: int, memory: Mapping[str, Any]) -> None:
        query = "UPDATE studies SET schedule = ? WHERE id = ? AND end IS NULL"
        self._db.execute(query, (json.dumps(memory), study))

    def prompts(self, study: int) -> list[Prompt]:
        """In the order in which they were asked."""
        query = f"SELECT {_PROMPT} FROM prompts WHERE study = ? ORDER BY id"
        return [Prompt(*row) for row in self._db.execute(query, (study,))]

    def add_prompt(self, study: int, prompt: Prompt) -> None:
        span = (prompt.start, prompt.start + ANSWER_SECONDS)
        self._db.execute(
            "INSERT INTO prompts VALUES (NULL, ?1, ?1, ?, ?, ?, ?, ?, NULL, NULL)",
            (*span, study, prompt.cause, prompt.label, prompt.origin),
        )

    def answer_prompt(self, prompt: int, answer: str, mark: int | None) -> None:
        query = "UPDATE prompts SET answer = ?, mark = ? WHERE id = ?"
        self._db.execute(query, (answer, mark, prompt))

    def marks_at_episodes(self) -> set[int]:
        """The ids of marks whose moment a model chose. Counted alone, they would flatter it."""
        query = "SELECT mark FROM prompts WHERE cause = 'episode' AND mark IS NOT NULL"
        return {mark for (mark,) in self._db.execute(query)}

    def forget_answer(self, mark: int | None) -> None:
        """Its mark was undone."""
        self._db.execute("UPDATE prompts SET answer = NULL, mark = NULL WHERE mark = ?", (mark,))

    def remove_ended_before(self, cutoff: float) -> None:
        """Each goes whole, since a part of its answers would give another verdict."""
        self._db.execute(
            "DELETE FROM studies WHERE end < ?1 AND NOT EXISTS "
            "(SELECT 1 FROM prompts WHERE study = studies.id AND prompts.end >= ?1)",
            (cutoff,),
        )
        self._db.execute("DELETE FROM prompts WHERE study NOT IN (SELECT id FROM studies)")

    def _of_running(self, column: str) -> Any:
        row = self._db.execute(f"SELECT {column} FROM studies WHERE end IS NULL").fetchone()
        return row and row[0]


def _study(row: Sequence[Any]) -> Study:
    study, start, end, model, version, labels, *settings = row
    tested = tuple(json.loads(labels))
    return Study(study, start, end, model, version, tested, StudySettings(*settings))
