"""A broker's limits are kept, and named where they are too tight."""

import re
from functools import partial

import pytest

from emoedge_plugins.mqtt_client import link
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.check import check_broker
from tests.support.broker import Broker, Subscriber
from tests.support.commands import wait_until
from tests.support.mqtt_sink import FedSink
from tests.support.peers import Counter

NAMED = {
    "auto": r"at most 2048 bytes, and .* \d{5}\b",
    "3.1.1": r"hangs up on a \w+ of \d{5} bytes",
}


@pytest.fixture
def tight(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "Backoff", partial(link.Backoff, first=0.01))
    with Broker(tmp_path, "allow_anonymous true\nmax_packet_size 2048") as broker:
        yield broker


@pytest.mark.parametrize("protocol", NAMED)
def test_states_flow_under_a_small_packet_limit_which_is_named(tight, protocol, caplog):
    with Subscriber(tight.port) as subscriber, FedSink(tight.port, protocol=protocol) as fed:
        wait_until(lambda: re.search(NAMED[protocol], fed.sink.problem or ""))
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "online")
        connections = caplog.text.count(": connected")
        wait_until(lambda: fed.second() or len(subscriber.states()) > 5)
        fed.replies["timeline"] = {"minutes": "x" * 20_000}
        assert "ask for a shorter span" in subscriber.request("one", "timeline")["error"]
        assert caplog.text.count(": connected") == connections
        assert "access list" not in caplog.text + fed.sink.problem
        assert "max_packet_size" in caplog.text

        tight.stop()
        tight.configure("allow_anonymous true")
        tight.start()
        wait_until(lambda: fed.sink._connection and fed.sink.problem is None)
        with Subscriber(tight.port) as hub:
            wait_until(lambda: hub.on("homeassistant/device/#"))


@pytest.mark.parametrize("protocol", NAMED)
def test_the_check_names_the_limit_and_its_advice_works(tight, protocol):
    found = check_broker(MqttOptions(port=tight.port, protocol=protocol), "test")
    assert re.search(NAMED[protocol], found.detail)
    advised = {"protocol": protocol, "discovery": re.search(r'= "(\w+)"', found.remedy)[1]}
    assert check_broker(MqttOptions(port=tight.port, **advised), "test").remedy is None
    with Subscriber(tight.port) as hub, FedSink(tight.port, **advised) as fed:
        wait_until(lambda: hub.last("emoedge/test/availability") == "online")
        assert len(hub.on("homeassistant/#")) > 15
        assert fed.sink.problem is None


def test_no_more_messages_are_in_flight_than_the_broker_offers():
    with Counter(receive_maximum=3) as peer, FedSink(peer.port, discovery="component"):
        wait_until(lambda: peer.answered > 15)
    assert peer.most_in_flight == 3
