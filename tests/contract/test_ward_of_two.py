"""Two real appliances on a real broker."""

import json
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from emoedge.contracts.state import format_time
from tests.support.appliance import manual, numbered_second
from tests.support.broker import Subscriber
from tests.support.commands import wait_until
from tests.support.served import Served


@pytest.fixture
def pair(tmp_path, broker):
    with ExitStack() as stack:
        here = stack.enter_context(Served(tmp_path, "here", port=broker.port))
        up = stack.enter_context(Served(tmp_path, "up", [manual("u")], broker.port))
        here.card("u", "up", online=True)
        up.card("a", "here", online=True)
        yield here, up


def codes(reply):
    return [one["code"] for one in reply.get("messages", ()) if one["code"].startswith("ward.")]


def test_a_name_that_another_appliance_knows_is_warned_of(pair):
    here, up = pair
    assert codes(up.call("assign", "u", wearer="ivy")) == []
    here.call("enrol")
    assert codes(up.call("assign", "u", wearer="rose")) == ["ward.known_elsewhere"]
    here.call("pause")
    for reply in (up.call("enrol", "u"), here.call("enrol", "u", node="up")):
        assert codes(reply) == ["ward.paused_elsewhere"]
        found = {"node": "here", "enrolled": True, "paused": True, "device": "a"}
        assert reply["elsewhere"] == [found]

    withdrawn = here.call("withdraw", wearer="rose")
    assert (codes(withdrawn), withdrawn["not_reached"]) == (["ward.not_withdrawn"], ["up"])
    assert codes(up.call("enrol", "u")) == ["ward.paused_elsewhere"]  # though nothing is kept there
    assert codes(up.call("withdraw", wearer="rose")) == []


def test_a_silent_appliance_or_broker_is_told_from_one_that_knows_nothing(pair, broker):
    here, up = pair
    here.call("enrol")
    up.stop()
    here.card("u", "up", online=False)
    assert not here.call("ward")["broker_down"]
    assert here.call("pause", "u", node="up", status=503)["code"] == "neighbour_offline"
    reply = here.call("assign", "b", wearer="ivy")
    assert (codes(reply), reply["not_reached"]) == (["ward.not_asked"], ["up"])
    up.start()

    broker.stop()
    wait_until(lambda: here.call("ward")["broker_down"])
    assert here.call("pause", "u", node="up", status=503)["code"] == "broker_down"
    assert "ward.only_here" in codes(here.call("withdraw", wearer="rose"))
    assert wait_until(lambda: here.call("settings")["broker"].get("trouble"))


def test_a_neighbours_refusal_and_receipt_come_through_the_ward(pair):
    here, _ = pair
    here.call("enrol", "u", node="up", name="佐藤")
    refusal = here.call("mark", "u", "wearer=ivy", node="up", status=409)
    assert refusal["params"]["wearer_name"] == "佐藤"
    first, again = (here.call("mark", "u", node="up", request_id="tap") for _ in range(2))
    assert first == again


def test_a_shown_name_reaches_the_card_but_no_topic_or_log(pair, subscriber, caplog):
    caplog.set_level("DEBUG")
    here, _ = pair
    here.call("enrol", name="Müllerin")
    here.wear("a", map(numbered_second, range(5)))
    here.call("mark", label="distress")
    here.wear("a", [numbered_second(5)])
    (need,) = wait_until(lambda: here.card(wearer_name="Müllerin")["attention"])
    assert (need["kind"], need["cause"]) == ("distress", "mark")
    wait_until(lambda: pair[1].card("a", "here")["attention"] == [need])
    asking = subscriber.on("+/+/+/request/+") + subscriber.on("+/+/+/response/+")
    said = b"".join(one.payload for one in subscriber.messages if one not in asking).decode()
    said += caplog.text + (here.state_dir / "access/log.jsonl").read_text()
    assert "llerin" not in said
    assert "rose" not in said


@pytest.mark.parametrize(("version", "lead"), [(3, 3600), (3, 0), (None, 0)])
def test_a_taps_time_is_put_as_that_appliance_needs_it(tmp_path, broker, subscriber, version, lead):
    def answer(message):
        if message.topic.endswith("/request/mark"):
            heard.append(message.json)
            reply = {"status": "ok", "data": {}, "transaction": message.json["transaction"]}
            say("u/response/mark", json.dumps(reply))

    def say(topic, payload):
        retain = topic in ("availability", "u/health")
        subscriber.client.publish(f"emoedge/up/{topic}", payload, 1, retain)

    heard, subscriber.heard = [], answer
    model = {"name": "asymmetry", "basis": "untrained"}
    say("availability", "online")
    say("u/health", json.dumps({"model": model, "attention": [], "api_version": version}))
    with Served(tmp_path, "here", port=broker.port) as here:
        here.card("u", "up", online=True)
        now = format_time(datetime.fromtimestamp(time.time() + lead, UTC))
        say("u/state", json.dumps({"time": now, "offset": 1, "contact": {"AF7": "good"}}))
        wait_until(lambda: here.card("u", "up")["electrodes"])
        at = time.time() - 20
        body = {"at": at, "request_id": "tap"}
        assert here.fetch("/api/nodes/up/devices/u/mark", body, here.key).status == 200
    if version:
        assert (heard[0]["at"], heard[0]["request_id"]) == (pytest.approx(at + lead, abs=5), "tap")
    else:
        assert heard[0].keys() == {"ago", "transaction"}
        assert heard[0]["ago"] == pytest.approx(20, abs=5)


def test_an_appliance_that_stops_using_the_broker_leaves_nothing_on_it(
    tmp_path, broker, subscriber
):
    with Served(tmp_path) as served:
        served.call("set_broker", host="127.0.0.1", port=broker.port)
        served.wear("a", [numbered_second(0)])
        wait_until(lambda: subscriber.last("emoedge/test/a/health"))
        wait_until(lambda: subscriber.last("homeassistant/#"))
        assert served.call("remove_broker") == {}
        with Subscriber(broker.port) as later:
            later.client.publish("last", "1")
            wait_until(lambda: later.on("last"))
            assert [message.topic for message in later.messages] == ["last"]
