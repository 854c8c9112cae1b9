"""A tap is saved once, at its own time and for its own wearer, and no question holds it up."""

import json
import threading
import time
from datetime import datetime

import pytest

from emoedge.api import EmoedgeError
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.tables import Tables


def notes(wearers, wearer):
    with wearers.store(wearer).open() as tables:
        return [mark.note for mark in tables.marks()]


def refusal(appliance, *request, **arguments):
    with pytest.raises(EmoedgeError) as refused:
        appliance.ask(*request, **arguments)
    return refused.value.code


@pytest.fixture(autouse=True)
def _enrol_rose(appliance):
    appliance.ask("a", "enrol", name="Rose Müller")


def test_a_mark_ends_when_it_was_tapped(appliance, clock):
    clock.let_pass(100)
    tapped = time.time()
    clock.let_pass(17)
    mark = appliance.ask("a", "mark", at=tapped, ago=60)
    assert datetime.fromisoformat(mark["end"]).timestamp() == pytest.approx(tapped - 60, abs=0.01)
    for at in (time.time() + 60, time.time() - 86_500):
        assert refusal(appliance, "a", "mark", at=at) == "mark_out_of_reach"


def test_a_mark_that_a_handover_overtook_goes_to_whom_it_was_for(appliance, wearers, clock):
    tapped = time.time()
    clock.let_pass(5)
    appliance.ask("a", "assign", wearer="ivy")
    appliance.ask("a", "enrol")
    clock.let_pass(5)
    appliance.ask("a", "mark", wearer="rose", at=tapped, note="late")
    assert refusal(appliance, "a", "mark", wearer="rose", at=time.time()) == "wearer_changed"
    assert refusal(appliance, "a", "mark", at=tapped) == "mark_before_handover"
    assert (notes(wearers, "rose"), notes(wearers, "ivy")) == (["late"], [])


def test_a_repeat_gets_the_first_reply_after_a_handover_and_a_restart(appliance, wearers):
    appliance.ask("a", "mark", note="kept")
    requests = [("mark", {"note": "undone"}), ("undo", {}), ("resume", {})]
    first = [appliance.ask("a", action, request_id="1", **more) for action, more in requests]
    appliance.ask("a", "assign", wearer="ivy")
    appliance.ask("a", "enrol")
    appliance.ask("a", "pause")
    appliance.stop()
    appliance.start()
    assert [appliance.ask("a", one, request_id="1", **more) for one, more in requests] == first
    assert (notes(wearers, "rose"), notes(wearers, "ivy")) == (["kept"], [])
    assert appliance.ask("a", "learning")["paused"]


def test_a_mark_and_its_receipt_are_saved_together_or_not_at_all(appliance, wearers, monkeypatch):
    with monkeypatch.context() as failing:
        failing.setattr(Tables, "add_receipt", lambda *_: 1 / 0)
        refusal(appliance, "a", "mark", request_id="1", note="once")
    assert notes(wearers, "rose") == []
    assert appliance.ask("a", "mark", request_id="1", note="once")["id"] == 1


def test_a_withdrawal_leaves_no_name_in_receipts_and_no_repeat_acts(appliance, wearers, state_dir):
    requests = {"enrol": {}, "mark": {"note": "Sang"}, "resume": {}, "assign": {"wearer": "rose"}}
    for action, more in requests.items():
        appliance.ask("a", action, request_id="1", **more)
    assert appliance.ask("b", "assign", wearer="rosr", request_id="1")["similar"] == ["rose"]
    first = appliance.ask("a", "withdraw", wearer="rose", request_id="1")
    left = [json.dumps(path.read_text()) for path in state_dir.glob("receipts/*")]
    assert len(left) == 6
    assert not any(word in text for text in left for word in ("rose", "Rose", "Sang"))
    for action, more in requests.items():
        assert refusal(appliance, "a", action, request_id="1", **more) == "done_and_erased"
    appliance.ask("b", "assign", wearer="rose")
    appliance.ask("b", "enrol")
    assert appliance.ask("a", "withdraw", wearer="rose", request_id="1") == first
    assert wearers.ids() == ["rose"]


def test_receipts_last_a_day_and_not_for_ever(appliance, state_dir):
    appliance.ask("a", "pause", request_id="1")
    receipts = appliance.supervisor._service.context.receipts
    for days, left in ((1.1, 1), (3, 0)):
        receipts.remove_expired(time.time() + days * 86_400)
        assert len(list(state_dir.glob("receipts/*"))) == left


def test_an_old_mark_is_beyond_an_asker_who_sees_a_week(appliance, clock):
    appliance.ask("a", "mark", note="old")
    clock.let_pass(8 * 86_400)
    assert refusal(appliance, "a", "undo", within_days=7) == "nothing_to_undo"
    assert refusal(appliance, "a", "undo", within_days=7, id=1) == "no_such_mark"
    assert appliance.ask("a", "undo")["undone"]["note"] == "old"


def test_a_question_that_hangs_holds_up_no_mark_or_pause_and_is_asked_once(appliance, monkeypatch):
    asked, begun, release, minutes = [], threading.Event(), threading.Event(), Tables.minutes

    def slowly(*arguments, **more):
        asked.append(found := minutes(*arguments, **more))
        begun.set()
        release.wait(30)
        return found

    monkeypatch.setattr(Tables, "minutes", slowly)
    phones = [appliance.supervisor.request("a", "timeline", {}) for _ in range(10)]
    assert begun.wait(30)
    assert appliance.ask("a", "mark")["id"] == 1
    assert appliance.ask("a", "pause")["saved"]
    later = appliance.supervisor.request("a", "timeline", {})
    assert not any(phone.done() for phone in phones)
    release.set()
    assert all(phone.result(30) for phone in phones)
    assert len(later.result(30)["marks"]) == 1
    assert len(asked) < 5


def test_a_guided_session_is_undone_whole(appliance, wearers):
    with wearers.store("rose").open(write=True) as tables:
        for session in (7, 7, 8):
            tables.add_mark(Mark("good", 0, time.time(), kind="guided", session=session))
    assert refusal(appliance, "a", "undo", session=7, id=3) == "mark_or_session"
    assert appliance.ask("a", "undo", session=7)["marks"] == 2
    assert len(notes(wearers, "rose")) == 1
