"""Two appliances differ only in what the hidden model says, and no carer can tell them apart."""

import json
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count, groupby

import pytest

from emoedge.actions.requests import FOR_HEADBANDS
from emoedge.actions.table import ACTIONS, PAGE_REQUESTS, Role
from emoedge.api import Event, Health, Reading
from emoedge.wearers.storage import database
from tests.support.commands import wait_until
from tests.support.page import TOKEN
from tests.support.study import ASK_NOW, COIN, KEEP_BACK, Studied

ARGUMENTS = {
    "answer": {"answer": "distress"},
    "acknowledge": {"kind": "distress"},
    "review": {"id": 1, "verdict": "wrong"},
    "set_name": {"name": "Rose"},
    "set_away": {"reason": None},
    "calibrate": {"stop": True},
    "assign": {"wearer": "NEWCOMER", "new": True},
    "start_activity": {"activity": "music"},
}
LAST = ["pause", "resume", "assign"]


class Twins:
    """Each is the other's neighbour on the broker."""

    def __init__(self, clock, one, other):
        self.clock, self.homes, self._numbers = clock, (one, other), count()

    def wear(self, seconds, *says):
        for home, word in zip(self.homes, says, strict=False):
            home.says = word
        self.clock.wear(seconds, *self.homes)

    def chores(self):
        for home in self.homes:
            home.chores()

    def assert_alike(self):
        self._settle(self._heard)
        self._settle(self._cards)
        questions = [name for name, one in ACTIONS.items() if one.for_carers and not one.changes]
        for name in questions:
            self.assert_same_replies(name)
        for declared in PAGE_REQUESTS.values():
            if declared.method == "GET" and declared.name != "ward":
                self._compare(declared.path.format(device="a"), None)
        sizes = [self._written(home) for home in self.homes]
        assert sizes[0] == sizes[1]

    def assert_same_replies(self, name):
        body = ARGUMENTS.get(name, {}) if ACTIONS[name].method == "POST" else None
        for path in (f"/api/devices/a/{name}", f"/api/nodes/OTHER/devices/a/{name}"):
            self._compare(path, body)
        self._compare(f"/api/manager/{name}", body)

    def _compare(self, path, body):
        for key in (None, TOKEN):
            replies, number = [], next(self._numbers)
            for home in self.homes:
                asked = path.replace("OTHER", self._other(home).values["node"])
                newcomer = f"{home.values['node']}-{number}"  # or one would hear of a namesake
                sent = body and json.dumps(body).replace("NEWCOMER", newcomer).encode()
                response = home.fetch(asked, sent, key or home.carer)
                replies.append((response.status, self._plain(home, response.json)))
            assert replies[0] == replies[1], path

    def _settle(self, view):
        with suppress(AssertionError):  # messages are on their way
            wait_until(lambda: view(self.homes[0]) == view(self.homes[1]), 10)
        assert view(self.homes[0]) == view(self.homes[1])

    def _cards(self, home):
        ward = home.call("ward", key=home.carer)
        ward["devices"].sort(key=lambda card: card["node"] != ward["node"])
        ward["devices"][1]["body"] = None  # it is as old as the last summary, by the real clock
        return self._plain(home, ward)

    def _heard(self, home):
        """All that any sink was told, and so the hub and the phones that are notified."""
        heard = list(home.heard)
        states = [one.state.to_dict() for one in heard if isinstance(one, Reading)]
        events = [one.to_dict() for one in heard if isinstance(one, Event)]
        health = [one.values["attention"] for one in heard if isinstance(one, Health)]
        changes = [needs for needs, _ in groupby(health)]
        return self._plain(home, [states, events, changes, home.health("a")])

    def _written(self, home):
        return home.supervisor._devices["a"].wearer.session.writes

    def _other(self, home):
        return self.homes[self.homes[0] is home]

    def _plain(self, home, reply):
        """Without what differs between any two: names, ids, and times by the real clock."""
        text = json.dumps(reply).replace(home.values["node"], "OWN")
        text = text.replace(self._other(home).values["node"], "OTHER")
        text = re.sub(rf'"{datetime.now(UTC).year}-[-\d]+T[\d:.]+Z"', '"NOW"', text)
        return json.loads(re.sub(r'"(person|id)": ("\w{16}"|\d{9,})', r'"\1": "RANDOM"', text))


@pytest.fixture
def twins(tmp_path, broker, clock):
    with ExitStack() as stack:
        nodes = ("castor", "pollux")
        homes = [stack.enter_context(Studied(tmp_path, one, port=broker.port)) for one in nodes]
        for home in homes:
            home.begin()
        yield Twins(clock, *homes)


