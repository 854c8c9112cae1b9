"""When a service is told of a need."""

import pytest

from emoedge.api import ATTENTION, HOME_ATTENTION, NotifyOptions, catalogue
from emoedge_plugins.sinks.notify.schedule import Need, Schedule


def minutes_told(needs_at, minutes=120, start=12, told=None, **options):
    schedule, found = Schedule(NotifyOptions(**options), told or {}, 0), []
    for minute in range(minutes):
        time_of_day = f"{(start + minute // 60) % 24:02}:{minute % 60:02}"
        if due := schedule.due(needs_at(minute), 60 * minute, time_of_day):
            schedule.note_told(due, 60 * minute)
            found.append(minute)
    return found


def lasting(kind):
    return lambda _: [Need("a", kind, "then")]


def test_every_kind_has_words():
    assert [
        kind for kind in (*ATTENTION, *HOME_ATTENTION) if f"notify.need.{kind}" not in catalogue()
    ] == []


def test_a_need_is_repeated_up_to_the_limit_and_a_prompt_never():
    assert minutes_told(lasting("band_lost")) == [0, 10, 20]
    assert minutes_told(lasting("distress"), repeats=1, repeat_minutes=5) == [0, 5]
    assert minutes_told(lasting("distress"), repeats=0) == [0]
    assert minutes_told(lasting("prompt")) == [0]


def test_a_restart_neither_repeats_at_once_nor_resets_the_limit():
    assert minutes_told(lasting("band_lost"), told={"a band_lost": ("then", 2)}) == [10]


@pytest.mark.parametrize(("kind", "gap"), [("band_off", 12), ("distress", 4), ("prompt", 4)])
def test_only_distress_and_prompts_are_told_each_time_that_they_come_back(kind, gap):
    def coming_and_going(minute):
        return [] if minute % 4 else [Need("a", kind, str(minute))]

    assert minutes_told(coming_and_going, 25) == list(range(0, 25, gap))


@pytest.mark.parametrize(
    ("kind", "options", "first"),
    [
        ("low_battery", {}, 7 * 60),
        ("low_battery", {"quiet_from": "1:00"}, 0),
        ("low_battery", {"quiet_from": "23:00", "quiet_until": "23:30"}, 30),
        ("distress", {}, 0),
        ("distress", {"distress_when_quiet": False}, 7 * 60),
    ],
)
def test_quiet_hours_hold_a_need_back_until_their_end(kind, options, first):
    options = {"quiet_from": "22:00", "quiet_until": "06:00", **options}
    assert minutes_told(lasting(kind), 600, start=23, **options)[0] == first
