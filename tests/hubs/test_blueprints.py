"""Events, attention and the blueprints in a real Home Assistant. Run by `make test-hass`."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.commands import wait_until
from tests.support.mqtt_sink import MODEL, SINCE, FedSink
from tests.support.needs import ROOT

pytestmark = pytest.mark.standalone

ATTENTION, EVENT = "sensor.room_12_attention", "event.room_12_event"
STATE, NEEDS = "sensor.room_12_state", "binary_sensor.room_12_needs_attention"
NAME = '=Rose\'s "room" <b>{{ 6 * 7 }}</b> {% raw %}'
LABEL = '=<i>{{ 6 * 7 }}</i> it\'s "ok"'
TITLE = 'emoedge: =Rose\'s "room" ‹b›{{ 6 * 7 }}‹/b› {% raw %}'
NO_ALARM = "This is a hint, not an alarm."


@pytest.fixture
def start(broker, hub):
    """Starts an appliance, and waits until the hub hears it."""
    with ExitStack() as stack:

        def started(*kinds, **options):
            model = replace(MODEL, classes=(*MODEL.classes, LABEL))
            fed = FedSink(broker.port, device="room-12", name=NAME, model=model, **options)
            stack.enter_context(fed).connected().health(*kinds)
            wait_until(lambda: fed.second() or hub.state(STATE) == "other", 60)
            hub.wait_for(ATTENTION, kinds[0] if kinds else "nothing")
            return fed

        yield started


def hours(start, end):
    """Quiet hours, in hours from now. The hub keeps UTC."""
    times = (datetime.now(UTC) + timedelta(hours=each) for each in (start, end))
    return dict(zip(("quiet_from", "quiet_until"), (f"{t:%H:%M:%S}" for t in times), strict=True))


def use(hub, blueprint, common, **phones):
    path = ROOT / "docs/examples/blueprints" / blueprint
    hub.ask("use_blueprint", path, {phone: common | inputs for phone, inputs in phones.items()})


def sent(hub, phone, count):
    """The messages to a phone, once there are that many."""
    wait_until(lambda: len(hub.ask("phone", phone)) >= count, 60)
    notifications = hub.ask("phone", phone)
    assert {title for title, _, _ in notifications} <= {TITLE}
    assert all(message.endswith(f". {NO_ALARM}") for _, message, _ in notifications)
    for _, message, data in notifications:  # only distress wakes an idle Android phone
        assert data == ({"priority": "high", "ttl": 0} if "distress" in message else {})
    return [message.removesuffix(f" {NO_ALARM}") for _, message, _ in notifications]


@pytest.mark.parametrize("style", ["device", "component"])
def test_events_and_attention_arrive_and_names_and_labels_stay_text(hub, start, style):
    fed = start(discovery=style)
    assert hub.ask("devices") == [NAME]
    fed.second(LABEL)
    fed.episode_start(LABEL)
    hub.wait_for(STATE, LABEL)
    wait_until(lambda: hub.ask("states")[EVENT].get("label") == LABEL)
    expected = {"event_type": "episode_start", "basis": "personal", "origin": "live"}
    assert hub.ask("states")[EVENT].items() >= expected.items()
    fed.health("distress", "low_battery", sink_error="The broker says no.")
    hub.wait_for(ATTENTION, "distress")
    assert hub.ask("states")[ATTENTION]["kinds"] == ["distress", "low_battery"]
    hub.wait_for("sensor.room_12_problem", "The broker says no.")


def test_each_new_need_is_sent_once_and_quiet_hours_let_only_distress_through(hub, start):
    fed = start()
    use(
        hub,
        "attention.yaml",
        {"sensors": [NEEDS], "offline_after": {"seconds": 2}},
        # One of each pair runs over midnight, at any time of day.
        day=hours(1, 2),
        other_day=hours(1, -1),
        night=hours(-1, 1),
        other_night=hours(2, 1),
        choosy=hours(0, 0) | {"kinds": ["low_battery"]},
    )
    steps = [["low_battery"], ["distress", "low_battery"], [], ["band_off"]]
    for kinds, count in zip(steps, (1, 2, 2, 3), strict=True):
        fed.health(*kinds, origin="simulated" if "band_off" in kinds else "live")
        hub.wait_for(ATTENTION, kinds[0] if kinds else "nothing")
        sent(hub, "day", count)
    fed.sink.close()
    battery, distress, off, offline = sent(hub, "day", 4)
    assert battery == "The headband needs charging."
    assert distress.startswith("There may be distress")
    assert off == "The headband is not being worn. The signal is simulated, not live."
    assert offline == "The appliance does not answer, so there is no reading."
    assert sent(hub, "other_day", 4) == [battery, distress, off, offline]
    assert sent(hub, "night", 1) == sent(hub, "other_night", 1) == [distress]
    assert sent(hub, "choosy", 1) == [battery]


def test_what_still_needs_attention_is_sent_when_quiet_hours_end(hub, start):
    fed = start()
    use(hub, "attention.yaml", {"sensors": [NEEDS]}, night=hours(-1, 20 / 3600))
    fed.health("band_off", "low_battery")
    hub.wait_for(ATTENTION, "band_off")
    fed.health("low_battery")
    assert sent(hub, "night", 1) == ["The headband needs charging."]


@pytest.mark.parametrize("entity", [NEEDS, ATTENTION])
def test_after_a_restart_only_what_is_true_now_is_sent(hub, start, broker, entity):
    fed = start("distress")
    use(hub, "attention.yaml", {"sensors": [entity]}, day=hours(0, 0))
    fed.sink.close()
    hub.wait_for(ATTENTION, "unavailable")
    with FedSink(broker.port, device="room-12", name=NAME, model=fed.model) as again:
        hub.wait_for(ATTENTION, "distress")  # the old health, until the first new one
        again.health("disk")
        assert sent(hub, "day", 1) == ["The appliance cannot store data. Tell the manager."]
        broker.stop()
        hub.wait_for(ATTENTION, "unavailable")
        again.health("low_battery")
        broker.start()
        assert sent(hub, "day", 2)[1:] == ["The headband needs charging."]


def test_an_episode_is_sent_once_with_what_it_rests_on(hub, start):
    fed = start()
    use(
        hub,
        "episode.yaml",
        {"events": [EVENT]},
        day=hours(1, -1) | {"labels": []},
        usual=hours(0, 0),
        night=hours(2, 1),
    )
    fed.episode_start("distress")
    fed.event("mark", id=1, label="positive", start=SINCE, end=SINCE)
    fed.episode_start("positive")
    _, good = sent(hub, "day", 2)
    assert good.startswith("An episode of positive began at ")
    assert good.endswith(", according to this wearer's own model.")
    fed.sink.close()
    hub.wait_for(EVENT, "unavailable")
    start().episode_start(LABEL, origin="recorded")  # the entity first shows the old one again
    _, _, odd = sent(hub, "day", 3)
    assert odd.startswith('An episode of =‹i›{{ 6 * 7 }}‹/i› it\'s "ok" began')
    assert odd.endswith("The signal is recorded, not live.")
    assert sent(hub, "usual", 1) == [good]
    assert sent(hub, "night", 0) == []


def test_the_documented_automation_serves_a_personal_models_distress(hub, start):
    fed = start()
    hub.ask("automate", ROOT / "docs/examples/automations.yaml")
    fed.second("distress")
    said = wait_until(lambda: hub.ask("notifications"))["room_12_look_in"]
    assert "distress" in said
    assert "basis is personal" in said
