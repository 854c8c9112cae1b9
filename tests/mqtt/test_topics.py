import json
import signal
import time

import jsonschema
import pytest

from tests.support.broker import Broker, Subscriber
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.mqtt_sink import FedSink
from tests.support.needs import ROOT

SCHEMA = json.loads((ROOT / "docs/messages.schema.json").read_text())


def retained_topics(port):
    with Subscriber(port) as late:
        late.client.publish("end", "")
        wait_until(lambda: late.on("end"))
    return {message.topic: message for message in late.messages if message.retain}


def test_every_message_fits_the_schema_and_only_the_right_ones_are_kept(
    tmp_path, broker, subscriber
):
    device = {"id": "one", "source": "simulator", "options": {"speed": 40}}
    with Daemon(tmp_path, device, port=broker.port, sink={"mqtt": {"band_powers": True}}) as daemon:
        subscriber.next_state(lambda state: state["offset"] > 100)
        subscriber.request("one", "enrol")
        subscriber.request("one", "mark", label="distress", note="private", by="Ann")
        subscriber.request("one", "pause")
        subscriber.request("one", "nonsense")
        kept = retained_topics(broker.port)
        (status, *_) = wait_until(lambda: subscriber.on("emoedge/test/status"))
    jsonschema.validate(status.json, SCHEMA | {"$ref": "#/$defs/status"})
    for kind in ("state", "summary", "health", "event", "bands", "response/+"):
        validator = jsonschema.Draft202012Validator(
            SCHEMA | {"$ref": f"#/$defs/{kind.strip('/+')}"}
        )
        messages = subscriber.on(f"emoedge/test/one/{kind}")
        assert messages
        for message in messages:
            validator.validate(message.json)
    assert {topic: message.qos for topic, message in kept.items()} == {
        "emoedge/test/availability": 1,
        "emoedge/test/one/availability": 1,
        "emoedge/test/one/health": 1,
        "homeassistant/device/emoedge_test/one/config": 1,
        "homeassistant/device/emoedge_test/_appliance/config": 1,
    }
    assert {message.qos for message in subscriber.on("+/+/+/state")} == {0}
    events = subscriber.on("+/+/+/event")
    assert {message.qos for message in events} == {1}
    assert {message.json["type"] for message in events} >= {"mark", "attention"}
    assert not any(b"private" in message.payload for message in events)
    states = {state["reason"] or state["state"] for state in subscriber.states()}
    assert states >= {"positive", "neutral", "negative", "not_worn"}
    assert len(subscriber.on("+/+/+/summary")) < 20
    assert [word for word in ("positive", "neutral", "negative") if word in daemon.log] == []


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_daemon_that_ends_is_offline(tmp_path, broker, subscriber, how):
    with Daemon(tmp_path, simulated(), port=broker.port) as daemon:
        subscriber.next_state()
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "online")
        daemon.stop(how)
    wait_until(lambda: subscriber.last("emoedge/test/availability") == "offline")
    assert retained_topics(broker.port)["emoedge/test/availability"].payload == b"offline"


def test_it_outlasts_a_broker_that_is_down_and_replays_nothing(tmp_path):
    broker, out = Broker(tmp_path), tmp_path / "out.jsonl"

    def produced():
        return out.read_text().count("\n") if out.exists() else 0

    with Daemon(tmp_path, simulated(), port=broker.port, sink={"jsonl": {"path": out}}) as daemon:
        for outages in (1, 2):
            missed = produced() + 10
            wait_until(lambda count=missed: produced() >= count)
            with broker, Subscriber(broker.port) as subscriber:
                subscriber.next_state()
                assert subscriber.states()[0]["offset"] >= missed
                wait_until(lambda: len(retained_topics(broker.port)) == 5)
                # Read while the broker is up: its stopping begins another outage.
                assert daemon.log.count("cannot be reached") <= outages


def test_states_do_not_pile_up_behind_a_stalled_broker(tmp_path, broker, subscriber):
    with Daemon(tmp_path, simulated(), port=broker.port):
        before = subscriber.next_state()["offset"]
        broker.stall()
        time.sleep(6)
        broker.carry_on()
        after = subscriber.next_state(lambda state: state["offset"] > before + 70)["offset"]
    delivered = [state for state in subscriber.states() if before < state["offset"] <= after]
    assert len(delivered) < after - before - 25


def test_a_device_removed_while_stopped_leaves_nothing(tmp_path, broker, subscriber):
    with Daemon(tmp_path, simulated("old"), simulated("one"), port=broker.port):
        subscriber.next_state(device="old")
    with Daemon(tmp_path, simulated("old"), port=broker.port, node="neighbour"):
        subscriber.next("emoedge/neighbour/old/state")
    with Daemon(tmp_path, simulated("one"), port=broker.port):
        wait_until(lambda: not any("test/old" in topic for topic in retained_topics(broker.port)))
    assert sum("neighbour/old" in topic for topic in retained_topics(broker.port)) == 3


def test_a_restart_never_empties_the_health_of_a_device_that_stays(broker, subscriber):
    with FedSink(broker.port) as before:
        before.connected().health(battery=1)
    subscriber.client.publish("emoedge/test/zzz/health", "{}", 1, True).wait_for_publish(30)
    with FedSink(broker.port) as after:
        wait_until(lambda: subscriber.last("emoedge/test/zzz/health") == "")  # it has tidied
        after.health(battery=2)
        wait_until(lambda: '"battery": 2' in subscriber.last("emoedge/test/one/health"))
    assert [m.json["battery"] for m in subscriber.on("emoedge/test/one/health")] == [1, 2]
