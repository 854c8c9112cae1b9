"""Whatever a broker refuses is read, and no wait is too short for ever."""

import json
import re
from functools import partial

import pytest

from emoedge.registry import installed_plugins
from emoedge_plugins.mqtt_client import connection, faults, link
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt import check, sink
from tests.support.broker import Broker, Subscriber, free_port
from tests.support.commands import run, wait_until
from tests.support.daemon import simulated, write_config
from tests.support.mqtt_sink import FedSink
from tests.support.needs import ROOT
from tests.support.peers import Refuser, Relay

# The example's appliance, for clients with no name.
APPLIANCE = (ROOT / "systemd/mosquitto.acl").read_text().split("user ward-a\n")[1].split("\n\n")[0]


def finding(port, node="ward-a", **options):
    (found,) = installed_plugins().sinks["mqtt"].check(MqttOptions(port=port, **options), node=node)
    assert re.fullmatch(r"[A-Z][^=`\[\]]*\.", found.plain), "sentences, with no key or errno"
    return found


@pytest.fixture
def listed(tmp_path):
    """A broker with an access list. `allow` rewrites that."""
    acl = tmp_path / "acl"
    acl.write_text(APPLIANCE)
    with Broker(tmp_path, f"allow_anonymous true\nacl_file {acl}") as broker:

        def allow(text):
            acl.write_text(text)
            broker.reload()

        broker.allow = allow
        yield broker


def test_a_check_that_passes_leaves_nothing_and_sends_no_state(broker, subscriber):
    assert finding(broker.port).remedy is None
    with Subscriber(broker.port) as late:
        late.client.publish("end", "")
        wait_until(lambda: late.on("end") and subscriber.on("end"))
    assert len(late.messages) == 1
    kinds = {message.topic.rpartition("/")[2] for message in subscriber.messages}
    assert kinds == {"availability", "event", "check", "config", "end"}


def test_doctor_finds_a_node_that_is_not_in_the_access_list(listed, tmp_path):
    sinks = {"mqtt": {"port": listed.port}}
    config = write_config(tmp_path / "c.toml", node="raspberrypi", device=[simulated()], sink=sinks)
    said = run("emoedge", "doctor", "--config", config, status=1).stdout
    assert re.search(r"FAULT broker.*emoedge/raspberrypi/\+/availability \(Not authorized\)", said)


def test_the_check_finds_what_a_broker_drops_in_silence(listed, monkeypatch):
    monkeypatch.setattr(check, "_ECHO_SECONDS", 0.1)
    assert "never came back" in finding(listed.port, "raspberrypi", protocol="3.1.1").detail


@pytest.mark.parametrize("line", ["/event", "/response/", "/config"])
def test_the_check_finds_a_missing_line(listed, line):
    listed.allow("\n".join(each for each in APPLIANCE.splitlines() if line not in each))
    assert line in wait_until(lambda: (found := finding(listed.port)).remedy and found.detail)


def test_refused_topics_are_reported_once_and_sent_when_allowed(listed, caplog, monkeypatch):
    monkeypatch.setattr(sink, "_RETRY_SECONDS", 0.1)
    with FedSink(listed.port, "raspberrypi") as fed:
        fed.connected().health()
        assert "publish emoedge/raspberrypi/" in wait_until(lambda: fed.sink.problem)
        wait_until(lambda: len(fed.sink._link.refused_topics) == 4)
        assert caplog.text.count("(Not authorized); check that `node`") == 1
        listed.allow("topic readwrite #")
        wait_until(lambda: fed.second() or fed.sink.problem is None)
        with Subscriber(listed.port) as late:
            wait_until(lambda: late.last("emoedge/raspberrypi/availability") == "online")
            wait_until(lambda: late.on("+/+/+/health") and late.on("homeassistant/#"))


def test_an_access_list_from_before_events_is_reported(listed):
    listed.allow(APPLIANCE.replace("/+/event", "/+/nothing"))
    wait_until(lambda: finding(listed.port).remedy)
    with FedSink(listed.port, "ward-a") as fed:
        fed.connected().event("mark", id=1)
        assert "publish emoedge/ward-a/one/event" in wait_until(lambda: fed.sink.problem)


@pytest.mark.parametrize(
    ("codes", "logged", "plain"),
    [
        ({"connack": 137}, "refused the connection (Server busy)", "too busy"),
        ({"connack": 138}, "refused the connection (Banned)", "turned this appliance away"),
        ({"suback": 135}, "let us read emoedge/", "but not read emoedge/"),
        ({"disconnect": 142}, "ended the connection (Session taken over)", "the same name"),
    ],
)
def test_each_kind_of_reason_code_is_read(codes, logged, plain, caplog, monkeypatch):
    monkeypatch.setattr(sink, "_FAREWELL_SECONDS", 0.0)
    with Refuser(**codes) as peer:
        found = finding(peer.port)
        assert logged in found.detail
        assert plain in found.plain
        with FedSink(peer.port) as fed:
            wait_until(lambda: plain in (fed.sink.problem or ""))
    assert logged in caplog.text


def test_a_broker_that_keeps_nothing_or_is_not_there(tmp_path):
    assert "cannot be reached" in finding(free_port()).plain
    with Broker(tmp_path, "allow_anonymous true\nmax_qos 0") as broker:
        assert "does not keep messages" in finding(broker.port).plain


def test_tls_against_a_plain_broker_is_not_called_unreachable(broker):
    assert "whether it uses TLS" in finding(broker.port, tls=True).plain
    assert "cannot be reached" in finding(free_port(), tls=True).plain


def test_a_broker_that_is_slower_than_the_first_wait_gets_through(broker, subscriber, monkeypatch):
    monkeypatch.setattr(sink, "Greeting", partial(connection.Greeting, answer_seconds=0.2))
    with Relay(broker.port, delay=0.35) as relay, FedSink(relay.port) as fed:
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "online")
        assert fed.sink.problem is None


def test_the_wait_for_a_connection_grows_too_but_not_for_a_refusal():
    greeting = connection.Greeting("a")
    slow = link._more_patient(greeting, faults.unreachable(TimeoutError()))
    assert slow.connect_seconds == 2 * greeting.connect_seconds
    assert link._more_patient(greeting, faults.unreachable(ConnectionRefusedError())) == greeting


def test_a_change_during_a_stall_is_sent_when_that_ends(broker, subscriber, monkeypatch):
    def shown():
        return json.loads(subscriber.last("+/+/+/summary") or "{}").get("state")

    monkeypatch.setattr(sink, "_HUB_SUBSCRIBES_SECONDS", 1000)
    with FedSink(broker.port) as fed:
        wait_until(lambda: fed.second() or shown() == "other")
        monkeypatch.setattr(connection, "_PROBE_SECONDS", 0.0)
        monkeypatch.setattr(connection, "_STALLED_SECONDS", 0.0)
        broker.stall()
        wait_until(lambda: not fed.sink._connection.send_fresh("probe", ""))
        fed.second("distress")
        broker.carry_on()
        wait_until(lambda: fed.second("distress") or shown() == "distress", 20)  # the next is at 30
