"""The example ACL on a real mosquitto, with the real daemon."""

import json
import re
import subprocess
from contextlib import ExitStack

import pytest

from emoedge.actions.requests import FOR_HEADBANDS
from emoedge.api import EmoedgeError, Role
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.check import check_broker
from emoedge_plugins.sinks.page.ward.client import WardClient
from tests.support.broker import Broker, Subscriber
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.needs import ROOT, program

PASSWORD = "only-for-this-test"
CARERS_ACTIONS = [name for name, one in FOR_HEADBANDS.items() if one.role is not Role.MANAGER]
ROOMS = [simulated("room-1"), simulated("room-2")]


class Site:
    """The example's users, and `witness`, who may read everything."""

    def __init__(self, folder, stack):
        self._stack = stack
        passwords, acl, self._log = folder / "passwords", folder / "acl", folder / "broker.log"
        users = ("ward-a", "desk", "hub", "display", "witness")
        passwords.write_text("".join(f"{user}:{PASSWORD}\n" for user in users))
        subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
        acl.write_text(
            (ROOT / "systemd/mosquitto.acl").read_text() + "user witness\ntopic read #\n"
        )
        settings = (
            f"allow_anonymous false\npassword_file {passwords}\nacl_file {acl}\n"
            f"log_type all\nlog_dest file {self._log}"
        )
        self._port = stack.enter_context(Broker(folder, settings)).port
        self.witness = self.client("witness")
        mqtt = {"username": "ward-a", "password": PASSWORD, "band_powers": True}
        daemon = Daemon(folder, *ROOMS, port=self._port, node="ward-a", sink={"mqtt": mqtt})
        self.daemon = stack.enter_context(daemon)
        self.witness.next_state()

    def client(self, user):
        return self._stack.enter_context(
            Subscriber(self._port, prepare=lambda client: client.username_pw_set(user, PASSWORD))
        )

    def options(self, user):
        return MqttOptions(port=self._port, username=user, password=PASSWORD)

    def ward(self, user, **settings):
        ward = WardClient(self.options(user), user, **settings)
        self._stack.callback(ward.close)
        ward.start()
        return ward

    def denied(self):
        return [line for line in self._log.read_text().splitlines() if "Denied PUBLISH" in line]


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


def test_the_example_follows_the_table_of_requests():
    blocks = (ROOT / "systemd/mosquitto.acl").read_text().split("\nuser ")[1:]
    asks = {one.split()[0]: set(re.findall(r"write \S+/request/(\S+)", one)) for one in blocks}
    assert asks.pop("desk") == set(CARERS_ACTIONS)
    assert all(FOR_HEADBANDS[name].changes and name in CARERS_ACTIONS for name in asks.pop("hub"))
    assert asks == {"ward-a": set(), "display": set()}


def test_the_appliance_and_the_hub_may_do_all_that_they_need(site):
    hub, witness = site.client("hub"), site.witness
    config = "homeassistant/device/emoedge_ward-a/room-1/config"
    components = json.loads(wait_until(lambda: hub.last(config)))["components"].values()
    hub.client.publish("homeassistant/status", "online")
    wait_until(lambda: len(hub.on(config)) > 1)
    for action in ("enrol", "mark"):  # which makes an event
        hub.client.publish(f"emoedge/ward-a/room-1/request/{action}", "{}")
        wait_until(lambda action=action: witness.on(f"+/+/+/response/{action}"))
    for component in components:
        for topic in (entry["topic"] for entry in component["availability"]):
            wait_until(lambda topic=topic: hub.on(topic))
        if topic := component.get("state_topic"):
            wait_until(lambda topic=topic: hub.on(topic))
        if topic := component.get("command_topic"):
            hub.client.publish(topic, '{"wrong": 1}')
            wait_until(lambda topic=topic: witness.on(topic.replace("/request/", "/response/")))
    witness.next("emoedge/ward-a/room-1/bands")

    site.daemon.stop()
    site.daemon.values["device"] = ROOMS[:1]
    site.daemon.start()
    for topic in (
        "emoedge/+/room-2/health",
        "emoedge/+/room-2/availability",
        "+/+/+/room-2/config",
    ):
        wait_until(lambda topic=topic: witness.last(topic) == "")
    for node in ("ward-a", "desk"):
        assert check_broker(site.options(node), node).remedy is None
    assert site.denied() == []


def test_the_ward_may_do_all_that_a_carer_may_but_not_withdraw(site):
    ward = site.ward("desk")
    wait_until(
        lambda: [card["id"] for card in ward.cards() if card["electrodes"]] == ["room-1", "room-2"]
    )
    assert ward.request("ward-a", "room-1", "pause", {}).result(30)["paused"]
    wait_until(lambda: ward.cards()[0]["reason"] == "paused")
    for action in CARERS_ACTIONS:
        refusal = ward.request("ward-a", "room-1", action, {"wrong": 1}).exception(30)
        assert "broker" not in str(refusal)
        wait_until(lambda a=action: site.witness.on(f"+/+/+/response/{a}"))
    with pytest.raises(EmoedgeError, match="does not let this appliance ask another for withdraw"):
        ward.request("ward-a", "room-1", "withdraw", {"wearer": "room-1"}).result(30)
    assert len(site.denied()) == 1
    assert ward.problem is None

    now = 0
    plain = site.ward("ward-a", clock=lambda: now)
    wait_until(lambda: plain.connected)
    now = 20
    assert "access list" in plain.problem


def test_nobody_may_do_more(site):
    display, hub = site.client("display"), site.client("hub")
    attempts = [
        (display, "emoedge/ward-a/room-1/request/pause"),
        (hub, "emoedge/ward-a/room-1/request/timeline"),
        (hub, "emoedge/ward-a/room-1/request/withdraw"),
        (hub, "emoedge/ward-a/room-1/summary"),
        (hub, "emoedge/ward-a/room-1/event"),
        (site.client("desk"), "emoedge/ward-a/room-1/summary"),
        (site.client("ward-a"), "emoedge/desk/room-1/request/pause"),
        (site.client("ward-a"), "emoedge/ward-b/room-1/state"),
    ]
    for client, topic in attempts:
        client.client.publish(topic, "{}")
    wait_until(lambda: len(site.denied()) == len(attempts))
    hub.client.publish("emoedge/ward-a/room-2/request/pause", "{}")
    hub.client.publish("emoedge/ward-a/room-1/request/pause", "{}")
    wait_until(lambda: '"paused": true' in (display.last("emoedge/+/room-1/summary") or ""))
    assert {message.topic.removeprefix("emoedge/ward-a/") for message in display.messages} == {
        "availability",
        "room-1/availability",
        "room-1/summary",
    }
