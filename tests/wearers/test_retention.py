"""What is kept for how long, what a damaged minute costs, and what is said of both."""

import logging
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from emoedge.actions.context import local_context
from emoedge.config.home import HOME_FILE, Home, write_home
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.live.training_queue import TrainingQueue
from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.marks import Mark
from tests.support.appliance import Appliance, manual
from tests.support.clock import Clock
from tests.support.commands import wait_until
from tests.support.needs import ROOT
from tests.support.records import add_signal

DAY = 86_400


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def wear_an_hour(store, marked=True):
    """It ends now. A mark lies in its middle."""
    start = (time.time() - 3600) // 60 * 60
    with store.open(write=True) as tables:
        add_signal(tables, start, 60, "live")
        tables.add_episode(StoredEpisode("distress", start + 60, start + 90, "personal", "live"))
        if marked:
            tables.add_mark(Mark("distress", start + 1800, start + 1830, note="Cried out"))


def lost(tables):
    return {(one.what, one.cause): one.amount for one in tables.deletions()}


def test_history_and_the_signal_near_marks_outlive_other_signal(wearers, clock):
    store = wearers.enrol("ada")
    for _ in range(12):
        wear_an_hour(store)
        clock.let_pass(10 * DAY)
    clock.let_pass(25 * DAY)
    with store.open(write=True) as tables:
        tables.remove_expired(time.time(), 30, 365)
        assert Evidence.gather(tables, "distress").count == 12
        assert (len(tables.episodes()), tables.minutes(0).total()) == (12, 12 * 3600)
        assert tables.stored_seconds() == 12 * 16 * 60  # ten minutes before it, and five after
        assert lost(tables) == {("signal", "age"): 12 * 44 * 60}
        tables.undo(None)
        tables.remove_expired(time.time(), 30, 365)
        assert tables.stored_seconds() == 11 * 16 * 60
        tables.remove_expired(time.time(), 30, 100)
        assert (len(tables.marks()), tables.stored_seconds()) == (6, 6 * 16 * 60)
        assert lost(tables).items() >= {("marks", "age"): 5, ("history", "age"): 5 * 3600}.items()


def test_the_size_limit_takes_unmarked_signal_and_never_history(wearers, clock):
    store = wearers.enrol("ada")
    for hour in range(8):
        wear_an_hour(store, marked=hour < 2)
        clock.let_pass(3600)
    with store.open(write=True) as tables:
        tables.remove_excess(0.9)
        assert list(lost(tables)) == [("signal", "size")]
        assert tables.minutes(0).total() == 8 * 3600
        assert Evidence.gather(tables, "distress").count == 2
    assert store.size <= 0.9e6


@pytest.mark.parametrize(("earlier", "history_days"), [(None, 365), ("v1", 30), ("v2", 30)])
def test_a_new_install_keeps_a_year_and_an_upgrade_its_period(
    tmp_path, state_dir, earlier, history_days
):
    if earlier:
        shutil.copytree(ROOT / "tests/promises" / earlier / "state", state_dir)
        shutil.rmtree(state_dir / "settings", ignore_errors=True)
    local_context(None).wearers.enrol("new")
    assert local_context(None).periods() == (30, history_days)
    with Appliance(tmp_path, manual("a")):
        shutil.rmtree(state_dir / "wearers")
    assert local_context(None).periods() == (30, history_days)
    write_home(state_dir, Home(history_days=14))
    assert local_context(None).periods() == (14, 14)


def test_the_daemon_deletes_by_the_managers_period_and_logs_it(
    tmp_path, state_dir, wearers, clock, caplog
):
    caplog.set_level(logging.INFO)
    clock.step(-20 * DAY)
    wear_an_hour(store := wearers.enrol("ada-lovelace"))
    clock.step(20 * DAY)
    (state_dir / HOME_FILE).parent.mkdir()
    (state_dir / HOME_FILE).write_text("{torn")
    with Appliance(tmp_path, manual("a"), learning={"retention_days": 1}) as appliance:
        appliance.reload()
        assert "deleted" not in caplog.text
        write_home(state_dir, Home(history_days=10))
        appliance.reload()
    with store.open() as tables:
        assert (tables.marks(), tables.stored_seconds()) == ([], 0)
    assert "deleted 1 marks up to" in caplog.text
    assert "deleted 3600 s of signal" in caplog.text
    logged = (state_dir / "access/log.jsonl").read_text()
    assert all(f"deleted.what.{what}" in logged for what in ("signal", "history", "marks"))
    assert "ada-lovelace" not in caplog.text + logged


@pytest.mark.parametrize(
    "damage",
    [
        "seconds = substr(seconds, 1, 99) || x'00' || substr(seconds, 101)",
        "channels = CAST(x'5bff5d' AS TEXT)",
        "states = '[\"other\"]'",
        "body = x'01'",
    ],
)
def test_a_damaged_minute_loses_that_minute(wearers, damage):
    wear_an_hour(store := wearers.enrol("ada"))
    with closing(sqlite3.connect(store.path)) as db, db:
        db.execute(f"UPDATE stretches SET {damage} WHERE id IN (30, 60)")
    assert len(list(store.replay())) == 58
    with store.open() as tables:
        assert (lost(tables), tables.minutes(0).total()) == ({("signal", "damage"): 120}, 3600)


def test_the_daemon_finds_a_flipped_bit_and_health_says_so(tmp_path, wearers):
    wear_an_hour(store := wearers.enrol("a"))
    content = bytearray(store.path.read_bytes())
    content[content.index(next(store.replay())[2].pack()[:40]) + 30] ^= 4
    store.path.write_bytes(content)
    with Appliance(tmp_path, manual("a")) as appliance:
        said = wait_until(lambda: appliance.reload() or appliance.health("a").get("store_error"))
        assert said.startswith("1 minute of stored signal was damaged")
        assert appliance.ask("a", "mark")["id"] == 2


def test_an_appliance_that_is_off_each_night_trains_in_the_morning(
    tmp_path, enrolled, clock, monkeypatch
):
    trained = []
    monkeypatch.setattr(TrainingQueue, "add", lambda _, store: trained.append(store.folder.name))
    enrolled("ada", "marked")
    appliance = Appliance(tmp_path, manual("a"))
    with appliance:
        appliance.ask("a", "learning")
    assert trained == []
    clock.let_pass(DAY)
    with appliance:
        assert wait_until(lambda: trained) == ["ada"]
