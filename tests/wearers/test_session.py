"""Wearers in the running daemon."""

import signal
import sqlite3
import time
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest

from emoedge.api import StreamInfo
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.live.session import WearerSession
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, simulated

HEALTH = "emoedge/test/one/health"


@pytest.fixture
def daemon(tmp_path, broker):
    return Daemon(tmp_path, simulated(speed=20, wearer="ada-lovelace"), port=broker.port)


@pytest.fixture
def ask(subscriber):
    def ask(action, refused=False, **arguments):
        reply = subscriber.request("one", action, **arguments)
        assert (reply["status"] == "error") == refused, reply
        return reply["error"] if refused else reply["data"]

    return ask


def basis_becomes(subscriber, basis):
    return subscriber.next_state(lambda s: s["model"]["basis"] == basis and not s["reason"], "one")


def stored_seconds(wearers, wearer):
    with wearers.store(wearer).open() as tables:
        return tables.stored_seconds()


def test_enrol_mark_undo_and_survive_a_kill(daemon, subscriber, ask, wearers, state_dir):
    with daemon:
        basis_becomes(subscriber, "untrained")
        assert "not enrolled" in ask("mark", refused=True)
        assert ask("timeline")["minutes"] == []
        assert not (state_dir / "wearers").exists()
        assert ask("enrol") == {"wearer": "ada-lovelace", "enrolled": True}
        wait_until(
            lambda: (
                sum(sum(m["seconds"].values()) for m in ask("timeline", since=0)["minutes"]) > 20
            )
        )
        assert "seconds" in ask("mark", seconds=-1, refused=True)
        wrong = ask("mark", label="distress")
        assert ask("undo") == {"undone": wrong}
        lacking = {"training": False, "reason": "0 good moments so far, about 10 needed"}
        assert ask("train").items() >= lacking.items()
        assert ask("calibrate")["calibration"]["block"] == 1
        assert ask("calibrate", stop=True) == {"calibration": None}
        mark = ask("mark")
        daemon.stop(signal.SIGKILL)
        daemon.start()
        subscriber.next_state(lambda state: state["offset"] < 10)
        assert ask("timeline", since=time.time() - 600)["marks"] == [mark]
        assert ask("learning")["moments"] == 1
    assert "ada-lovelace" not in daemon.log + subscriber.last(HEALTH)


def test_a_requested_training_goes_live_and_can_be_rolled_back(daemon, subscriber, ask, enrolled):
    enrolled("ada-lovelace", "marked")
    daemon.values["device"] = [simulated(speed=5, wearer="ada-lovelace")]
    with daemon:
        basis_becomes(subscriber, "untrained")
        assert ask("train")["training"]
        served = psutil.Process(daemon.process.pid)
        (job,) = wait_until(served.children)
        wait_until(lambda: job.nice() == min(served.nice() + 10, 19))
        assert "ada-lovelace" not in str(job.cmdline())
        with suppress(psutil.AccessDenied):  # or other tests leave it little time
            job.nice(served.nice())
        subscriber.next_state(lambda state: state["model"]["basis"] == "personal", seconds=240)
        assert ask("learning")["last_training"]["promoted"]
        assert ask("rollback") == {"personal_model": None}
        basis_becomes(subscriber, "untrained")
    offsets = [state["offset"] for state in subscriber.states()]
    assert set(np.diff(offsets)) == {1}


def test_a_handover_takes_model_and_data_along(
    daemon, subscriber, ask, enrolled, wearers, state_dir
):
    enrolled("ada-lovelace", "learnt")
    with daemon:
        basis_becomes(subscriber, "personal")
        assert subscriber.states()[0]["model"]["basis"] == "personal"
        wearers.enrol("bob-babbage")
        assert ask("assign", wearer="bob-babbage") == {"wearer": "bob-babbage", "enrolled": True}
        ada = stored_seconds(wearers, "ada-lovelace")
        began = basis_becomes(subscriber, "untrained")["offset"]
        subscriber.next_state(lambda state: state["offset"] > began + 10)
        ask("mark")
        assert stored_seconds(wearers, "ada-lovelace") == ada
        assert stored_seconds(wearers, "bob-babbage") > 0
        run("emoedge", "wearer", "assign", "one", "ada-lovelace")
        basis_becomes(subscriber, "personal")
        run("emoedge", "wearer", "erase", "ada-lovelace")
        basis_becomes(subscriber, "untrained")
        assert not ask("learning")["enrolled"]
    assert wearers.ids() == ["bob-babbage"]
    files = [path for path in state_dir.rglob("*") if path.is_file()]
    assert not any(b"ada-lovelace" in path.read_bytes() for path in files)


def test_the_baseline_outlasts_a_restart(daemon, subscriber, wearers):
    store = wearers.enrol("ada-lovelace")
    session = WearerSession(
        "ada-lovelace", store, StreamInfo(origin="simulated"), LearningOptions()
    )
    with daemon:
        subscriber.next_state(lambda state: state["offset"] > 10)
    baseline = session.stored_baseline()
    assert baseline.count.min() > 3
    # Far less alpha on the right than today's, which the heuristic reads as positive.
    baseline.mean[2, 2] -= 2
    baseline.count[:] = 900
    session.baseline = baseline
    with session.writing():
        pass
    with daemon:
        state = subscriber.next_state(lambda state: 8 < state["offset"] < 30)
    assert state["valence"] > 0.95


def test_a_damaged_store_shows_in_health_and_stops_no_state(daemon, subscriber, ask, wearers):
    store = wearers.enrol("ada-lovelace")
    sound = store.path.read_bytes()
    store.path.write_bytes(b"rubbish" * 1000)
    with daemon:
        basis_becomes(subscriber, "untrained")
        assert "damaged" in subscriber.health("store_error", "one")
        assert "damaged" in ask("mark", refused=True)
        store.path.write_bytes(sound)
        ask("mark")
        wait_until(lambda: subscriber.on(HEALTH)[-1].json["store_error"] is None)
    assert daemon.log.count("one: the wearer's store is damaged") == 1
    assert "ada-lovelace" not in daemon.log


def test_states_and_pause_do_not_wait_for_a_store_that_is_held(daemon, subscriber, ask, wearers):
    store = wearers.enrol("ada-lovelace")
    with daemon, closing(sqlite3.connect(store.path, timeout=30)) as holder:
        basis_becomes(subscriber, "untrained")
        holder.execute("BEGIN EXCLUSIVE")
        subscriber.next(HEALTH, lambda health: "holds" in (health["store_error"] or ""))
        assert ask("pause")["paused"]
        holder.rollback()
        ask("mark")
        analysed = [state for state in subscriber.states() if state["reason"] != "paused"]
        assert set(np.diff([state["offset"] for state in analysed])) == {1}
        assert stored_seconds(wearers, "ada-lovelace") >= len(analysed)
