"""The discovery messages, with their templates rendered as a hub would."""

import json
import re

import jinja2
import pytest
import yaml
from paho.mqtt.client import topic_matches_sub

from emoedge.api import DeviceInfo, ModelInfo, StreamInfo
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.discovery import Discovery, removal
from tests.support.daemon import Daemon, simulated
from tests.support.needs import ROOT

EXAMPLES = ROOT / "docs/examples"


def messages(node="ward-a", device="room-12", classes=("good", "bad"), name=None, **options):
    model = ModelInfo("m", "population", classes)
    info = DeviceInfo(device, StreamInfo(), model, ("m",), False, name)
    return Discovery(MqttOptions(**options), node).messages(info)


def components(**settings):
    (payload,) = messages(**settings).values()
    return json.loads(payload)["components"]


def render(holder, message):
    template = jinja2.Template(holder["value_template"], undefined=jinja2.StrictUndefined)
    return template.render(value_json=message)


def test_both_styles_describe_the_same_entities_on_topics_that_are_tidied():
    own = Discovery(MqttOptions(), "ward-a").own_topics
    apart = messages(discovery="component")
    assert all(topic_matches_sub(own, topic) for topic in {**apart, **messages()})
    for key, component in components().items():
        topic = f"homeassistant/{component.pop('platform')}/emoedge_ward-a/room-12_{key}/config"
        if "payload_press" in component:
            component["availability"].pop()  # only one style greys its buttons out
        assert json.loads(apart.pop(topic)).items() >= component.items()
    assert not apart
    assert not messages(discovery="off")


def test_no_availability_leans_on_the_hubs_defaults():
    entries = [entry for component in components().values() for entry in component["availability"]]
    payloads = {(entry["payload_available"], entry["payload_not_available"]) for entry in entries}
    assert payloads == {("online", "offline")}


@pytest.mark.parametrize("enrolled", [True, False])
def test_openhab_which_pools_availability_finds_the_thing_online(enrolled):
    """It keeps the first template of each topic, and the mode of the last entity."""
    heard = {"availability": "online", "health": {"enrolled": enrolled}}
    for component in map(json.loads, messages(discovery="component").values()):
        assert component["availability_mode"] == "all"
        for entry in component["availability"]:
            message = heard[entry["topic"].rpartition("/")[2]]
            assert (render(entry, message) if "value_template" in entry else message) == "online"


def test_a_name_names_the_device_and_leaves_the_ids_alone():
    name = '=<b>{{ 1 / 0 }}</b> "Rose\'s"'
    (payload,) = messages(name=name).values()
    assert json.loads(payload)["device"]["name"] == name
    for key, component in components(name=name).items():
        entity = f"room_12_{component['name'].lower().replace(' ', '_')}"
        assert component.pop("default_entity_id") == f"{component['platform']}.{entity}"
        assert component.pop("object_id") == entity
        assert component == components()[key]


def test_attention_shows_the_most_urgent_kind_and_lists_all():
    attention = components()["attention"]
    listing = {"value_template": attention["json_attributes_template"]}
    health = {"attention": [{"kind": "distress"}, {"kind": "disk"}], "origin": "live"}
    assert render(attention, health) == "distress"
    assert json.loads(render(listing, health)) == {"kinds": ["distress", "disk"], "origin": "live"}
    assert render(attention, jinja2.StrictUndefined()) == "None"
    assert json.loads(render(listing, jinja2.StrictUndefined()))["kinds"] == []


@pytest.mark.parametrize(
    ("blueprint", "offered"), [("attention.yaml", "needs_attention"), ("episode.yaml", "event")]
)
def test_a_blueprint_offers_only_the_entity_that_fires_it(blueprint, offered):
    text = (EXAMPLES / "blueprints" / blueprint).read_text()
    wanted = yaml.safe_load(re.search(r"filter: (.*)", text)[1])
    assert [offered] == [
        key
        for key, component in components().items()
        if component["platform"] == wanted["domain"]
        and component.get("device_class") == wanted.get("device_class")
    ]


def test_the_body_is_shown_and_is_cleared_in_a_pause():
    body = {"pulse": None, "blinks_per_minute": 0, "movement": 1.5, "muscle": 2.0}
    sensors = [components()[key] for key in ("pulse", "blinks", "movement", "muscle")]
    assert [render(one, {"body": body}) for one in sensors] == ["None", "0", "1.5", "2.0"]
    assert {render(one, {"body": None}) for one in sensors} == {"None"}


def test_an_event_reaches_the_hub_whole():
    event = {"type": "mark", "label": "=<b>{{ 1 / 0 }}\"'"}
    assert json.loads(render(components()["event"], event)) == event | {"event_type": "mark"}


