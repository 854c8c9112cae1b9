"""A wearer's store during one transaction: all that reads or writes its tables."""

import json
import math
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.state import BODY_KEYS
from emoedge.models.bundle import Bundle
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.activities import StoredActivity
from emoedge.wearers.storage.episodes import (
    BodyTotals,
    MinuteCounts,
    MinuteKey,
    Review,
    ShadowMinute,
    StoredEpisode,
)
from emoedge.wearers.storage.marks import LIVE, Mark
from emoedge.wearers.storage.stretches import LONGEST_STRETCH, Stretch, pack_floats
from emoedge.wearers.storage.study_tables import StudyTables

_DAY = 86_400
_PAGE = 200  # stretches in one read, so that a long replay never holds up a writer
# Seconds of signal that are kept with a mark: for the baseline to settle, and to compare it with.
_BEFORE_MARK, _AFTER_MARK = 600, 300
_LONGEST_MARK = 3600  # seconds; only an imported mark, or an episode, can be longer
_NEWEST_KEPT = 120  # stretches that outlast the size limit, so that a new mark has its signal
_RECEIPT_SECONDS = 2 * _DAY

_MARK = "label, start, end, recording, id, note, marked_by, activities, kind, session, extra"
_EPISODE = "label, start, end, basis, origin, model, review, id"
# As bytes, so that text which is no longer UTF-8 costs its row and not the query.
_STRETCH = "id, recording, length, start, gap, rate, " + ", ".join(
    f"CAST({column} AS BLOB)"
    for column in ("seconds", "body", "channels", "states", "body_columns", "origin")
)
_BODY = [f"{key}_{part}" for key in BODY_KEYS for part in ("seconds", "sum")]
_ADD_BODY = "ON CONFLICT DO UPDATE SET " + ", ".join(f"{c} = {c} + excluded.{c}" for c in _BODY)
_ADD_SECONDS = "ON CONFLICT DO UPDATE SET seconds = seconds + excluded.seconds"
_TIMED = ("studies", "prompts", "stretches", "marks", "episodes", "activities", "shadow_minutes")
_KEPT_MODELS = 5  # more steps of rollback than anyone takes, at about 100 kB each
_LATEST = "version = (SELECT max(version) FROM models)"
# An older model never steps in for one that was set aside: it was beaten by that one.
_IN_USE = f"{_LATEST} AND set_aside IS NULL"


@dataclass(frozen=True)
class PersonalModel:
    summary: Mapping[str, Any]
    last_stretch: int
    """It has seen nothing later."""

    @property
    def labels(self) -> list[str]:
        return list(self.summary.get("labels") or [self.summary["label"]])


@dataclass(frozen=True)
class PersonalBundle:
    """Every wearer's versions start at 1, so it takes the enrolment to tell two apart."""

    enrolment: str
    version: int
    bundle: Bundle = field(compare=False)


class Deletion(NamedTuple):
    """What the store has lost for one cause. `start` and `end` bound the times that it was of."""

    day: int
    """When it was deleted: Unix time over 86,400."""
    what: Literal["signal", "history", "marks", "episodes"]
    cause: Literal["age", "size", "damage"]
    amount: int
    """Seconds of signal or history; or how many marks or episodes."""
    start: float
    end: float


