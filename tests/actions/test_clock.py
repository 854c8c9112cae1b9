"""The wall clock is a label: its steps delete nothing, and change no duration, pause or pairing."""

import time
from datetime import UTC, datetime

import pytest

from emoedge.actions.context import local_context
from emoedge.api import EmoedgeError
from emoedge.contracts.state import Episode, ModelInfo, State
from emoedge.daemon.episode_events import EpisodeEvents
from emoedge.wearers.live.session import KeptSecond
from emoedge.wearers.storage import clock as clocks
from emoedge.wearers.storage.episodes import MinuteCounts, MinuteKey
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.retention import RetentionClock
from emoedge.wearers.storage.state_files import StateFiles
from emoedge.wearers.storage.store import Keeper
from tests.support.appliance import Appliance, manual, numbered_second, serial_of
from tests.wearers.test_store import session_of

HOUR, DAY = 3600, 86_400
STEPS = [9 * HOUR, -HOUR, 365 * DAY, -20]


def wear(appliance, clock, serials):
    for serial in serials:
        clock.let_pass(1)
        appliance.wear("a", [numbered_second(serial)])


def marked(wearers):
    """For each mark, the serial numbers of the seconds that it covers."""
    local_context(None).flush()
    with wearers.store("rose").open() as tables:
        return [
            [
                serial_of(de)
                for one in tables.stretches_within(mark.recording, mark.start, mark.end)
                for de, when in zip(one.seconds["de"], one.times, strict=True)
                if mark.start <= when < mark.end
            ]
            for mark in tables.marks()
        ]


def do_chores(appliance):
    appliance.reload()


@pytest.mark.parametrize("step", STEPS)
def test_a_mark_covers_its_own_signal_across_a_step(appliance, clock, wearers, step):
    appliance.ask("a", "enrol")
    clock.let_pass(10)
    wear(appliance, clock, range(8))
    appliance.ask("a", "mark", seconds=3)
    clock.let_pass(20)
    wear(appliance, clock, range(8, 11))
    tapped = time.time()
    clock.step(step)
    wear(appliance, clock, range(11, 14))
    across = appliance.ask("a", "mark", seconds=10)
    appliance.ask("a", "mark", seconds=3, at=tapped if abs(step) > 600 else tapped + step)
    before, spanning, late = marked(wearers)
    assert {6, 7} <= set(before) <= {5, 6, 7}
    assert spanning == list(range(8, 14))
    assert {9, 10} <= set(late) <= {8, 9, 10}
    assert datetime.fromisoformat(across["end"]).timestamp() == pytest.approx(time.time(), abs=2)
    with wearers.store("rose").open() as tables:
        assert tables.minutes(time.time() // 60 - 2, time.time() // 60 + 1).total() == 12


@pytest.mark.parametrize("step", STEPS)
def test_a_pause_refuses_the_same_marks_after_a_step(appliance, clock, step):
    def taken(ago):
        try:
            return bool(appliance.ask("a", "mark", seconds=10, ago=ago))
        except EmoedgeError as error:
            return error.code

    appliance.ask("a", "enrol")
    appliance.ask("a", "pause")
    clock.let_pass(25)
    clock.step(step)
    assert (taken(0), taken(30)) == ("mark_in_pause", True)
    appliance.ask("a", "resume")
    clock.let_pass(15)
    clock.step(step)
    assert (taken(0), taken(20), taken(45)) == (True, "mark_in_pause", True)


@pytest.mark.parametrize("step", STEPS)
def test_an_episode_keeps_its_length_across_a_step(wearers, clock, step):
    kept = Wearers(wearers.state_dir, Keeper(clocks.Run(), print))
    session, events = session_of(kept.enrol("ada")), EpisodeEvents("live")
    model = ModelInfo("personal", "personal", ("positive", "other"))
    for second in range(40):
        clock.let_pass(1)
        clock.step(step * (second in (12, 22)))
        episode = Episode("positive", 5) if 5 <= second < 35 else None
        now = datetime.fromtimestamp(time.time(), UTC)
        events.update(State(now, second, "a", {}, model, episode=episode), 1)
        session.inbox.append(KeptSecond(None, None, events.ongoing))
        if second % 10 == 9:
            session.take_inbox()
            with session.writing():
                pass
    with session.store.open() as tables:
        (episode,) = tables.episodes()
    assert episode.end - episode.start == pytest.approx(29, abs=1)
    assert episode.end == pytest.approx(time.time() - 5, abs=1)


def history(wearers):
    with wearers.store("rose").open() as tables:
        return (
            [(round(m.end), m.note) for m in tables.marks()],
            tables.minutes(0),
            tables.deletions(),
        )


def store_history(wearers):
    with wearers.enrol("rose").open(write=True) as tables:
        tables.add_mark(Mark("good", time.time() - 30, round(time.time()), note="earlier"))
        minute = int(time.time() // 60)
        tables.add_minutes(MinuteCounts({MinuteKey(minute, "other", "personal", "live"): 60}))


def test_a_clock_that_is_years_fast_for_a_while_deletes_nothing(tmp_path, clock, wearers):
    store_history(wearers)
    with Appliance(tmp_path, manual("a", wearer="rose")) as appliance:
        appliance.ask("a", "mark", at=round(time.time()))
        before = history(wearers)
        clock.step(730 * DAY)
        for _ in range(3):
            clock.let_pass(HOUR)
            do_chores(appliance)
    with appliance:  # and starts under it
        do_chores(appliance)
        clock.step(-730 * DAY)
        do_chores(appliance)
    assert (history(wearers)[0][0], history(wearers)[1:]) == (before[0][0], before[1:])
    assert len(history(wearers)[0]) == 2


def test_a_start_under_a_slow_clock_is_put_right_by_the_time_server(tmp_path, clock, wearers):
    store_history(wearers)
    before = history(wearers)
    clock.step(-400 * DAY)
    with Appliance(tmp_path, manual("a", wearer="rose")) as appliance:
        appliance.ask("a", "mark", note="later")
        clock.step(400 * DAY)
        clock.let_pass(HOUR)
        do_chores(appliance)
    (earlier, (end, note)), minutes, deleted = history(wearers)
    assert ([earlier], minutes, deleted) == before
    assert (end, note) == (pytest.approx(time.time() - HOUR, abs=10), "later")


def test_what_a_slow_clock_dated_is_not_deleted_before_what_came_earlier(clock, wearers):
    store_history(wearers)
    clock.step(-40 * DAY)
    store_history(wearers)
    clock.step(40 * DAY)
    with wearers.store("rose").open(write=True) as tables:
        tables.remove_expired(time.time(), 30, 30)
        assert len(tables.marks()) == 2


def run_for(files, start, hours):
    """Gives how far behind the wall clock the time is by which it deletes, after each hour."""
    by, lags = RetentionClock(files), []
    for tick in range(hours * 6 + 1):
        lags.append(start + tick * 600 - by.tick(start + tick * 600, tick * 600))
    return [round(lag / HOUR) for lag in lags[::6]]


def test_a_night_off_is_believed_in_an_hour_and_a_year_in_three_days(state_dir):
    files, start = StateFiles(state_dir), 1.8e9
    assert run_for(files, start, 12) == [0] * 13
    assert run_for(files, start + DAY, 12) == [12] + [0] * 12
    days = [run_for(files, start + (366 + day) * DAY, 12) for day in range(7)]
    assert all(lag > 364 * 24 for day in days[:6] for lag in day[:-1])
    assert days[6][1:] == [0] * 12
