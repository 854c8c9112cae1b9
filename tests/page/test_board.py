from dataclasses import replace

from emoedge.api import Health, ModelInfo, Roster
from emoedge_plugins.sinks.page.board import Board
from emoedge_plugins.sinks.page.cards import by_urgency
from tests.support.page import reading, roster


class Watched:
    def __init__(self):
        self.now = 0.0
        self.board = Board(lambda: self.now)
        self.board.note(roster())

    def after(self, *events):
        for event in events:
            self.now += 1
            self.board.note(event)
        (device,) = self.board.describe()
        return device["state"], device["reason"], device["electrodes"][0]["contact"]


def test_one_odd_second_changes_nothing():
    watched = Watched()
    watched.after(*[reading("positive")] * 7)
    for odd in (reading("negative"), reading(reason="poor_contact", TP9="poor")):
        assert watched.after(odd) == ("positive", None, "good")
        watched.after(*[reading("positive")] * 3)


def test_a_lasting_fault_shows_within_three_seconds():
    watched = Watched()
    watched.after(*[reading("positive")] * 7)
    loose = [reading(reason="poor_contact", TP9="poor")] * 3
    assert watched.after(*loose) == ("unknown", "poor_contact", "poor")


def test_an_old_state_is_withheld_and_does_not_come_back():
    watched = Watched()
    assert watched.after() == ("unknown", "stale", None)
    watched.after(*[reading("positive")] * 7)
    watched.now += 6
    assert watched.after() == ("unknown", "stale", None)
    assert watched.after(reading("negative")) == ("negative", None, "good")


def test_pause_and_silence_show_at_once_and_claim_no_contact():
    watched = Watched()
    watched.after(*[reading("positive")] * 7)
    assert watched.after(roster(paused=True)) == ("unknown", "paused", None)
    assert watched.after(reading(reason="paused"), roster()) == ("unknown", "warming_up", None)
    assert watched.after(reading(reason="no_signal")) == ("unknown", "no_signal", None)


def test_a_state_is_never_credited_to_the_next_model():
    watched = Watched()
    watched.after(*[reading("negative")] * 7)
    personal = ModelInfo("personal", "personal", ("other", "positive"))
    assert watched.after(roster(personal))[:2] == ("unknown", "warming_up")
    assert watched.after(reading("other", model=personal))[:2] == ("other", None)


def test_the_most_urgent_come_first_and_the_rest_by_number():
    needs = {"12": [], "9": [], "2": ["low_battery"], "3": [], "7": ["distress"], "8": ["new"]}
    board, (plain,) = Board(), roster().devices
    board.note(Roster(tuple(replace(plain, id=room, name=f"Room {room}") for room in needs)))
    for room, kinds in needs.items():
        board.note(Health(room, {"attention": [{"kind": kind, "since": ""} for kind in kinds]}))
    order = [card["id"] for card in sorted(board.describe(), key=by_urgency)]
    assert order == ["7", "2", "8", "3", "9", "12"]