def test_nothing_open_to_a_carer_tells_the_hidden_state_or_a_prompts_cause(twins, clock):
    one, other = twins.homes
    twins.wear(10)
    twins.chores()  # the first prompt, which is practice
    for home, neighbour in (twins.homes, twins.homes[::-1]):
        home.card("a", neighbour.values["node"], online=True)

    COIN.side = KEEP_BACK
    clock.go_to(0, 60)
    twins.wear(4, "low_confidence", "distress")
    twins.assert_alike()
    twins.chores()
    twins.wear(4, "unfamiliar", "other")
    twins.assert_alike()

    COIN.side = ASK_NOW
    clock.go_to(1, 50)
    twins.wear(10, "other", "other")
    twins.chores()
    twins.wear(5, "distress", "other")
    twins.assert_alike()
    assert one.needs() == []  # an episode's prompt comes no sooner than a decoy
    twins.chores()
    twins.wear(1)
    wait_until(lambda: one.needs() == other.needs() == ["prompt"])
    assert [home.prompts()[-1].cause for home in twins.homes] == ["episode", "decoy"]
    twins.assert_alike()

    changes = [name for name, action in ACTIONS.items() if action.for_carers and action.changes]
    for name in sorted(changes, key=lambda name: LAST.index(name) if name in LAST else -1):
        twins.assert_same_replies(name)
        twins.wear(1)
        if name in ("answer", "pause"):
            twins.assert_alike()
    assert one.events("episode_start") == one.events("episode_end") == []


def test_what_is_not_the_models_word_still_shows_and_all_comes_back_at_the_end(tmp_path, clock):
    with Studied(tmp_path) as home:
        home.begin()
        home.says = "distress"
        clock.wear(10, home)
        card = home.card(reason="study", fit="good", state="unknown", episode=None, attention=[])
        assert card["body"]["muscle"] is not None
        today = home.call("timeline", key=home.carer)
        assert (today["blind"], today["episodes"]) == (True, [])
        assert today["totals"]["seconds"] == {"hidden": today["totals"]["worn_seconds"]}
        clock.now = datetime.now(UTC).timestamp()  # a need is judged by the time of its state
        home.call("mark", label="distress")
        clock.wear(1, home)
        (need,) = wait_until(lambda: [n for n in home.health("a")["attention"] if "cause" in n])
        assert (need["kind"], need["cause"]) == ("distress", "mark")

        home.call("end_study", wearer="rose")
        assert [one["label"] for one in home.call("learning")["latest_episodes"]] == ["distress"]
        clock.wear(3, home)
        assert home.events("episode_end") == []  # nobody heard of its start


def test_an_episode_that_was_on_show_ends_as_the_study_starts(tmp_path, clock):
    with Studied(tmp_path) as home:
        home.ask("a", "use_model", model="scripted")
        home.says = "distress"
        clock.wear(10, home)
        wait_until(lambda: home.needs() == ["distress"])
        home.begin()
        clock.wear(2, home)
        wait_until(lambda: home.needs() == [] and home.events("episode_end"))
        assert len(home.events("episode_start")) == len(home.events("episode_end")) == 1


def test_a_later_request_or_key_is_blind_until_it_is_listed(tmp_path, clock, monkeypatch):
    with Studied(tmp_path) as home:
        home.begin()
        later = replace(ACTIONS["learning"], name="later")
        assert ACTIONS["days"].arguments  # read from the real handler, and kept
        assert ACTIONS["days"].reply
        monkeypatch.setitem(ACTIONS["days"].__dict__, "perform", lambda *_: {"days": [], "mood": 1})
        assert home.supervisor.request("a", "days", {}).result(30) == {"days": [], "blind": True}
        monkeypatch.setitem(FOR_HEADBANDS, "later", later)
        refusal = home.supervisor.request("a", "later", {}).exception(30)
        assert refusal.code == "study_running"


def test_a_store_that_cannot_be_read_lifts_no_blind(tmp_path, clock, monkeypatch):
    with Studied(tmp_path) as home:
        home.begin()

        def held(path, *_):
            raise database.StoreError(path, code="store_held")

        with monkeypatch.context() as failing:
            failing.setattr(database, "transaction", held)
            home.chores()
            clock.wear(6, home)
            assert home.catch_up("a").reason == "study"
            assert home.call("timeline", status=503)["code"] == "store_held"


def test_results_are_for_managers_alone():
    for name in ("start_study", "end_study", "studies", "answers"):
        assert (ACTIONS[name].role, ACTIONS[name].for_carers) == (Role.MANAGER, False)
