"""Appliances of the first two releases, as a client of the broker that answers like them."""

import json

import pytest

from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.page.ward import calls
from tests.support.commands import wait_until
from tests.support.page import Stage

FIRST = {"model": {"name": "asymmetry", "basis": "untrained"}, "origin": "live"}
SECOND = FIRST | {"attention": []}


class Older:
    silent = False

    def __init__(self, stage, subscriber):
        self.heard, self._stage, self._client = [], stage, subscriber.client
        self._key = stage.key("carer")
        subscriber.heard = self._answer

    def start(self, health):
        for topic, payload in {"availability": "online", "two/health": json.dumps(health)}.items():
            self._client.publish(f"emoedge/old/{topic}", payload, 1, True).wait_for_publish()
        wait_until(lambda: self.ask("learning").status == 200)
        self.heard.clear()
        return self

    def ask(self, path, body=None):
        return self._stage.fetch(f"/api/nodes/old/devices/two/{path}", body, self._key)

    def _answer(self, message):
        if not (asked := message.topic.partition("/request/")[2]):
            return
        self.heard.append((asked, message.json.keys() - {"transaction"}))
        reply = {"status": "ok", "data": {"wearer": "rose", "id": len(self.heard)}}
        if asked == "wearers":
            reply["data"] = {"wearers": [{"wearer": "ivy", "device": None, "paused": False}]}
        if asked != "assign" and message.json.get("wearer", "rose") != "rose":
            reply = {"status": "error", "data": {}, "error": "someone else has this headband now"}
        reply["transaction"] = message.json["transaction"]
        if not self.silent:
            self._client.publish(f"emoedge/old/two/response/{asked}", json.dumps(reply))


@pytest.fixture
def older(broker, subscriber):
    with Stage(ward=True) as stage:
        stage.mqtt = MqttOptions(port=broker.port)
        yield Older(stage, subscriber)


def test_the_first_release_is_asked_for_its_wearer_before_a_mark(older):
    assert older.start(FIRST).ask("mark?wearer=ivy", {}).status == 409
    assert older.ask("mark?wearer=rose", {}).status == 200
    assert older.heard == [("learning", set()), ("learning", set()), ("mark", set())]


def test_the_second_checks_by_itself_and_its_refusal_gets_a_code(older):
    assert older.start(SECOND).ask("pause?wearer=rose", {"at": 1}).status == 200
    older.ask("timeline?day=2026-03-29")
    assert older.heard == [("pause", {"wearer"}), ("timeline", {"since", "until"})]
    for path, body in {"pause": {}, "assign": {"wearer": "tom"}}.items():
        assert older.ask(f"{path}?wearer=ivy", body).json["params"]["wearer"] == "rose"


def test_a_newcomer_is_not_merged_with_a_namesake_there(older):
    older.start(SECOND)
    assert older.ask("assign", {"wearer": "ivy", "same": False}).json["code"] == "name_in_use"
    assert older.ask("assign", {"wearer": "tom", "same": False}).status == 200
    assert older.heard[-1] == ("assign", {"wearer"})
    assert older.ask("enrol", {"name": "Tom"}).json["code"] == "too_old_for_names"


def test_a_mark_is_never_sent_to_it_twice_but_a_pause_gets_through(older, monkeypatch):
    older.start(SECOND)
    first, again = (older.ask("mark", {"request_id": "one"}).json for _ in range(2))
    assert first == again
    with monkeypatch.context() as patch:
        patch.setattr(calls, "REPLY_SECONDS", 0.05)
        older.silent = True
        for action in ("mark", "pause"):
            assert older.ask(action, {"request_id": "two"}).status == 504
        wait_until(lambda: len(older.heard) == 3)
    older.silent = False
    assert older.ask("mark", {"request_id": "two"}).json["code"] == "maybe_done"
    assert older.ask("pause", {"request_id": "two"}).status == 200
    assert [action for action, _ in older.heard] == ["mark", "mark", "pause", "pause"]
