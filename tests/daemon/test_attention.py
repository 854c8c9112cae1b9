from datetime import UTC, datetime, timedelta

import pytest

from emoedge.api import Episode, ModelInfo, State, format_time
from emoedge.daemon.attention import Attention, Conditions

START = datetime(2026, 1, 5, tzinfo=UTC)
MODEL = ModelInfo("personal", "personal", ("other", "distress"), "other")


def events_of(seconds, away=None):
    """(second, type, kind) for pairs of a reason or an episode, and conditions."""
    attention, found = Attention("live"), []
    attention.set_away(away)
    for offset, (what, conditions) in enumerate(seconds):
        key = "episode" if isinstance(what, Episode) else "reason"
        state = State(START + timedelta(seconds=offset), offset, "one", {}, MODEL, **{key: what})
        events = attention.update(state, Conditions(**conditions))
        found += [(offset, event.type, event.details["kind"]) for event in events]
    return found


def spell(what, seconds, **conditions):
    return [(what, conditions)] * seconds


@pytest.mark.parametrize(
    ("reason", "kind"),
    [("no_signal", "band_lost"), ("not_worn", "band_off"), ("poor_contact",) * 2],
)
def test_lasting_trouble_is_one_spell_however_it_flickers(reason, kind):
    flickering = (spell(reason, 50) + spell(None, 5)) * 5
    assert events_of(flickering + spell(None, 10)) == [
        (194, "attention", kind),
        (279, "attention_over", kind),
    ]
    assert events_of((spell(reason, 170) + spell(None, 20)) * 3) == []


def test_a_band_that_is_off_and_then_lost_changes_its_kind_and_a_pause_ends_it():
    assert events_of(spell("not_worn", 200) + spell("no_signal", 20) + spell("paused", 300)) == [
        (179, "attention", "band_off"),
        (209, "attention_over", "band_off"),
        (209, "attention", "band_lost"),
        (220, "attention_over", "band_lost"),
    ]


def test_a_wavering_battery_is_told_once():
    levels = [30, 16, 15, 17, 14, None, 19, 60]
    assert events_of([(None, {"battery": level}) for level in levels]) == [
        (2, "attention", "low_battery"),
        (7, "attention_over", "low_battery"),
    ]


@pytest.mark.parametrize(
    ("seconds", "kind"),
    [
        (spell(Episode("distress", 0), 600), "distress"),
        (spell(None, 601, distress_marked=START.timestamp()), "distress"),
        (spell(None, 600, disk_fails=True), "disk"),
        (spell(None, 600, set_aside=True), "model_set_aside"),
    ],
)
def test_each_condition_starts_and_ends(seconds, kind):
    assert events_of(seconds + spell(Episode("negative", 0), 5)) == [
        (0, "attention", kind),
        (600, "attention_over", kind),
    ]


@pytest.mark.parametrize("clock_ahead", [0, 86_400], ids=["right", "set back"])
@pytest.mark.parametrize(("reason", "battery_at"), [("out", 0), ("charging", 600)])
def test_an_absence_ends_at_its_time_and_never_hides_distress(reason, battery_at, clock_ahead):
    since, until = (format_time(START + timedelta(seconds=clock_ahead + s)) for s in (0, 600))
    seconds = spell("no_signal", 700, battery=5, distress_marked=START.timestamp())
    events = events_of(seconds, {"reason": reason, "since": since, "until": until, "by": None})
    starts = {kind: second for second, type, kind in events if type == "attention"}
    assert starts == {"distress": 0, "band_lost": 600, "low_battery": battery_at}