def test_no_two_appliances_share_an_id():
    ids = [
        component["unique_id"]
        for node, device in (("a_b", "c"), ("a", "b_c"))
        for component in components(node=node, device=device).values()
    ]
    assert len(set(ids)) == len(ids)


def test_every_template_reads_what_the_daemon_sends(tmp_path, broker, subscriber):
    with Daemon(tmp_path, simulated("one"), port=broker.port):
        subscriber.next("+/+/+/summary", lambda summary: summary["state"] == "neutral")
    (config,) = {m.payload for m in subscriber.on("homeassistant/device/+/one/config")}
    shown = {}
    for key, component in json.loads(config)["components"].items():
        if (topic := component.get("state_topic")) and key != "event":
            assert topic.endswith(("/summary", "/health"))
            shown[key] = render(component, subscriber.on(topic)[-1].json)
            assert shown[key] in [*component.get("options", [shown[key]]), "None"]
    assert shown.items() >= {"state": "neutral", "worn": "ON", "problem": "OK"}.items()
    assert shown["attention"] == "nothing"


@pytest.mark.parametrize("state", ["unknown", "a class of the next model"])
def test_a_state_that_the_hub_would_ignore_clears_the_emotion(state):
    assert render(components()["state"], {"state": state}) == "None"


@pytest.mark.parametrize("label", ['it\'s "fine"', "{{ 1 / 0 }}", "{% raw %}", "gut gelaunt ☺"])
def test_a_carers_label_stays_text(label):
    assert render(components(classes=("other", label))["state"], {"state": label}) == label


def test_an_emotion_needs_appliance_and_headband_and_expires():
    state = components()["state"]
    topics = [entry["topic"] for entry in state["availability"]]
    assert topics == ["emoedge/ward-a/availability", "emoedge/ward-a/room-12/availability"]
    assert state["availability_mode"] == "all"
    assert state["expire_after"] > 2 * 30


def test_a_long_problem_is_cut_to_what_a_hub_takes():
    assert render(components()["problem"], {"problem": None, "model_error": "x" * 300}) == "x" * 255


@pytest.mark.parametrize(("enrolled", "usable"), [(True, {"mark", "undo"}), (False, {"enrol"})])
def test_buttons_are_offered_only_while_they_work(enrolled, usable):
    assert usable == {
        key
        for key, component in components().items()
        if component["platform"] == "button"
        and render(component["availability"][-1], {"enrolled": enrolled}) == "online"
    }


def test_the_enrol_button_records_a_consent(tmp_path, broker, subscriber):
    with Daemon(tmp_path, simulated("one"), port=broker.port):
        subscriber.next_state()
        reply = subscriber.request(
            "one", "enrol", **json.loads(components()["enrol"]["payload_press"])
        )
        assert reply["status"] == "ok"
        assert subscriber.request("one", "learning")["data"]["consent"]["basis"] == "attested"


def test_a_cleared_health_topic_is_no_error():
    found = components()
    assert render(found["problem"], jinja2.StrictUndefined()) == "None"
    assert render(found["enrol"]["availability"][-1], jinja2.StrictUndefined()) == "offline"


def test_turning_requests_off_removes_the_controls():
    (old,), (new,) = messages().values(), messages(requests=False).values()
    assert "command_topic" not in new
    assert json.loads(removal(old.encode(), new))["components"]["pause"] == {"platform": "switch"}
    for found in (new.encode(), b"\xff", b"[]", b'{"components": {"x": 1}}'):
        assert removal(found, new) is None


@pytest.mark.parametrize("name", ["automations.yaml", "dashboard-card.yaml"])
def test_the_examples_name_entities_that_exist(name):
    text = json.dumps(yaml.safe_load((EXAMPLES / name).read_text()))
    known = {
        f"{component['platform']}.room_12_{component['name'].lower().replace(' ', '_')}"
        for component in components().values()
    }
    assert set() < set(re.findall(r"\w+\.room_12_\w+", text)) <= known


def test_the_node_red_flow_is_whole_and_uses_our_topics():
    nodes = {node["id"]: node for node in json.loads((EXAMPLES / "node-red-flow.json").read_text())}
    wired = {target for node in nodes.values() for wire in node.get("wires", ()) for target in wire}
    assert set() < wired <= set(nodes)
    pause = components()["pause"]
    assert topic_matches_sub(nodes["summaries"]["topic"], pause["state_topic"])
    assert nodes["request"]["topic"] == pause["command_topic"]
    assert nodes["pause"]["payload"] == pause["payload_on"]
    assert nodes["resume"]["payload"] == pause["payload_off"]
