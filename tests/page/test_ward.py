"""The ward's order, and other appliances through a real broker."""

import json
import signal

from playwright.sync_api import expect

from emoedge_plugins.mqtt_client.options import MqttOptions
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.page import Stage
from tests.support.page_tour import stage_ward


def cards(stage, node):
    return [one for one in stage.fetch("/api/ward").json["devices"] if one["node"] == node]


def test_the_most_urgent_come_first_and_the_rest_by_number(stage):
    stage_ward(stage)
    assert [
        (one["name"], [need["kind"] for need in one["attention"]]) for one in cards(stage, "test")
    ] == [
        ("Room 7", ["distress"]),
        ("Room 2", ["low_battery"]),
        ("Room 3", []),
        ("Room 9", []),
        ("Room 12", []),
    ]


def test_a_carer_works_on_a_neighbour_which_stays_in_view_when_it_dies(tmp_path, broker, page):
    elsewhere = {"EMOEDGE_STATE_DIR": str(tmp_path / "upstairs")}
    neighbour = Daemon(tmp_path, simulated("two"), port=broker.port, node="up", env=elsewhere)
    with neighbour, Stage(ward=True) as stage, Stage() as alone:
        assert cards(stage, "up") == []
        stage.mqtt = alone.mqtt = MqttOptions(port=broker.port)  # as a manager would set it
        page.goto(f"{stage.url}#code={stage.access.invite('Night shift', 'carer')}")
        page.get_by_role("link", name="two").click()
        expect(page.locator("#advice")).to_contain_text("A good fit")
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#headline")).to_have_text("Paused")
        assert not stage.requests
        assert stage.access.log()[0].subject == "up/two"
        assert cards(alone, "up") == []

        neighbour.process.send_signal(signal.SIGKILL)
        expect(page.locator("#pause")).to_be_disabled()
        page.get_by_role("link", name="Back to the ward").click()
        expect(page.locator("#urgent-cards")).to_contain_text("Base unit not answering")
        broker.stop()
        expect(page.locator("#alerts")).to_contain_text("may be missing")
        stage.mqtt = None
        assert cards(stage, "up") == []


def test_an_older_neighbour_is_asked_for_its_wearer_before_a_mark(broker, subscriber):
    def answer(message):
        asked = message.topic.partition("/request/")[2]
        if asked:
            heard.append((asked, message.json.keys() - {"transaction"}))
            reply = {"status": "ok", "data": {"wearer": "rose"}}
            reply["transaction"] = message.json["transaction"]
            subscriber.client.publish(f"emoedge/old/two/response/{asked}", json.dumps(reply))

    heard, subscriber.heard = [], answer
    health = {"model": {"name": "asymmetry", "basis": "untrained"}, "origin": "live"}
    for topic, payload in {"availability": "online", "two/health": json.dumps(health)}.items():
        subscriber.client.publish(f"emoedge/old/{topic}", payload, 1, True).wait_for_publish()
    with Stage(ward=True) as stage:
        stage.mqtt, key = MqttOptions(port=broker.port), stage.key("carer")
        wait_until(lambda: [one for one in cards(stage, "old") if one["online"]])
        mark = "/api/nodes/old/devices/two/mark?wearer="
        wait_until(lambda: stage.fetch(f"{mark}ivy", {}, key).status == 409)
        assert stage.fetch(f"{mark}rose", {}, key).status == 200
    assert heard[-3:] == [("learning", set()), ("learning", set()), ("mark", set())]