class Tables:
    """`Store.open` gives one."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.studies = StudyTables(db)
        self.damaged: set[int] = set()
        """The stretches that were passed over because they cannot be read."""
        self.deleted: list[Deletion] = []
        """What this transaction has deleted."""

    # Facts: named values, as JSON

    def fact(self, name: str) -> Any:
        found = self._one("SELECT value FROM facts WHERE name = ?", name)
        return found and json.loads(found)

    def set_fact(self, name: str, value: Any) -> None:
        self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    @property
    def person(self) -> str:
        """Who this is, whatever their code name. It goes with the store to other appliances."""
        return str(self.fact("person"))

    @property
    def name(self) -> str | None:
        """The name under which they are shown, if it is not their code name."""
        name: str | None = self.fact("name")
        return name

    def set_name(self, name: str | None) -> None:
        self.set_fact("name", name and " ".join(name.split()))

    # Signal

    def add_stretches(self, stretches: Sequence[Stretch], recording: int = LIVE) -> list[int]:
        """Gives their ids."""
        now, ids = time.time(), []
        for one in stretches:
            span = (one.start, float(one.times[-1]), len(one.seconds), one.gap)
            names = (json.dumps(one.channels), json.dumps(one.states))
            body = (
                json.dumps(one.body_columns),
                None if one.body is None else pack_floats(one.body),
            )
            added = self._db.execute(
                "INSERT INTO stretches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0)",
                (recording, now, *span, one.rate, *names, one.pack(), one.origin, *body),
            )
            ids.append(added.lastrowid or 0)
        return ids

    def stretch(self, stretch_id: int) -> Stretch | None:
        rows = self._all(f"SELECT {_STRETCH} FROM stretches WHERE id = ?", stretch_id)
        return self._stretch(rows[0]) if rows else None

    def stretches_after(self, stretch_id: int) -> list[tuple[int, int, Stretch]]:
        """The next few in the order in which they were stored, with their id and recording."""
        query = f"SELECT {_STRETCH} FROM stretches WHERE id > ? ORDER BY id LIMIT ?"
        while rows := self._all(query, stretch_id, _PAGE):
            if found := [(row[0], row[1], one) for row in rows if (one := self._stretch(row))]:
                return found
            stretch_id = rows[-1][0]
        return []

    def stretches_within(self, recording: int, start: float, end: float) -> Iterator[Stretch]:
        query = (
            "SELECT id FROM stretches "
            "WHERE recording = ? AND start BETWEEN ? AND ? AND end >= ? ORDER BY start"
        )
        # The lower bound only spares reading the index from its beginning.
        for (stretch_id,) in self._all(query, recording, start - LONGEST_STRETCH**2, end, start):
            if found := self.stretch(stretch_id):
                yield found

    def latest_stretch(self, simulated_too: bool = True) -> Stretch | None:
        which = "" if simulated_too else "AND origin IS NOT 'simulated'"
        query = f"SELECT {_STRETCH} FROM stretches WHERE id < ? {which} ORDER BY id DESC LIMIT 1"
        before = 2**63 - 1
        while rows := self._all(query, before):
            if found := self._stretch(rows[0]):
                return found
            before = rows[0][0]
        return None

    def stored_seconds(self) -> int:
        return int(self._one("SELECT total(length) FROM stretches"))

    def recordings(self) -> dict[int, float]:
        """The start of each import."""
        return dict(self._all("SELECT id, start FROM recordings"))

    def add_recording(self, start: float) -> int:
        added = self._db.execute("INSERT INTO recordings VALUES (NULL, ?)", (start,))
        return added.lastrowid or LIVE

    def remove_recording(self, recording: int) -> None:
        self._db.execute("DELETE FROM recordings WHERE id = ?", (recording,))
        self._db.execute("DELETE FROM stretches WHERE recording = ?", (recording,))
        self.remove_marks_of(recording)

    def _stretch(self, row: Sequence[Any]) -> Stretch | None:
        stretch_id, _, length, start, gap, rate, packed, packed_body, *names, origin = row
        try:
            channels, states, columns = (tuple(json.loads(text)) for text in names)
            seconds = Stretch.unpack(packed, len(channels))
            body = Stretch.unpack_body(packed_body, length, len(columns))
            if len(seconds) == length and seconds["state"].max() < len(states):
                origin = origin and origin.decode()
                return Stretch(start, gap, rate, channels, states, seconds, origin, columns, body)
        except (zlib.error, ValueError, TypeError):
            pass
        self.damaged.add(stretch_id)
        return None

    # Marks

    def marks(self, after_id: int = 0) -> list[Mark]:
        """Oldest first."""
        return self._marks("id > ? ORDER BY id", after_id)

    def marks_ending(self, since: float, until: float = math.inf) -> list[Mark]:
        """Those that end at `since` or later, and before `until`, in that order."""
        return self._marks("end >= ? AND end < ? ORDER BY end, id", since, until)

    def latest_mark_id(self) -> int | None:
        found: int | None = self._one("SELECT max(id) FROM marks")
        return found

    def latest_end_of(self, label: str, since: float = -math.inf) -> float | None:
        """When the latest live mark with this label ended."""
        query = "SELECT max(end) FROM marks WHERE end >= ? AND label = ? AND recording = ?"
        found: float | None = self._one(query, since, label, LIVE)
        return found

    def add_mark(self, mark: Mark) -> Mark:
        if mark.recording != LIVE:
            mark = replace(mark, kind="imported")
        span = (mark.recording, time.time(), mark.label, mark.start, mark.end)
        words = (mark.note, mark.by, json.dumps(mark.activities))
        added = self._db.execute(
            "INSERT INTO marks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*span, *words, mark.kind, mark.session, json.dumps(dict(mark.extra))),
        )
        return replace(mark, id=added.lastrowid)

    def undo(self, mark_id: int | None, since: float = -math.inf) -> Mark:
        """Remove a mark; by default the latest. One that ended before `since` is not found."""
        wanted = self.latest_mark_id() if mark_id is None else mark_id
        if removed := self._remove_marks("id = ? AND end >= ?", wanted, since):
            return removed[0]
        if mark_id is None:
            raise EmoedgeError(code="nothing_to_undo")
        raise EmoedgeError(code="no_such_mark", id=mark_id)

    def undo_session(self, session: int, since: float = -math.inf) -> list[Mark]:
        """Remove the marks of a guided session."""
        if removed := self._remove_marks("session = ? AND end >= ?", session, since):
            return removed
        raise EmoedgeError(code="nothing_to_undo")

    def remove_marks_of(self, recording: int) -> None:
        self._remove_marks("recording = ?", recording)

    def _remove_marks(self, which: str, *values: Any) -> list[Mark]:
        removed = self._marks(f"{which} ORDER BY id", *values)
        self._db.execute(f"DELETE FROM marks WHERE {which}", values)
        for mark in removed:
            self._release_signal_near(mark.recording, mark.start, mark.end)
            self.studies.forget_answer(mark.id)
        return removed

    def _marks(self, which: str, *values: Any) -> list[Mark]:
        return list(map(_mark, self._all(f"SELECT {_MARK} FROM marks WHERE {which}", *values)))

    # Receipts

    def receipt(self, request: str) -> Any:
        """The reply that this request got, if it has been carried out."""
        found = self._one("SELECT reply FROM receipts WHERE request = ?", request)
        return found and json.loads(found)

    def add_receipt(self, request: str, reply: Mapping[str, Any]) -> None:
        values = (request, time.time(), json.dumps(reply))
        self._db.execute("INSERT INTO receipts VALUES (?, ?, ?)", values)

    # Episodes

    def episodes(self, since: float = -math.inf, until: float = math.inf) -> list[StoredEpisode]:
        """Those that reach into this span, oldest first."""
        return self._episodes("end >= ? AND start < ? ORDER BY start", since, until)

    def latest_episodes(self, count: int) -> list[StoredEpisode]:
        return self._episodes("1 ORDER BY id DESC LIMIT ?", count)

    def add_episode(self, episode: StoredEpisode) -> int:
        """Gives its id."""
        query = f"INSERT INTO episodes ({_EPISODE}, stored) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
        return self._db.execute(query, (*astuple(episode), time.time())).lastrowid or 0

    def extend_episode(self, episode_id: int, end: float) -> None:
        self._db.execute("UPDATE episodes SET end = max(start, ?) WHERE id = ?", (end, episode_id))

    def review_episode(self, episode_id: int, review: Review) -> StoredEpisode:
        self._db.execute("UPDATE episodes SET review = ? WHERE id = ?", (review, episode_id))
        for episode in self._episodes("id = ?", episode_id):
            self._release_signal_near(LIVE, episode.start, episode.end)
            return episode
        raise EmoedgeError(code="no_such_episode", id=episode_id)

    def _episodes(self, which: str, *values: Any) -> list[StoredEpisode]:
        rows = self._all(f"SELECT {_EPISODE} FROM episodes WHERE {which}", *values)
        return [StoredEpisode(*row) for row in rows]

    # Activities

    def activities(self, since: float = -math.inf) -> list[StoredActivity]:
        """Those that began then or later, in the order of storing."""
        query = "SELECT occasion, name, start, end FROM activities WHERE start >= ? ORDER BY id"
        return [StoredActivity(*row) for row in self._all(query, since)]

    def add_activity(self, activity: StoredActivity) -> None:
        query = "INSERT INTO activities VALUES (NULL, ?, ?, ?, ?, ?)"
        self._db.execute(query, (time.time(), *activity))

    def end_activity(self, occasion: int, end: float) -> None:
        query = "UPDATE activities SET end = max(start, ?) WHERE occasion = ? AND end IS NULL"
        self._db.execute(query, (end, occasion))

    def remove_activity(self, occasion: int) -> None:
        self._db.execute("DELETE FROM activities WHERE occasion = ?", (occasion,))

    # Minutes

    def add_minutes(self, counts: MinuteCounts) -> None:
        run = self._run_number()
        self._db.executemany(
            f"INSERT INTO minutes VALUES (?, ?, ?, ?, ?, ?, ?) {_ADD_SECONDS}",
            [(*key, run, seconds) for key, seconds in counts.items()],
        )

    def minutes(self, first: float, last: float = math.inf, slot: int = 1) -> MinuteCounts:
        """With a `slot` of several minutes, each slot's seconds are given to its first."""
        query = (
            "SELECT minute / ?3 * ?3, state, basis, origin, model, sum(seconds) FROM minutes "
            "WHERE minute BETWEEN ?1 AND ?2 GROUP BY 1, 2, 3, 4, 5"
        )
        rows = self._all(query, first, last, slot)
        return MinuteCounts({MinuteKey(*row[:-1]): row[-1] for row in rows})

    def first_minute(self, since: float = -math.inf) -> int | None:
        found: int | None = self._one("SELECT min(minute) FROM minutes WHERE minute >= ?", since)
        return found

    def seconds_answered_by(self, model: int, first: float = -math.inf) -> dict[int, int]:
        """By minute, from the `first` on: the seconds in which this personal model gave a state."""
        query = (
            "SELECT minute, sum(seconds) FROM minutes "
            "WHERE minute >= ? AND model = ? AND state != 'unknown' GROUP BY minute"
        )
        return dict(self._all(query, first, model))

    def add_body_minutes(self, totals: Mapping[int, BodyTotals]) -> None:
        run = self._run_number()
        self._db.executemany(
            f"INSERT INTO body_minutes VALUES (?, ?{', ?' * len(_BODY)}) {_ADD_BODY}",
            [
                (minute, run, *(part[key] for key in BODY_KEYS for part in (one.seconds, one.sums)))
                for minute, one in totals.items()
                if any(one.seconds.values())
            ],
        )

    def body_minutes(
        self, first: float, last: float = math.inf, slot: int = 1
    ) -> dict[int, BodyTotals]:
        """By minute; or with a `slot` of several minutes, by the first of each slot."""
        sums = ", ".join(f"sum({column})" for column in _BODY)
        query = (
            f"SELECT minute / ?3 * ?3, {sums} FROM body_minutes "
            "WHERE minute BETWEEN ?1 AND ?2 GROUP BY 1"
        )
        return {
            row[0]: BodyTotals(*(dict(zip(BODY_KEYS, row[at::2], strict=True)) for at in (1, 2)))
            for row in self._all(query, first, last, slot)
        }

    # Models in shadow

    def add_shadow_minutes(self, rows: Sequence[ShadowMinute]) -> None:
        query = "INSERT INTO shadow_minutes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
        self._db.executemany(query, [(time.time(), *row) for row in rows])

    def shadow_minutes(self, model: str, edition: str) -> list[ShadowMinute]:
        query = (
            "SELECT start, end, model, edition, in_use, shown FROM shadow_minutes "
            "WHERE model = ? AND edition = ? ORDER BY start"
        )
        return [ShadowMinute(*row) for row in self._all(query, model, edition)]

    def remove_shadow_minutes(self, model: str) -> None:
        self._db.execute("DELETE FROM shadow_minutes WHERE model = ?", (model,))

    # Personal models

    def personal_model(self) -> PersonalModel | None:
        """The one in use."""
        return self._model(_IN_USE)

    def latest_model(self) -> PersonalModel | None:
        """In use or set aside."""
        return self._model(_LATEST)

    def _model(self, which: str) -> PersonalModel | None:
        query = f"SELECT version, summary, last_stretch FROM models WHERE {which}"
        if row := self._db.execute(query).fetchone():
            return PersonalModel({"version": row[0], **json.loads(row[1])}, row[2])
        return None

    def personal_bundle(self) -> Bundle | None:
        content = self._one(f"SELECT bundle FROM models WHERE {_IN_USE}")
        try:
            return Bundle.from_bytes(content) if content else None
        except EmoedgeError:
            raise EmoedgeError(code="personal_model_unreadable") from None

    def versioned_bundle(self) -> PersonalBundle | None:
        model, bundle = self.personal_model(), self.personal_bundle()
        if model is None or bundle is None:
            return None
        return PersonalBundle(self.fact("enrolment"), model.summary["version"], bundle)

    def latest_model_version(self) -> int:
        """Of any model ever promoted, rolled back or not."""
        return self._latest_id("models")

    def promote(self, model: PersonalModel, bundle: Bundle) -> None:
        values = (json.dumps(model.summary), model.last_stretch, bundle.to_bytes())
        self._db.execute("INSERT INTO models VALUES (NULL, ?, ?, ?, NULL)", values)
        kept = "SELECT version FROM models ORDER BY version DESC LIMIT ?"
        self._db.execute(f"DELETE FROM models WHERE version NOT IN ({kept})", (_KEPT_MODELS,))

    def roll_back(self, version: int | None = None) -> None:
        """Remove the latest model. With a `version`, only if it is that one."""
        if (model := self.latest_model()) is None:
            raise EmoedgeError(code="no_model_to_undo")
        if version not in (None, model.summary["version"]):
            raise EmoedgeError(code="model_changed")
        self._db.execute(f"DELETE FROM models WHERE {_LATEST}")
        last_stretch = self._one("SELECT max(id) FROM stretches") or 0
        self.set_fact("undone", self.undone | dict.fromkeys(model.labels, last_stretch))

    @property
    def undone(self) -> dict[str, int]:
        """For each label that was rolled back and not learnt since: the last stretch by then."""
        return dict(self.fact("undone") or {})

    def last_minute_of(self, version: int) -> int | None:
        """The last in which this model ran."""
        query = "SELECT minute FROM minutes WHERE model = ? ORDER BY minute DESC LIMIT 1"
        found: int | None = self._one(query, version)
        return found

    def set_model_aside(self, why: Mapping[str, Any] | None) -> None:
        """None puts the latest model back into use."""
        query = f"UPDATE models SET set_aside = ? WHERE {_LATEST}"
        self._db.execute(query, (why and json.dumps(why),))

    def why_set_aside(self) -> dict[str, Any] | None:
        """`time` and `reason`, if the latest model was set aside."""
        found = self._one(f"SELECT set_aside FROM models WHERE {_LATEST}")
        return json.loads(found) if found else None

    # Steps of the clock

    def follow_clock(self, run: str, offset: float) -> None:
        """Move all that this run of the daemon has stored by as much as the clock has stepped."""
        noted = self.fact("run") or {"token": None, "number": 0}
        if noted["token"] != run:
            before = {table: self._latest_id(table) for table in _TIMED}
            noted = {"token": run, "number": noted["number"] + 1, "before": before}
        elif step := clock.step_between(noted["offset"], offset):
            self._move(step, noted["number"], noted["before"])
        else:
            return
        self.set_fact("run", noted | {"offset": offset})

    def _move(self, step: float, run: int, before: Mapping[str, int]) -> None:
        for table in _TIMED:
            # An import is labelled by its recording's clock, which has not moved.
            moved = f"?1 * (recording = {LIVE})" if table in ("stretches", "marks") else "?1"
            self._db.execute(
                f"UPDATE {table} SET stored = stored + ?1, start = start + {moved}, "
                f"end = end + {moved} WHERE id > ?2",
                (step, before[table]),
            )
        self._db.execute("UPDATE receipts SET stored = stored + ?", (max(step, 0),))
        for table in ("minutes", "body_minutes"):
            # By way of another run, or a row could land on one that has yet to move.
            query = f"UPDATE {table} SET minute = minute + ?, run = -1 WHERE run = ?"
            self._db.execute(query, (round(step / 60), run))
            self._db.execute(f"UPDATE {table} SET run = ? WHERE run = -1", (run,))

    def _run_number(self) -> int:
        return int((self.fact("run") or {"number": 0})["number"])

    def _latest_id(self, table: str) -> int:
        return int(self._one("SELECT seq FROM sqlite_sequence WHERE name = ?", table) or 0)

    # Deleting

    def deletions(self) -> list[Deletion]:
        """Oldest first."""
        return [Deletion(*row) for row in self._all("SELECT * FROM deletions ORDER BY day")]

    def damaged_seconds(self, since: float) -> int:
        """Of signal that was found damaged on that day or later."""
        query = "SELECT total(count) FROM deletions WHERE day >= ? AND cause = 'damage'"
        return int(self._one(query, since // _DAY))

    def remove_damaged(self, stretch_ids: set[int]) -> None:
        query = "SELECT length, start FROM stretches WHERE id = ?"
        for stretch_id in stretch_ids:
            for length, start in self._all(query, stretch_id):
                length = length if length in range(1, LONGEST_STRETCH) else LONGEST_STRETCH
                start = start if isinstance(start, float) and 0 < start < 1e11 else time.time()
                self._note_deletion("signal", "damage", length, start, start + length)
            self._db.execute("DELETE FROM stretches WHERE id = ?", (stretch_id,))

    def remove_expired(self, now: float, signal_days: float, history_days: float) -> None:
        """Signal near a mark, or near an episode that was reviewed, lasts as long as history."""
        cutoff = now - history_days * _DAY
        self.studies.remove_ended_before(cutoff)
        for table in ("marks", "episodes"):
            self._delete(table, table, "age", "count(*)", self._older(table, cutoff, now))
        self._db.execute(f"DELETE FROM activities WHERE {self._older('activities', cutoff, now)}")
        self._delete_signal("age", self._older("stretches", cutoff, now))
        expired = f"near_mark = 0 AND {self._older('stretches', now - signal_days * _DAY, now)}"
        self._flag_signal_near_marks(expired)
        self._delete_signal("age", expired)
        shadows = self._older("shadow_minutes", now - signal_days * _DAY, now)
        self._db.execute(f"DELETE FROM shadow_minutes WHERE {shadows}")
        later = "SELECT run FROM minutes WHERE minute BETWEEN ? AND ? ORDER BY minute LIMIT 1"
        run = self._one(later, cutoff // 60, now // 60 + 1440)
        minutes = f"minute < {cutoff // 60}" + ("" if run is None else f" AND run <= {run}")
        self._delete("minutes", "history", "age", "sum(seconds)", minutes)
        self._db.execute(f"DELETE FROM body_minutes WHERE {minutes}")
        self._db.execute("DELETE FROM deletions WHERE day < ?", (cutoff // _DAY - 1,))
        self._db.execute("DELETE FROM receipts WHERE stored < ?", (now - _RECEIPT_SECONDS,))
        self._db.execute(
            "DELETE FROM recordings "
            "WHERE NOT EXISTS (SELECT 1 FROM stretches WHERE recording = recordings.id) "
            "AND id NOT IN (SELECT recording FROM marks)"
        )

    def remove_excess(self, megabytes: float) -> None:
        """Remove the oldest signal until the store fits: that near marks last, and no history."""
        for near_mark in (0, 1):
            while self._used_bytes() > megabytes * 1e6:
                query = (
                    "SELECT id FROM stretches WHERE near_mark = ? AND id <= ? "
                    "ORDER BY stored LIMIT 20"
                )
                rows = self._all(query, near_mark, self._latest_id("stretches") - _NEWEST_KEPT)
                if not rows:
                    break
                oldest = f"id IN ({', '.join(str(row[0]) for row in rows)})"
                self._flag_signal_near_marks(oldest)
                self._delete_signal("size", f"{oldest} AND +near_mark = {near_mark}")

    def near_marks(self, stretch_ids: Sequence[int]) -> dict[int, bool]:
        """For each of these that is still stored, whether it lies near a mark."""
        which = f"id IN ({', '.join(map(str, stretch_ids))})"
        self._flag_signal_near_marks(f"{which} AND +near_mark = 0")
        rows = self._all(f"SELECT id, near_mark FROM stretches WHERE {which}")
        return {stretch_id: bool(near) for stretch_id, near in rows}

    def _older(self, table: str, cutoff: float, now: float) -> str:
        """SQL for the rows stored before `cutoff`. One that a slow clock dated waits its turn."""
        query = f"SELECT id FROM {table} WHERE stored BETWEEN ? AND ? ORDER BY stored LIMIT 1"
        first_kept = self._one(query, cutoff, now + _DAY)
        return f"stored < {cutoff}" + (f" AND +id < {first_kept}" if first_kept else "")

    def _flag_signal_near_marks(self, which: str) -> None:
        reach = (
            f"end >= stretches.start - {_AFTER_MARK} AND start <= stretches.end + {_BEFORE_MARK}"
        )
        # The upper bound only spares reading the index to its end.
        live = f"stretches.recording = {LIVE} AND end < stretches.end + {_DAY}"
        self._db.execute(
            f"UPDATE stretches SET near_mark = 1 WHERE {which} AND ("
            f"EXISTS (SELECT 1 FROM marks WHERE {reach} AND {live} AND recording = {LIVE}) "
            f"OR EXISTS (SELECT 1 FROM episodes WHERE {reach} AND {live} "
            "AND review IN ('right', 'wrong')) "
            f"OR recording != {LIVE} AND EXISTS "
            f"(SELECT 1 FROM marks WHERE {reach} AND recording = stretches.recording))"
        )

    def _release_signal_near(self, recording: int, start: float, end: float) -> None:
        """The next pruning asks anew whether it lies near a mark."""
        self._db.execute(
            "UPDATE stretches SET near_mark = 0 "
            "WHERE recording = ? AND start BETWEEN ? AND ? AND +near_mark = 1",
            (recording, start - _BEFORE_MARK - _LONGEST_MARK, end + _AFTER_MARK),
        )

    def _delete_signal(self, cause: str, which: str) -> None:
        self._delete("stretches", "signal", cause, "sum(length)", which)

    def _delete(self, table: str, what: str, cause: str, amount: str, which: str) -> None:
        first, last = (
            ("minute * 60", "minute * 60 + 60") if table == "minutes" else ("start", "end")
        )
        ((count, start, end),) = self._all(
            f"SELECT {amount}, min({first}), max({last}) FROM {table} WHERE {which}"
        )
        if start is not None:
            self._db.execute(f"DELETE FROM {table} WHERE {which}")
            self._note_deletion(what, cause, count, start, end)

    def _note_deletion(self, *values: Any) -> None:
        self.deleted.append(deletion := Deletion(int(time.time() // _DAY), *values))
        self._db.execute(
            "INSERT INTO deletions VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
            "count = count + excluded.count, start = min(start, excluded.start), "
            "end = max(end, excluded.end)",
            deletion,
        )

    def _used_bytes(self) -> int:
        pages = self._one("PRAGMA page_count") - self._one("PRAGMA freelist_count")
        return int(pages * self._one("PRAGMA page_size"))

    def _one(self, query: str, *values: Any) -> Any:
        rows = self._all(query, *values)
        return rows[0][0] if rows else None

    def _all(self, query: str, *values: Any) -> list[Any]:
        return self._db.execute(query, values).fetchall()


def _mark(row: Sequence[Any]) -> Mark:
    label, start, end, recording, mark_id, note, by, activities, kind, session, extra = row
    did = () if activities == "[]" else tuple(json.loads(activities))
    others = {} if extra == "{}" else json.loads(extra)
    return Mark(label, start, end, recording, mark_id, note, by, did, kind, session, others)
