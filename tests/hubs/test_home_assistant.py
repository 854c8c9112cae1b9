"""The daemon, mosquitto and a real Home Assistant core. Run by `make test-hass`."""

import json
import re
import signal
import time

import pytest

from emoedge import __version__
from emoedge.actions.context import local_context
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import ROOT, real_data

pytestmark = [pytest.mark.standalone, pytest.mark.usefixtures("fixed_models")]

EXAMPLES = ROOT / "docs/examples"
STATE, REASON = "sensor.room_12_state", "sensor.room_12_reason"
EVENT = "event.room_12_event"
PAUSE, SELECT = "switch.room_12_pause", "select.room_12_use_model"
MARK, ENROL = "button.room_12_mark_a_good_moment", "button.room_12_enrol_wearer"
SENSORS = "state reason valence arousal confidence contact battery model basis problem attention"
STATUS = "version uptime free_disk last_backup"
BODY = "pulse blinks movement muscle"
ENTITIES = {f"sensor.room_12_{name}" for name in f"{SENSORS} {BODY}".split()} | {
    *(PAUSE, SELECT, MARK, ENROL, "button.room_12_undo_last_mark"),
    *("binary_sensor.room_12_worn", "binary_sensor.room_12_needs_attention", EVENT),
}
WITHOUT_CONTROLS = {name for name in ENTITIES if "sensor." in name or "event." in name}
both_styles = pytest.mark.parametrize("style", ["device", "component"])


@pytest.fixture
def appliance(tmp_path, broker):
    def make(*devices, env=None, **mqtt):
        devices = devices or [simulated("room-12", speed=1, model="gloomy")]
        return Daemon(tmp_path, *devices, port=broker.port, env=env, sink={"mqtt": mqtt})

    return make


def entities(hub, device="room_12"):
    return {name for name in hub.ask("states") if f".{device}_" in name}


@both_styles
def test_entities_appear_and_follow_the_wearer(hub, appliance, style):
    script = [
        {"mood": "neutral", "seconds": 40},
        {"mood": "positive", "seconds": 30},
        {"mood": "neutral", "seconds": 25, "loose": ["TP9", "AF7", "AF8", "TP10"]},
        {"mood": "neutral", "seconds": 30},
        {"mood": "negative", "seconds": 30},
    ]
    device = {"id": "room-12", "source": "simulator", "options": {"speed": 8, "script": script}}
    with appliance(device, discovery=style):
        hub.wait_for(STATE, "positive")
        assert entities(hub) == ENTITIES
        assert hub.ask("devices") == ["emoedge test", "room-12"]
        wait_until(lambda: float(hub.state("sensor.room_12_valence")) > 0)
        assert 0 < float(hub.state("sensor.room_12_confidence")) <= 1
        assert hub.state("sensor.room_12_model") == "asymmetry"
        assert hub.state("sensor.room_12_basis") == "untrained"
        assert hub.state("sensor.room_12_contact") == "good"
        assert hub.state("binary_sensor.room_12_worn") == "on"
        assert float(hub.state("sensor.room_12_movement")) >= 0
        hub.wait_for("sensor.emoedge_test_version", __version__)
        assert float(hub.state("sensor.emoedge_test_uptime")) >= 0
        assert hub.state("sensor.emoedge_test_last_backup") == "unknown"

        hub.wait_for("binary_sensor.room_12_worn", "off")
        shown = hub.ask("states")
        assert shown[REASON]["state"] == "not_worn"
        for name in ("state", "valence", "arousal", "confidence"):
            assert shown[f"sensor.room_12_{name}"]["state"] == "unknown"
        hub.wait_for(STATE, "negative")
        shown = wait_until(lambda: (e := hub.ask("states")[EVENT]).get("label") == "negative" and e)
        assert shown.items() >= {"basis": "untrained", "origin": "simulated"}.items()
        # One row in the recorder for each change of mood, not one a second.
        assert len(hub.ask("history", STATE)) < 15


@both_styles
def test_the_hub_pauses_and_swaps_the_model(hub, appliance, subscriber, style):
    with appliance(discovery=style):
        hub.wait_for(STATE, "negative")
        hub.call("switch.turn_on", PAUSE)
        hub.wait_for(PAUSE, "on")
        hub.wait_for(REASON, "paused")
        assert hub.state(STATE) == "unknown"
        assert subscriber.next_state()["reason"] == "paused"
        hub.call("switch.turn_off", PAUSE)
        hub.wait_for(STATE, "negative")
        assert hub.state(PAUSE) == "off"

        hub.call("select.select_option", SELECT, option="serene")  # it has other classes
        hub.wait_for("sensor.room_12_model", "serene")
        assert hub.state(STATE) != "negative"
        hub.wait_for(STATE, "calm")
        hub.wait_for(SELECT, "serene")
        assert subscriber.next_state()["model"]["name"] == "serene"
        hub.call("select.select_option", SELECT, option="gloomy")
        hub.wait_for(STATE, "negative")


def test_the_buttons_enrol_mark_and_undo(hub, appliance):
    def marks():
        return json.loads(run("emoedge", "wearer", "list").stdout)["marks"]

    with appliance():
        hub.wait_for(STATE, "negative")
        assert hub.state(MARK) == "unavailable"  # a press would be refused unseen
        hub.call("button.press", ENROL)
        hub.wait_for(MARK, "unknown")
        hub.wait_for(ENROL, "unavailable")
        hub.call("button.press", MARK)
        wait_until(lambda: marks() == {"good": 1})
        hub.call("button.press", "button.room_12_undo_last_mark")
        wait_until(lambda: not marks())


