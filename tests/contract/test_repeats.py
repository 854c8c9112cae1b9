"""A request with an id is done once, and what is urgent never waits for a question."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from emoedge.actions.table import ACTIONS
from emoedge.contracts.errors import EmoedgeError
from emoedge_plugins.sinks.page.carer_routes import CarerRoutes
from tests.support.commands import wait_until
from tests.support.served import Served


def marks(served, device="a"):
    return served.call("timeline", device)["marks"]


def test_a_repeat_gets_the_first_reply_after_a_handover_and_a_restart(served):
    served.call("enrol")
    first = served.call("mark", query="wearer=rose", request_id="tap", note="Smiled")
    served.call("assign", "b", wearer="rose")
    served.restart()
    assert served.call("mark", query="wearer=rose", request_id="tap", note="Smiled") == first
    assert len(marks(served, "b")) == 1


@pytest.mark.parametrize(
    ("request_name", "arguments", "reverse"),
    [
        ("pause", {}, ("resume", {})),
        ("resume", {}, ("pause", {})),
        ("assign", {"wearer": "ivy"}, ("assign", {"wearer": "tom"})),
        ("set_name", {"name": "Rosa"}, ("set_name", {"name": "Rose"})),
        ("undo", {}, ("mark", {})),
        ("set_home", {"zone": "Asia/Tokyo"}, ("set_home", {"zone": "Europe/Berlin"})),
        ("withdraw", {"wearer": "rose"}, ("enrol", {})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_late_repeat_does_not_undo_what_was_done_since(served, request_name, arguments, reverse):
    def how_things_stand():
        seen = [served.call(one) for one in ("wearers", "log", "settings")]
        return *seen, served.call("learning")["wearer"], marks(served)

    served.call("enrol")
    served.call("mark")
    first = served.call(request_name, request_id=7, **arguments)
    served.call(reverse[0], **reverse[1])
    before = how_things_stand()
    assert served.call(request_name, request_id=7, **arguments) == first
    assert how_things_stand() == before


def test_repeats_that_race_make_one_mark_and_other_ids_make_their_own(served):
    served.call("enrol")
    with ThreadPoolExecutor(8) as phones:
        replies = list(phones.map(lambda n: served.call("mark", request_id=f"{n % 2}"), range(16)))
    assert len({reply["id"] for reply in replies}) == len(marks(served)) == 2
    served.call("pause", "a", request_id="0")
    served.call("pause", "b", request_id="0")
    served.card("b", paused=True)


@pytest.mark.parametrize("wrong", ["", "x" * 129, True, ["a"], 1.5])
def test_an_id_that_could_be_confused_is_refused(served, wrong):
    assert served.call("pause", request_id=wrong, status=400)["params"]["key"] == "request_id"


def test_phones_are_let_in_and_shut_out_once(served):
    asked = {"name": "Night", "role": "carer", "request_id": "one"}
    made = served.call("invite", **asked)
    assert served.call("invite", **asked) == made
    served.restart()
    assert served.call("invite", **asked, status=400)["code"] == "code_already_made"
    assert [one["id"] for one in served.call("phones")["invitations"]] == [made["id"]]
    for _ in range(2):
        assert served.call("revoke", id=made["id"], request_id="two") == {}
    assert made["code"] not in (served.state_dir / "access/phones.json").read_text()


def test_over_mqtt_too_and_there_a_refusal_has_its_code(tmp_path, broker, subscriber):
    with Served(tmp_path, port=broker.port) as served:
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "online")
        refusal = subscriber.request("a", "mark", request_id="tap")
        assert (refusal["status"], refusal["code"], refusal["params"]) == (
            "error",
            "not_enrolled",
            {},
        )
        subscriber.request("a", "enrol")
        first, again = (subscriber.request("a", "mark", request_id="tap") for _ in range(2))
        assert first["data"] == again["data"]
        assert len(marks(served)) == 1
        chosen = [
            subscriber.request("a", "use_model", model="personal", request_id=1) for _ in "12"
        ]
        assert chosen[0]["data"] == chosen[1]["data"]
        assert chosen[0]["data"]["model"] == "asymmetry"


def test_a_pause_and_a_mark_pass_any_number_of_questions(served, monkeypatch):
    answer, reached, release = ACTIONS["days"].perform, threading.Event(), threading.Event()

    def slowly(*arguments):
        reached.set()
        assert release.wait(60)
        return answer(*arguments)

    served.call("enrol", "b")
    assert ACTIONS["days"].arguments
    monkeypatch.setitem(vars(ACTIONS["days"]), "perform", slowly)
    with ThreadPoolExecutor(30) as phones:
        try:
            path = "/api/devices/a/days"
            waiting = [phones.submit(served.fetch, path, key=served.key) for _ in range(30)]
            assert reached.wait(30)
            others = [served.supervisor.request("a", "days", {}) for _ in range(40)]
            assert isinstance(others[-1].exception(0), EmoedgeError)  # every place is taken
            assert served.call("mark", "b")["id"] == 1
            assert served.call("pause", "b") == {"paused": True, "saved": True}
            assert not any(one.done() and one.result().status == 200 for one in waiting)
        finally:
            release.set()


def test_a_crowd_that_asks_the_same_takes_two_turns(served, monkeypatch):
    answer, release, turns = ACTIONS["days"].perform, threading.Event(), []

    def slowly(*arguments):
        turns.append(release.wait(60))
        return answer(*arguments)

    assert ACTIONS["days"].arguments
    monkeypatch.setitem(vars(ACTIONS["days"]), "perform", slowly)
    ask, arrived = CarerRoutes._ask, []
    monkeypatch.setattr(CarerRoutes, "_ask", lambda *given: arrived.append(1) or ask(*given))
    with ThreadPoolExecutor(30) as phones:
        asked = [
            phones.submit(served.fetch, "/api/devices/a/days", key=served.key) for _ in range(30)
        ]
        try:
            wait_until(lambda: len(arrived) == 30)
        finally:
            release.set()
        assert {one.result().status for one in asked} == {200}
    assert len(turns) <= 3  # the last phone may arrive just as the first turn ends
