import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from emoedge.actions.context import local_context
from emoedge.api import EmoedgeError, StreamInfo
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.live.session import KeptSecond, WearerSession
from emoedge.wearers.storage import database
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.state_files import StateFiles
from emoedge.wearers.storage.store import ErasedError
from emoedge.wearers.storage.stretches import Sample
from tests.support.clock import Clock
from tests.support.commands import run
from tests.support.needs import ROOT


def wear(session, offsets, start=None):
    start, random = start or time.time(), np.random.default_rng(0)
    for offset in offsets:
        de, sound = random.normal(size=(4, 5)), np.ones(4, bool)
        session.add(Sample(start + offset, offset, "other", "personal", [0] * 4, sound, de), None)


def session_of(store, **options):
    return WearerSession("ada", store, StreamInfo(), LearningOptions(**options))


def stored(store):
    with store.open() as tables:
        return tables.stored_seconds()


def test_seconds_wait_in_memory_until_a_mark_and_keep_their_gaps(wearers):
    store = wearers.enrol("ada")
    session = session_of(store)
    wear(session, [*range(70), *range(75, 80)])
    session.follow_store()
    assert stored(store) == 0
    with store.open(write=True) as tables:
        tables.add_mark(Mark("good", 0, 1))
    session.follow_store()
    assert [(s.gap, len(s.seconds)) for _, _, s in store.replay()] == [(60, 60), (0, 10), (5, 5)]


def test_body_values_are_kept_by_name_and_summed_and_a_band_off_the_head_is_no_wear(wearers):
    session, no_eeg = session_of(store := wearers.enrol("ada")), np.full((4, 5), np.nan)
    for second in range(90):
        body = {"pulse": 60 + second if second % 2 else np.nan, "muscle": 80, "absent": np.nan}
        shown = {"pulse": 70 if second % 2 else None, "blinks": second % 3 == 0}
        spoilt = (
            6000.5 + second,
            second,
            "unknown",
            "personal",
            [0] * 4,
            np.zeros(4, bool),
            no_eeg,
        )
        session.add(Sample(*spoilt, body, shown, worn=second < 75), None)
    session.write()
    first = next(store.replay())[2]
    assert (first.body_columns, first.usable.any()) == (("pulse", "muscle"), False)
    np.testing.assert_array_equal(first.column("pulse")[:4], [np.nan, 61, np.nan, 63])
    assert np.isnan([first.column("absent"), first.column("TP9_alpha")]).all()
    with store.open() as tables:
        assert tables.minutes(0).total() == 75
        assert [one.seconds["blinks"] for one in tables.body_minutes(0).values()] == [60, 15]
        (whole,) = tables.body_minutes(0, slot=5).values()
    assert [whole.mean(key) for key in ("pulse", "blinks", "muscle")] == [70, 20, None]


def test_a_long_question_keeps_no_mark_waiting(enrolled, monkeypatch):
    monkeypatch.setattr(database, "_BUSY_SECONDS", 0)
    store = enrolled("ada", "marked")
    with store.open(isolated=False) as question:
        first = question.marks()[0]
        signal = question.stretches_within(first.recording, first.start, np.inf)
        next(signal)
        with store.open(write=True) as tables:
            assert tables.add_mark(Mark("good", 0, 1)).id == 13


def test_files_are_private(wearers, state_dir):
    Assignments(StateFiles(state_dir)).assign("room", "ada")
    with wearers.enrol("ada").open(write=True) as tables:
        tables.add_mark(Mark("good", 0, 1))
        files = list((state_dir / "wearers").rglob("*")) + list(state_dir.rglob("wearer"))
        assert any(path.name.endswith("journal") for path in files)
        assert not any(path.stat().st_mode & 0o077 for path in files)


def test_old_data_goes_but_the_model_stays(enrolled):
    store, later = enrolled("ada", "learnt"), time.time() + 31 * 86_400
    with store.open(write=True) as tables:
        tables.remove_expired(time.time(), 30, 30)
        assert len(tables.marks()) == 12
        tables.remove_expired(later, 30, 30)
        assert (tables.stored_seconds(), tables.marks(), tables.recordings()) == (0, [], {})
        assert tables.personal_bundle()


def test_the_size_cap_drops_the_oldest(wearers):
    store, began = wearers.enrol("ada"), time.time()
    session = session_of(store, max_megabytes=1)
    for hour in range(5):
        wear(session, range(hour * 3600, (hour + 1) * 3600), began)
        session.write()
    kept = [stretch for _, _, stretch in store.replay()]
    assert 0.8e6 < store.size <= 1e6
    assert kept[0].start > began
    assert kept[-1].times[-1] == pytest.approx(began + 5 * 3600 - 1)