def test_a_headband_that_is_switched_off_is_unavailable_and_says_why(hub, appliance):
    address = "00:55:DA:00:00:01"
    capture = real_data("captures/athena_new.tsv")
    device = {"id": "room-12", "options": {"address": address, "connect_timeout": 2}}
    with (
        FakeBluez([{"address": address, "capture": capture}]) as bluez,
        appliance(device, env=bluez.environment),
    ):
        wait_until(lambda: (hub.state("sensor.room_12_battery") or "").isdigit(), 60)
        bluez.set(address, off=True)
        hub.wait_for(STATE, "unavailable")
        hub.wait_for(REASON, "no_signal")
        wait_until(lambda: "switch it on" in hub.state("sensor.room_12_problem"))
        assert hub.state(PAUSE) == "off"
        bluez.set(address, off=False)
        wait_until(lambda: hub.state(STATE) != "unavailable", 60)
        hub.wait_for("sensor.room_12_problem", "OK")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_dead_appliance_is_unavailable_and_its_last_emotion_never_returns(hub, appliance, how):
    with appliance() as daemon:
        hub.wait_for(STATE, "negative")
        daemon.stop(how)
        wait_until(lambda: {hub.state(name) for name in ENTITIES} == {"unavailable"})
        seen = len(hub.ask("history", STATE))
        # So that it cannot say the same anew.
        local_context(None).pauses.pause("room-12", "room-12", time.time())
        daemon.start()
        hub.wait_for(REASON, "paused")
        hub.wait_for(STATE, "unknown")
        assert "negative" not in hub.ask("history", STATE)[seen:]


def test_the_hub_catches_up_after_the_broker_was_away(subscriber, hub, appliance, broker):
    with appliance():
        wait_until(lambda: subscriber.last("homeassistant/status") == "online")
        hub.wait_for(STATE, "negative")
        broker.stop()
        hub.wait_for(STATE, "unavailable")
        run("emoedge", "models", "use", "serene")
        broker.start()
        hub.wait_for(STATE, "calm")


def test_a_frozen_appliance_expires_although_its_connection_stands(hub, appliance, subscriber):
    with appliance(keepalive=3600) as daemon:
        hub.wait_for(STATE, "negative")
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            hub.wait_for(STATE, "unavailable", seconds=150)
            assert subscriber.last("emoedge/test/availability") == "online"
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        hub.wait_for(STATE, "negative")


def test_a_hub_that_starts_is_told_again(hub, appliance, subscriber):
    topic = "homeassistant/device/emoedge_test/room-12/config"
    with appliance():
        hub.wait_for(STATE, "negative")
        hub.stop()
        subscriber.client.publish(topic, "", retain=True)  # only its birth can bring this back
        wait_until(lambda: subscriber.last(topic) == "")
        hub.start()
        hub.wait_for(STATE, "negative")
        assert entities(hub) == ENTITIES


@both_styles
def test_removed_devices_and_controls_go(hub, appliance, style):
    rooms = [simulated(f"room-{number}", speed=3, model="gloomy") for number in (12, 13, 14)]
    with appliance(*rooms, discovery=style) as daemon:
        hub.wait_for("sensor.room_14_state", "negative")
        daemon.reload(device=rooms[:2])
        wait_until(lambda: hub.ask("devices") == ["emoedge test", "room-12", "room-13"])
        assert not entities(hub, "room_14")

        daemon.stop()
        daemon.values["device"] = rooms[:1]
        daemon.values["sink"]["mqtt"]["requests"] = False
        daemon.start()
        wait_until(lambda: hub.ask("devices") == ["emoedge test", "room-12"])
        wait_until(lambda: entities(hub) == WITHOUT_CONTROLS)
        hub.wait_for(STATE, "negative")


@both_styles
def test_the_style_of_discovery_can_be_changed(hub, appliance, style):
    # For a moment both styles claim the same ids.
    own = {f"sensor.emoedge_test_{key}" for key in STATUS.split()}
    hub.may_complain_of = tuple(f"already exists - ignoring {name}" for name in ENTITIES | own)
    with appliance(discovery=style) as daemon:
        hub.wait_for(STATE, "negative")
        daemon.stop()
        hub.wait_for(STATE, "unavailable")
        daemon.values["sink"]["mqtt"]["discovery"] = ({"device", "component"} - {style}).pop()
        daemon.start()
        hub.wait_for(STATE, "negative")
        wait_until(lambda: entities(hub) == ENTITIES)


def test_the_documented_automations_run_and_the_card_finds_its_entities(hub, appliance, tmp_path):
    hurried = tmp_path / "automations.yaml"
    hurried.write_text((EXAMPLES / hurried.name).read_text().replace("minutes:", "seconds:"))
    with appliance():
        hub.wait_for(PAUSE, "off")
        hub.call("switch.turn_on", PAUSE)
        hub.wait_for(PAUSE, "on")
        hub.ask("automate", hurried)
        hub.call("switch.turn_off", PAUSE)
        said = wait_until(lambda: hub.ask("notifications"))
        assert "basis is population" in said["room_12_look_in"]
        card = (EXAMPLES / "dashboard-card.yaml").read_text()
        assert set() < set(re.findall(r"\w+\.room_12_\w+", card)) <= entities(hub)
    said = wait_until(lambda: hub.ask("notifications").get("room_12_no_reading"), 60)
    assert "the appliance does not answer" in said
