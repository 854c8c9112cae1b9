"""The report says what is stored, what it rests on, and nothing that anyone typed as markup."""

import shutil
import time
from datetime import datetime
from html.parser import HTMLParser
from zoneinfo import ZoneInfo

import pytest

from emoedge.api import EmoedgeError
from emoedge.wearers.storage.episodes import MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.marks import Mark, time_text
from tests.support.records import V1, act, add_consent, add_model, appliance

HOSTILE = "=<img src=x onerror=f()>\"'&amp;</style>"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.markup, self.tags, self.attributes, self._parts = markup, set(), set(), []
        self.feed(markup.partition("</head>")[2])
        self.text = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()
        self._parts.append(" " * (tag not in ("bdi", "span", "b")))

    def handle_data(self, data):
        self._parts.append(data)


def at(day, hour, minute=0):
    return datetime(2026, 3, day, hour, minute, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


def wear(tables, start, minutes, state="other", basis="personal", origin="live"):
    first, model = int(start // 60), int(basis == "personal")
    keys = (MinuteKey(first + n, state, basis, origin, model) for n in range(minutes))
    tables.add_minutes(MinuteCounts(dict.fromkeys(keys, 60)))


@pytest.fixture
def ada(state_dir, berlin, monkeypatch):
    """It is noon on the day after the clocks went forward."""
    monkeypatch.setattr(time, "time", lambda: at(30, 12))
    return appliance(state_dir).wearers.enrol("ada")


@pytest.fixture
def report(state_dir, tmp_path):
    def make(wearer="ada", **arguments):
        out = tmp_path / "report.html"
        act(appliance(state_dir), "report", wearer=wearer, out=out, **arguments)
        return Page(out.read_text(encoding="utf-8"))

    return make


def test_its_figures_are_those_of_the_days_asked_for(ada, report):
    with ada.open(write=True) as tables:
        add_model(tables, at(20, 3))
        add_consent(tables, "her son", "representative", "2020-06-01")
        wear(tables, at(27, 23), 90, basis="untrained")  # 30 minutes lie in the three days
        wear(tables, at(29, 0), 23 * 60)
        wear(tables, at(30, 9), 30, "unknown")
        for start, seconds, review in ((at(29, 10), 120, "right"), (at(29, 15), 60, "wrong")):
            episode = StoredEpisode(
                "positive", start, start + seconds, "personal", "live", 1, review
            )
            tables.add_episode(episode)
        for label, start, note, activities in (
            ("good", at(27, 23), "Too early", ("bath",)),
            ("good", at(29, 10), "Sang along", ("Music", "tea")),
            ("good", at(29, 18), None, ("music",)),
            ("distress", at(29, 20), None, ("washing", "music")),
        ):
            tables.add_mark(Mark(label, start, start + 30, 0, None, note, "Jo", activities))

    text = report(days=3).text

    for expected in (
        "Report on ada 28 March 2026 to 30 March 2026",
        "Wear time 24 h, on 3 of 3 days. The signal could be read for 98 % of that time.",
        "Carers marked 2 good, 1 distress Good moments came with Music, tea The model's",
        "The model's episodes 1 good not counted: 1 that carers called wrong Its guesses",
        "Sat 28 Mar 30 min – – Sun 29 Mar 23 h 1 good not counted: 1 that carers called wrong "
        "2 good, 1 distress Mon 30 Mar 30 min",
        "Music 2 1 0 tea 1 0 0 washing 0 1 0",
        "good This person's own model 2 3 min 1 right, 1 wrong",
        "A rule of thumb: 30 min, 2 % of readable time It was never fitted",
        "it scored 78 out of 100",
        "found 1 of the last 2 marked moments",
        "Sun 29 Mar, 10:00 good 30 s · Music · tea · marked by Jo Sang along",
        "not a medical device",
        "consent by a representative, given by her son. Its review was due on 1 June 2020.",
    ):
        assert expected in text
    assert not any(word in text for word in ("Too early", "bath", "simulated", "recorded"))


@pytest.mark.parametrize(
    ("origin", "warning"),
    [
        ("simulated", "10 min of this signal was simulated"),
        ("recorded", "10 min of this signal was played from a recording"),
    ],
)
def test_signal_that_was_not_live_is_labelled_wherever_it_shows(ada, report, origin, warning):
    with ada.open(write=True) as tables:
        wear(tables, at(29, 10), 60)
        wear(tables, start := at(30, 10), 10, origin=origin)
        tables.add_episode(StoredEpisode("positive", start, start + 60, "personal", origin))
        tables.add_mark(Mark("distress", start, start + 30))
    text = report().text
    assert text.index(warning) < text.index("In short")
    for place in ("Mon 30 Mar", "Mon 30 Mar, 10:00–10:01 good", "Mon 30 Mar, 10:00 distress"):
        assert f"{place} {origin}" in text
    assert "Sun 29 Mar 1 h" in text


def test_what_people_typed_stays_text(ada, report):
    with ada.open(write=True) as tables:
        add_consent(tables, HOSTILE, HOSTILE)
        wear(tables, start := at(30, 10), 10, HOSTILE, HOSTILE)
        tables.add_episode(StoredEpisode(HOSTILE, start, start + 60, HOSTILE, HOSTILE, 0, HOSTILE))
        tables.add_mark(Mark(HOSTILE, start, start + 30, 0, None, HOSTILE, HOSTILE, (HOSTILE,)))
    page = report()
    assert f"{HOSTILE} 30 s · {HOSTILE} · marked by {HOSTILE} {HOSTILE}" in page.text
    assert not page.tags & {"img", "script", "style", "a", "link", "iframe"}
    assert not page.attributes & {"src", "href", "onerror", "style"}
    assert not any(outside in page.markup for outside in ("<script", "url(", "@import", "//"))


def test_a_model_that_was_set_aside_says_why(ada, report):
    with ada.open(write=True) as tables:
        add_model(tables, at(20, 3))
        tables.set_model_aside({"time": time_text(at(28, 9)), "reason": "it missed too many"})
    text = report().text
    assert "set aside on 28 March 2026, because it missed too many." in text
    assert "out of 100" not in text


def test_a_model_that_learnt_from_a_simulator_shows_no_score(ada, report):
    with ada.open(write=True) as tables:
        add_model(tables, at(20, 3), origin="simulated")
    text = report().text
    assert "learnt from simulated signal" in text
    assert "out of 100" not in text


def test_an_empty_store_gives_an_honest_report(ada, report):
    text = report().text
    assert "Not worn in these days" in text
    assert "has no model of their own" in text
    assert "No consent is recorded" in text


def test_a_store_of_the_first_release_gives_one(state_dir, report):
    shutil.copytree(V1 / "state", state_dir)
    assert "This person's own model was made on" in report(days=366).text


def test_nobody_else_has_one(ada, report, tmp_path):
    with pytest.raises(EmoedgeError, match=r"^this wearer is not enrolled"):
        report("bob")
    assert not (tmp_path / "report.html").exists()
