"""The ward on a real mosquitto. Its clock stands still until a test moves it."""

import json

import pytest

from emoedge.api import EmoedgeError, Roster
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.page.ward import calls
from emoedge_plugins.sinks.page.ward.client import MOST_CARDS, MOST_CARDS_OF_A_NODE, WardClient
from tests.support.commands import wait_until
from tests.support.mqtt_sink import CONTACT, SINCE, FedSink

# As the first release sends them: no episode, name or attention.
OLD_MODEL = {"name": "asymmetry", "basis": "untrained"}
OLD_HEALTH = {"schema": 1, "battery": 9, "model": OLD_MODEL, "origin": "live", "paused": False}
OLD_SUMMARY = {
    **{"schema": 1, "offset": 7.0, "state": "negative", "reason": None, "model": OLD_MODEL},
    **{"contact": CONTACT, "worn": True, "fit": "good", "paused": False, "battery": 9},
}


class Watcher(WardClient):
    now = 0.0

    def __init__(self, port):
        super().__init__(MqttOptions(port=port), "own", lambda: self.now)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.close()

    def card(self, node="b", **wanted):
        def found():
            fitting = (c for c in self.cards() if c.items() >= {"node": node, **wanted}.items())
            return next(fitting, None)

        return wait_until(found)


@pytest.fixture
def say(subscriber):
    def publish(topic, message, retain=False):
        payload = message if isinstance(message, str | bytes) else json.dumps(message)
        subscriber.client.publish(f"emoedge/{topic}", payload, 1, retain).wait_for_publish(30)

    return publish


@pytest.fixture
def ward(broker, say):
    with Watcher(broker.port) as watcher:
        wait_until(lambda: say("ready/one/summary", "?") or watcher.cards())  # it has subscribed
        say("ready/one/availability", "")
        wait_until(lambda: not watcher.cards())
        yield watcher


@pytest.fixture
def other(broker, ward):
    with FedSink(broker.port, "b", name="<b>Rose</b> {{ 1 }}") as fed:
        fed.connected().health("distress", battery=55)
        fed.second("distress")
        ward.card(state="distress", battery=55)
        yield fed


def kinds(card):
    return [entry["kind"] for entry in card["attention"]]


def assert_nothing_current(card):
    assert (card["online"], card["state"], kinds(card)) == (False, "unknown", ["offline"])
    assert not any(card[key] for key in ("episode", "battery", "fit", "worn", "electrodes", "body"))
    assert not any(card["health"].values())


def test_a_card_follows_another_appliance_and_never_our_own(broker, ward, other):
    with FedSink(broker.port, "own") as own:
        own.connected().health()
        own.second()
    (card,) = ward.cards()
    assert card.pop("health").items() >= {"battery": 55, "problem": None}.items()
    assert {one["name"]: one["contact"] for one in card.pop("electrodes")} == CONTACT
    assert card == {
        **dict.fromkeys(("wearer", "wearer_name", "enrolled", "body", "away")),
        **{"node": "b", "id": "one", "name": "<b>Rose</b> {{ 1 }}", "online": True},
        **{"state": "distress", "reason": None, "episode": {"label": "distress", "since": 1.0}},
        **{"attention": [{"kind": "distress", "since": SINCE}], "battery": 55, "fit": "good"},
        **{"worn": True, "paused": False, "origin": "live", "legacy": False},
        "model": {"name": "personal", "basis": "personal"},
    }
    other.second(reason="paused")
    other.health()
    ward.card(state="unknown", reason="paused", paused=True, attention=[], electrodes=[])


def test_a_dead_appliance_stays_in_view_also_of_a_ward_that_starts_later(broker, ward, other):
    other.sink.close()
    assert_nothing_current(ward.card(online=False))
    with Watcher(broker.port) as late:
        assert_nothing_current(late.card(name=other.name))
    with FedSink(broker.port, "b") as again:
        again.connected()
        assert ward.card(online=True).items() >= {"reason": "stale", "attention": []}.items()
        again.health()
        again.second()
        ward.card(state="other", attention=[], battery=80)


def test_an_appliance_that_hangs_goes_stale_and_then_offline(ward, other):
    ward.now += 6
    card = ward.card()
    assert (card["state"], card["reason"], card["episode"]) == ("unknown", "stale", None)
    ward.now += 10
    assert_nothing_current(ward.card())
    assert ward.card()["attention"] == ward.card()["attention"]  # `since` stands still
    other.second("distress")
    ward.card(state="distress", online=True)


def test_a_summary_is_not_trusted_across_lost_messages_or_for_long(ward, say):
    say("b/availability", "online")
    for last_offset, seconds in ((20.0, 0), (8.0, 70)):
        say("b/one/summary", OLD_SUMMARY)
        ward.card(state="negative")
        ward.now += seconds
        say("b/one/state", OLD_SUMMARY | {"offset": last_offset})
        ward.card(state="unknown", reason="stale", online=True)


def test_without_the_broker_nothing_is_current_and_nobody_vanishes(broker, ward, other):
    other.replies["learning"] = None
    waiting = ward.request("b", "one", "learning", {})
    wait_until(lambda: other.asked)
    broker.stop()
    assert "connection to the broker ended" in str(waiting.exception(30))
    assert not ward.connected
    assert_nothing_current(ward.card())
    assert "broker" in wait_until(lambda: ward.problem)
    assert "cannot be reached" in str(ward.request("b", "one", "pause", {}).exception(0))
    other.sink.close()
    broker.start()  # it has forgotten all that was retained
    wait_until(lambda: ward.connected)
    ward.now += 100
    assert_nothing_current(ward.card())


