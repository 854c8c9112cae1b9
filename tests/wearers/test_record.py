"""A personal model's record, on made-up marks and episodes."""

import shutil
import time

import numpy as np
import pytest

from emoedge.wearers.learning.track_record import judge_model, model_record
from emoedge.wearers.storage.episodes import MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.marks import Mark
from tests.support.appliance import Appliance, manual, numbered_second
from tests.support.commands import wait_until
from tests.support.needs import ROOT

HOURS = 6
NOW = time.time() // 60 * 60
BEGAN = NOW - HOURS * 3600


@pytest.fixture
def store(wearers, state_dir):
    shutil.copytree(ROOT / "tests/promises/v1/state/wearers", state_dir / "wearers")
    with wearers.store("ada").open(write=True) as tables:
        for mark in tables.marks():
            tables.undo(mark.id)
    return wearers.store("ada")


def live_through(tables, marks, episodes, model=1, state="other", review=None):
    """Times are the starts, in seconds since the model went live."""
    minutes = range(int(BEGAN // 60), int(NOW // 60))
    tables.add_minutes(
        MinuteCounts({MinuteKey(m, state, "personal", "live", model): 60 for m in minutes})
    )
    for start in marks:
        tables.add_mark(Mark("good", BEGAN + start, BEGAN + start + 30))
    for start in episodes:
        span = BEGAN + start, BEGAN + start + 60
        tables.add_episode(StoredEpisode("positive", *span, "personal", "live", model, review))


def goes(store, *history, **how):
    """Whether the model is set aside. The store is left as it was."""
    with store.open(write=True) as tables:
        tables._db.execute("SAVEPOINT trial")
        live_through(tables, *history, **how)
        judge_model(tables, NOW)
        gone = tables.personal_model() is None
        tables._db.execute("ROLLBACK TO trial")
    return gone


def test_the_record_counts_later_marks_and_other_episodes(store):
    marks = np.arange(9) * 2000 + 500
    with store.open(write=True) as tables:
        assert model_record(tables, NOW) is None
        before_the_model, too_young = -5000, HOURS * 3600 - 40
        late = marks[:7] - 80
        live_through(tables, [before_the_model, *marks, too_young], [*late, *marks[:6] + 900])
        assert (
            model_record(tables, NOW)["text"]
            == "Good: found 7 of the last 9 marked moments; about 1 other episode an hour."
        )


def test_a_model_stays_while_it_follows_the_marks_and_goes_when_it_stops(store):
    marks = np.arange(24) * 850 + 100
    assert not goes(store, marks, np.delete(marks, [5, 13, 20]))
    assert goes(store, marks, marks[:12])
    assert goes(store, marks, marks + 400)
    assert goes(store, marks, np.arange(0, HOURS * 3600, 60))  # always on finds everything
    assert not goes(store, marks[:9], [])  # too few to tell


def test_marks_that_it_could_not_have_found_are_no_test(store):
    marks = np.arange(24) * 850
    assert not goes(store, marks, [], state="unknown")
    assert not goes(store, marks, [], model=2)


def test_reviews_count_too(store):
    assert goes(store, [], np.arange(9) * 900, review="wrong")
    assert not goes(store, [], np.arange(8) * 900, review="wrong")
    assert not goes(store, [], np.arange(9) * 900, review="unsure")


def test_the_daemon_sets_it_aside_says_why_and_a_rollback_ends_that(store, tmp_path):
    with store.open(write=True) as tables:
        live_through(tables, np.arange(9) * 850, [])
    with Appliance(tmp_path, manual("one", wearer="ada")) as appliance:

        def model():
            return appliance.wear("one", [numbered_second(0)])[0].model.name

        assert model() == "personal"
        appliance.ask("one", "mark", ago=3600)
        assert model() == "asymmetry"
        learning = appliance.ask("one", "learning")
        assert "0 of the last 10 marked good moments" in learning["set_aside"]["reason"]
        assert learning["personal_model"] is None
        (event,) = wait_until(lambda: appliance.events("attention"))
        assert event.details["kind"] == "model_set_aside"
        appliance.ask("one", "rollback")
        model()
        assert wait_until(lambda: appliance.events("attention_over"))