def test_a_full_disk_refuses_the_mark_and_loses_no_signal(wearers, monkeypatch):
    store = wearers.enrol("ada")
    session = session_of(store)
    wear(session, range(600))
    with monkeypatch.context() as full:
        full.setattr(database, "_PRAGMAS", ("max_page_count = 1",))
        with pytest.raises(EmoedgeError, match="disk is full"), session.writing() as tables:
            tables.add_mark(Mark("good", 0, 1))
    assert session.write_error.code == "error.disk_full"
    session.write()
    assert (stored(store), session.write_error) == (600, None)


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(enrolled, monkeypatch):
    store, first = enrolled("ada", "marked"), database.MIGRATIONS
    add = "ALTER TABLE marks ADD COLUMN later TEXT"
    monkeypatch.setattr(database, "MIGRATIONS", (*first, f"{add}; no such statement"))
    with pytest.raises(EmoedgeError):
        stored(store)
    monkeypatch.setattr(database, "MIGRATIONS", (*first, add))
    assert stored(store) == 900
    monkeypatch.setattr(database, "MIGRATIONS", first)
    with pytest.raises(EmoedgeError, match="upgrade emoedge"):
        stored(store)


@pytest.mark.parametrize("content", [b"", b"not a database" * 100, "half", "schema"])
def test_a_damaged_store_is_named_and_can_be_erased(enrolled, wearers, content):
    store = enrolled("ada", "marked")
    whole = store.path.read_bytes()
    spoilt = {"half": whole[: store.size // 2], "schema": whole.replace(b"TABLE f", b"T\xc1BLE f")}
    store.path.write_bytes(spoilt.get(content, content))
    with pytest.raises(EmoedgeError, match="damaged"):
        list(store.replay())
    wearers.erase("ada")
    assert wearers.ids() == []


def test_erase_leaves_nothing_and_lets_nothing_cross_to_a_new_enrolment(
    enrolled, wearers, state_dir, tmp_path
):
    session = session_of(enrolled("ada-lovelace", "learnt"))
    session.follow_store()
    wear(session, range(10))
    context = local_context(None)
    context.assignments.assign("room", "ada-lovelace")
    os.link(session.store.path, tmp_path / "same-blocks")
    run("emoedge", "wearer", "erase", "ada-lovelace")
    assert not any((tmp_path / "same-blocks").read_bytes())
    left = {path.name: path.read_text() for path in state_dir.rglob("*") if path.is_file()}
    assert left.keys() == {"wearer", "log.jsonl", "departed"}
    assert "ada-lovelace" not in str(left)
    assert context.assignments.wearer_of("room").startswith("guest-")
    again = wearers.enrol("ada-lovelace")
    with pytest.raises(ErasedError):
        session.write()
    assert stored(again) == 0


def test_sigkill_during_writes_loses_no_acknowledged_mark():
    command = [sys.executable, "-m", "tools.bench.wearers.kills", "15"]
    found = json.loads(subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout)
    assert found["acknowledged"] >= 15
    assert (found["lost"], found["damaged"]) == (0, 0)


@pytest.mark.parametrize(("worn_until", "blocks"), [(722, 24), (400, 13)])
def test_a_guided_session_stores_each_block_while_the_band_is_on(
    wearers, monkeypatch, worn_until, blocks
):
    def put_on():
        sound, de = np.ones(4, bool), np.zeros((4, 5))
        sample = Sample(time.time(), elapsed[0], "other", "personal", [0] * 4, sound, de)
        session.inbox.append(KeptSecond(sample))

    store, elapsed, clock = wearers.enrol("ada"), [0], Clock(monkeypatch)
    monkeypatch.setattr(time, "monotonic", lambda: elapsed[0])
    session, ended = session_of(store), []
    with pytest.raises(EmoedgeError) as refusal:
        session.calibrate(True)
    assert refusal.value.code == "guided_without_wear"
    put_on()
    session.calibrate(True)
    for now in (29, 31, 400, 721, 722):
        clock.let_pass(now - elapsed[0])
        elapsed[0] = now
        if now <= worn_until:
            put_on()
        ended.append(session.follow_calibration())
    assert ended == [False, False, False, blocks == 24, False]
    assert session.prompt() is None
    with store.open(write=True) as tables:
        marks = tables.marks()
        tables.add_mark(Mark("good", 0, 1))
        assert (len(marks), {mark.kind for mark in marks}) == (blocks, {"guided"})
        assert tables.undo_session(marks[0].session) == marks
        assert len(tables.marks()) == 1
