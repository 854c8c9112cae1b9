"""Activities have a start and an end, and the report says what each brought for each hour."""

import time

import numpy as np
import pytest

from emoedge.actions.requests import Request, ask_of_wearer
from emoedge.api import EmoedgeError
from emoedge.report.enjoyment import activity_figures, rate
from emoedge.wearers.storage.activities import StoredActivity
from emoedge.wearers.storage.marks import Mark
from tests.support.records import Page, act, appliance, withdraw
from tests.support.replies import check_reply

NOON = 1_800_014_400


@pytest.fixture
def home(state_dir, monkeypatch):
    """Nobody has a headband."""

    class Home:
        context, now = appliance(state_dir), NOON

        def ask(self, action, wearer="ada", minutes_later=0, **arguments):
            self.now += minutes_later * 60
            request = Request.parse(action, {"wearer": wearer, **arguments})
            return check_reply(action, ask_of_wearer(self.context, request))

        def held(self, wearer):
            with self.context.wearers.store(wearer).open() as tables:
                return [(a.name, a.end and (a.end - a.start) / 60) for a in tables.activities()]

    made = Home()
    monkeypatch.setattr(time, "time", lambda: made.now)
    monkeypatch.setattr(time, "clock_gettime", lambda _: made.now - NOON)  # or it would be a step
    for wearer in ("ada", "bob", "cy"):
        made.context.wearers.enrol(wearer)
    return made


def test_several_people_start_and_end_together_and_one_may_go_on_to_another(home):
    music = home.ask("start_activity", activity="music", wearers=["ada", "bob", "cy"])
    home.ask("start_activity", "cy", 10, activity="meal")
    home.ask("end_activity", "ada", 10, wearers=["bob"])
    running = home.ask("activities")["running"]
    assert [(one["activity"], one["wearers"]) for one in running] == [
        ("music", ["ada"]),
        ("meal", ["cy"]),
    ]
    assert home.ask("end_activity", "cy", 10, id=music["id"])["people"] == 1
    assert home.held("ada") + home.held("bob") == [("music", 30), ("music", 20)]
    assert home.held("cy") == [("music", 10), ("meal", None)]
    assert home.ask("activities")["usual"] == {"music": ["ada", "bob", "cy"], "meal": ["cy"]}
    with pytest.raises(EmoedgeError, match="not running"):
        home.ask("end_activity", id=music["id"])


def test_a_repeat_starts_one_and_a_mistake_can_be_discarded(home):
    first, again = (home.ask("start_activity", activity="music", request_id="a") for _ in "12")
    assert (first, home.held("ada")) == (again, [("music", None)])
    home.ask("end_activity", discard=True)
    assert home.held("ada") == []


def test_nothing_is_kept_of_a_pause_or_of_someone_who_is_not_enrolled(home):
    home.ask("pause", "bob")
    reply = home.ask("start_activity", activity="music", wearers=["ada", "bob"])
    assert (reply["people"], reply["left_out"], home.held("bob")) == (1, 1, [])
    home.ask("pause", "ada", 5)
    home.ask("end_activity", "ada", 60)
    assert home.held("ada") == [("music", 5)]
    withdraw(home.context, "bob")
    with pytest.raises(EmoedgeError, match="not enrolled, so nothing was started"):
        home.ask("start_activity", activity="meal", wearers=["cy", "bob"])
    assert (home.held("cy"), home.context.wearers.ids()) == ([], ["ada", "cy"])


def test_the_report_gives_rates_or_too_little_with_no_signal_at_all(home, tmp_path):
    for activity in ("music", "music", "Music", "meal"):
        home.ask("start_activity", "ada", 60, activity=activity)
        for label in ("good", "good", "distress") if activity == "meal" else ("good",) * 2:
            home.ask("mark", "ada", 5, label=label)
        home.ask("end_activity", "ada", 20)
        home.ask("mark", "ada", 10, label="distress")  # in no activity
    home.ask("start_activity", activity="outdoors")
    home.now += 7 * 3600
    assert home.ask("activities")["running"] == []

    act(home.context, "report", wearer="ada", out=(out := tmp_path / "report.html"))

    text = Page(out.read_text()).text
    assert "music 3 times, 1 h 30 min 4.0 1.5 to 8.7 0.0 0.0 to 2.4" in text
    assert "meal once, 35 min Too little to tell so far 2 good, 1 distress" in text
    assert "1 occasion was never ended, and is left out." in text
    act(home.context, "backup", out=(file := tmp_path / "ada.zip"), wearer="ada")
    act(there := appliance(tmp_path / "there"), "restore", file=file)
    act(there, "personal_data", wearer="ada", out=(table := tmp_path / "data.csv"))
    assert table.read_text().count(",activity,music,1800,") == 2


def test_a_moment_counts_once_and_only_if_a_carer_chose_to_mark_it():
    held = [StoredActivity(1, "music", 0, 3600), StoredActivity(2, "meal", 3600, 7200)]
    marks = [Mark("good", 100, 130), Mark("positive", 110, 140), Mark("good", 3590, 3620)]
    marks += [Mark("good", 1000, 1030, kind=kind) for kind in ("guided", "prompted", "imported")]
    marks += [Mark("good", 7210, 7240), Mark("good", 9000, 9030)]
    found = activity_figures(held, marks)
    assert {one.name: one.good.moments for one in found} == {"music": 1, "meal": 2}


@pytest.mark.parametrize(("moods", "least"), [(None, 0.95), (2, 0.9)])
def test_the_interval_holds_the_true_rate_also_when_days_differ(moods, least):
    random, held = np.random.default_rng(0), []
    for _ in range(2000):
        hours, true = random.uniform(0.3, 1.5, random.integers(3, 20)), random.uniform(0.2, 6)
        days = random.gamma(moods, 1 / moods, len(hours)) if moods else 1
        found = rate(random.poisson(true * hours * days).tolist(), hours.tolist())
        held.append(found.low <= true <= found.high)
    assert least <= np.mean(held) < 0.995
