"""The report says what is stored, what it rests on, and nothing that anyone typed as markup."""

import json
import random
import re
import shutil
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from emoedge.api import EmoedgeError
from emoedge.config.home import Home, write_home
from emoedge.contracts.messages import Message
from emoedge.locales import LANGUAGES, catalogues
from emoedge.wearers.storage.activities import StoredActivity
from emoedge.wearers.storage.episodes import BodyTotals, MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.marks import Mark, time_text
from tests.support.records import (
    V1,
    Page,
    act,
    add_consent,
    add_model,
    appliance,
    enrol_with_history,
)

HOSTILE = "=<img src=x onerror=f()>\"'&amp;</style>"


def at(day, hour, minute=0):
    return datetime(2026, 3, day, hour, minute, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


def wear(tables, start, minutes, state="other", basis="personal", origin="live"):
    first, model = int(start // 60), int(basis == "personal")
    keys = (MinuteKey(first + n, state, basis, origin, model) for n in range(minutes))
    tables.add_minutes(MinuteCounts(dict.fromkeys(keys, 60)))


def learnt(found):
    """An earlier version's model has no `found`."""
    good = {"label": "positive", "moments": 12, "held_out_moments": 9, "found": found}
    listens = Message("learning.listens.meals").to_dict()
    distress = {"label": "distress", "moments": 14, "held_out_moments": 11, "found": 6}
    return [good | {"listens": None}, distress | {"listens": listens}]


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
        add_model(tables, at(20, 3), learnt=learnt(None)[:1])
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


def test_each_label_of_a_model_has_its_own_figures_in_plain_words(ada, report):
    with ada.open(write=True) as tables:
        add_model(tables, at(20, 3), learnt=learnt(8), listens_to="more gamma at AF7")
        wear(tables, start := at(30, 9), 60)
        tables.add_mark(Mark("distress", start, start + 30))
        tables.add_episode(StoredEpisode("distress", start, start + 60, "personal", "live", 1))
    text = report().text
    assert (
        "good It learnt from 12 marked moments. In its test, it found 8 of 9 moments that it had "
        "not seen. In daily use, no marked moment has tested it yet."
    ) in text
    assert (
        "distress It learnt from 14 marked moments. In its test, it found 6 of 11 moments that it "
        "had not seen. Eating or talking can look the same. In daily use, it found 1 of the last 1 "
    ) in text
    assert not re.search("gamma|AF7|accuracy", text)


def test_a_model_that_was_undone_is_not_said_to_have_passed(ada, report):
    with ada.open(write=True) as tables:
        verdict = {"time": time_text(at(20, 3)), "reason": "it passed", "promoted": True}
        tables.set_fact("last_training", verdict)
    assert "One was made on 20 March 2026, and has been undone." in report().text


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


def every_kind_of_report(ada, report, state_dir, language):
    """Between them, they have every part of the template. Nothing typed has a Latin letter."""
    yield report(lang=language, days=1)
    why = {"time": time_text(at(28, 9)), "reason": "", "message": Message.verbatim("…").to_dict()}
    with ada.open(write=True) as tables:
        tables.set_name("佐藤")
        tables.set_fact("last_training", why | {"promoted": False})
        add_consent(tables, "鈴木", "own", "2030-01-01")
        wear(tables, at(30, 1), 1, "neutral", "simulated", "simulated")
    yield report(lang=language)
    with ada.open(write=True) as tables:
        add_model(tables, at(20, 3), learnt=learnt(None))
        add_consent(tables, "鈴木", "representative", "2020-01-01")
        wear(tables, at(28, 1), 61, "negative", "untrained", "recorded")
        wear(tables, at(28, 3), 60, "positive", "population", "")
    yield report(lang=language)
    with ada.open(write=True) as tables:
        add_consent(tables, "鈴木", "best_interests")
        wear(tables, start := at(30, 3), 300)
        (body := BodyTotals()).seconds["pulse"] = 60
        tables.add_body_minutes({int(start // 60): body})
        for index, review in enumerate(["right", "wrong", "unsure", *[None] * 9]):
            begin = start + 600 * index
            episode = StoredEpisode("positive", begin, begin + 90, "personal", "live", 1, review)
            tables.add_episode(episode)
        for label in ("good", "ordinary"):
            tables.add_mark(Mark(label, start, start + 30, 0, None, "歌", "鈴木", ("散歩",)))
        tables.add_mark(Mark("good", start, start + 30, kind="guided"))
        for begin in (start, at(1, 0)):
            tables.add_mark(Mark("distress", begin, begin + 30, tables.add_recording(begin)))
        for hour in range(3):
            begin = start + 3600 * hour
            tables.add_activity(StoredActivity(hour, "散歩", begin, begin + 1800))
            tables.add_mark(Mark("good", begin + 300, begin + 330))
        tables.add_activity(StoredActivity(3, "music", at(29, 9), at(29, 10)))
        tables.add_activity(StoredActivity(4, "music", at(28, 9), None))
        wear(tables, at(2, 0), 1)
        tables.remove_expired(at(30, 12), 20, 20)
        tables._note_deletion("signal", "damage", 60, start, start + 60)
    write_home(state_dir, Home(zone="Europe/Berlin", history_days=20))
    yield report(lang=language, days=25)
    with ada.open(write=True) as tables:
        tables.set_model_aside(why)
    yield report(lang=language)
    with ada.open(write=True) as tables:
        add_model(tables, at(29, 3), origin="simulated")
    yield report(lang=language)


def words_of(text):
    return set(re.findall(r"[a-zäöüß]+", re.sub(r"\{.*?\}|\xad", "", text).lower()))


def catalogue_texts(language):
    entries = json.loads((catalogues.FOLDER / language / "report.json").read_bytes()).values()
    return [text for one in entries for text in ([one] if isinstance(one, str) else one.values())]


# The product, the code name, the zone and µV.
NAMES = {"emoedge", "ada", "europe", "berlin", "v"}
# German has these too.
ALSO_GERMAN = {"in", "so", "was", "an", "also", "name", "signal", "person", "episode", "neutral"}
ALSO_GERMAN |= {"version", "s", "min", "minute", "moment", "code"}


@pytest.mark.parametrize(("language", "shared"), [("de", ALSO_GERMAN), ("ja", set())])
def test_no_english_is_left_in_another_language(ada, report, state_dir, language, shared):
    english = words_of(" ".join(catalogue_texts("en"))) | {"march", "mar", "mon", "sat", "sun"}
    own = words_of(" ".join(catalogue_texts(language)))
    assert own & english <= shared | NAMES
    dates = (
        {"märz", "januar", "mo", "di", "mi", "do", "fr", "sa", "so"} if language == "de" else set()
    )
    own |= words_of(Message("learning.listens.meals").text(language))
    own |= words_of(Message("ui.activity.music").text(language))
    for page in every_kind_of_report(ada, report, state_dir, language):
        title = re.search("<title>(.*)</title>", page.markup)[1]
        assert words_of(f"{title} {page.text}") - own - dates - NAMES == set()
        assert not re.search(r"[{}]|report\.", page.text)
        assert f'<html lang="{language}">' in page.markup


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_catalogue_holds_no_markup(language):
    assert not set("<>&") & set("".join(catalogue_texts(language)))


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        ("en", "Report on 佐藤 30 March 2026 · code name ada|1 h 30 min, on 1 of 1 day."),
        ("de_DE", "Bericht über 佐藤 30. März 2026|1 Std. 30 Min., an 1 von 1 Tag.|Mo., 30. März"),
        ("JA", "佐藤 さんのレポート 2026年3月30日|1時間30分（1日のうち1日）|3月30日(月)"),
    ],
)
def test_it_has_the_shown_name_and_the_dates_of_its_language(ada, report, language, expected):
    with ada.open(write=True) as tables:
        tables.set_name("佐藤")
        wear(tables, at(30, 9), 90)
    text = report(lang=language, days=1).text
    assert [part for part in expected.split("|") if part not in text] == []


def test_an_unknown_language_is_refused(ada, report):
    with pytest.raises(EmoedgeError, match="choose from en, de, ja"):
        report(lang="fr")


@pytest.mark.parametrize("action", ["report", "personal_data", "feature_table"])
def test_a_randomly_damaged_store_gives_its_file_or_says_that_it_is_damaged(
    ada, state_dir, tmp_path, action
):
    context, chance = appliance(state_dir), random.Random(0)
    store = enrol_with_history(context, "ada", minutes=12)
    whole, out = store.path.read_bytes(), tmp_path / ("a.html" if action == "report" else "a.csv")
    # Text and numbers lie near these. Elsewhere a flipped bit mostly hits padding or signal.
    places = [found.start() for found in re.finditer(rb"simulated|good|\"time\"", whole)]
    refusals = set()
    for _ in range(25):
        damaged = bytearray(whole)
        for place in chance.sample(places, 3):
            damaged[min(place + chance.randint(-40, 40), len(whole) - 1)] ^= 1 << chance.randrange(
                8
            )
        store.path.write_bytes(damaged)
        try:
            act(context, action, wearer="ada", out=out)
        except EmoedgeError as error:
            refusals.add(error.code)
    assert refusals <= {"store_damaged"}
    assert out.exists()

    store.path.write_bytes(whole)
    with store.open(write=True) as tables:
        tables._db.execute("UPDATE marks SET start = 'soon'")
    with pytest.raises(EmoedgeError, match="store is damaged"):
        act(context, action, wearer="ada", out=out)