def test_a_removed_headband_goes_even_if_the_ward_missed_that(broker, ward, other, say):
    say("b/two/health", OLD_HEALTH)
    ward.card(id="two")
    broker.stop()
    wait_until(lambda: not ward.connected)
    broker.start()
    ward.card(id="one", online=True)
    ward.now += 20
    wait_until(lambda: [card["id"] for card in ward.cards()] == ["one"])
    other.sink.publish(Roster(()))
    wait_until(lambda: not ward.cards())


def test_an_appliance_of_the_first_release_shows_with_its_flat_battery(ward, say):
    say("b/availability", "online", retain=True)
    say("b/one/health", OLD_HEALTH, retain=True)
    say("b/one/summary", OLD_SUMMARY)
    card = ward.card(state="negative", episode=None, name=None, battery=9, legacy=True)
    assert kinds(card) == ["low_battery"]
    say("b/one/health", "", retain=True)  # as it does at each start
    ward.card(state="negative", battery=None, legacy=True)


@pytest.mark.parametrize("kind", ["summary", "health", "state"])
def test_odd_payloads_show_as_no_news(ward, say, kind):
    sound = OLD_HEALTH if kind == "health" else OLD_SUMMARY
    odd = [b"\xff\xfe\x00", "[" * 5000, "null", "[]", sound | {"padding": "x" * 20_000}]
    odd += [sound | {"offset": float("nan"), "battery": 1e400}]
    odd += [sound | {"contact": {"AF7": ["good"]}, "attention": [{"kind": "disk", "since": "x"}]}]
    odd += [sound | {"contact": dict.fromkeys(range(200), "good"), "attention": [{}] * 200}]
    too_early = [{"kind": "a", "since": "0001-01-01T00:00+09:00"}]
    odd += [sound | {"contact": {"\ud800": "good"}, "attention": too_early}]
    say("b/availability", "online")
    say("b/one/summary", OLD_SUMMARY, retain=True)  # of unknown age
    for number, payload in enumerate(odd):
        say(f"b/{number}/{kind}", payload)
    say("b/last/health", OLD_HEALTH | {"name": "\ud800" + "x" * 10_000})
    assert len(ward.card(id="last")["name"]) == 400
    assert {(c["state"], c["battery"], len(c["electrodes"])) for c in ward.cards()} == {
        ("unknown", None, 0)
    }
    json.dumps(ward.cards(), allow_nan=False, ensure_ascii=False).encode()


def test_odd_topics_and_too_many_are_left_out(ward, other, subscriber, say):
    for topic in ("b/<i>/health", "b//health", f"{'n' * 65}/one/health", "b/check.1/availability"):
        say(topic, OLD_HEALTH)
    flood = [f"c/{n}" for n in range(100)] + [f"n{n}/one" for n in range(MOST_CARDS)]
    for name in flood:
        subscriber.client.publish(f"emoedge/{name}/health", "{}")
    wait_until(lambda: len(ward.cards()) == MOST_CARDS)
    other.second("positive")
    ward.card(state="positive")
    nodes = [card["node"] for card in ward.cards()]
    assert (nodes.count("b"), nodes.count("c"), len(nodes)) == (1, MOST_CARDS_OF_A_NODE, MOST_CARDS)
    assert "more headbands" in ward.problem


def test_a_request_gets_its_own_reply_or_refusal(ward, other):
    other.replies |= {"mark": {"id": 7}, "timeline": {"minutes": ["x" * 150] * 10_080}}
    note = {"note": "☺" * 500}
    assert ward.request("b", "one", "mark", note).result(30) == {"id": 7}
    assert other.asked == [("one", "mark", note)]
    assert ward.request("b", "one", "timeline", {}).result(30) == other.replies["timeline"]
    with pytest.raises(EmoedgeError, match="no action 'dance'"):
        ward.request("b", "one", "dance", {}).result(30)


def test_a_request_that_cannot_be_sent_is_refused_at_once(ward, other):
    attempts = {
        ("own", "one", "pause"): "no such headband",
        ("b", "#", "pause"): "no such headband",
        ("b", "one", "pause/x"): "no action",
    }
    for (node, device, action), cause in attempts.items():
        assert cause in str(ward.request(node, device, action, {}).exception(0))
    assert "4096" in str(ward.request("b", "one", "mark", {"note": "x" * 5000}).exception(0))
    assert "not JSON" in str(ward.request("b", "one", "mark", {"ago": float("nan")}).exception(0))
    other.replies["train"] = None
    waiting = [ward.request("b", "one", "train", {}) for _ in range(33)]
    assert "too many" in str(waiting[-1].exception(0))
    other.sink.close()
    ward.card(online=False)
    assert "offline" in str(ward.request("b", "one", "pause", {}).exception(0))


def test_a_request_with_no_sound_reply_fails(ward, other, say, monkeypatch, subscriber):
    other.replies["train"] = None
    waiting = ward.request("b", "one", "train", {})
    asked = wait_until(lambda: subscriber.on("+/+/+/request/train"))[0].json
    done = {"status": "ok", "data": {}}
    say("b/one/response/train", done | {"transaction": "another client's"})
    say("c/one/response/train", done | asked)
    say("b/one/response/train", done | asked | {"data": []})
    assert "makes no sense" in str(waiting.exception(30))
    monkeypatch.setattr(calls, "REPLY_SECONDS", 0.05)
    assert "did not answer in time" in str(ward.request("b", "one", "train", {}).exception(30))
