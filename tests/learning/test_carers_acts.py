"""What undoing, guided sessions, reviews and kinds of mark do to a personal model."""

import shutil
import time
from dataclasses import replace
from datetime import date

import pytest

from emoedge.api import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.registry import installed_plugins
from emoedge.wearers.learning import moments, training
from emoedge.wearers.learning.examples import LabelledWindows
from emoedge.wearers.learning.guided import Calibration
from emoedge.wearers.learning.importing import read_marks
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.progress import progress
from emoedge.wearers.learning.track_record import judge_model, model_record
from emoedge.wearers.learning.windows import replay
from emoedge.wearers.storage.episodes import MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.status import LiveStatus
from emoedge.wearers.storage.store import Store
from tests.support.stored_wear import ALPHA, BEGAN, THETA, Wear, change
from tests.support.wearers import learn

LATER = BEGAN + 86_400
END = LATER + 6 * 3600


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    wear = Wear(24)
    wear.take(12, ALPHA, "good"), wear.take(12, THETA, "distress")
    store = wear.into(Wearers(tmp_path_factory.mktemp("taught") / "state").enrol("ada"))
    assert learn(store)["labels"] == ["positive", "distress"]
    return store


@pytest.fixture
def learnt(taught, tmp_path):
    return Store(shutil.copytree(taught.folder, tmp_path / "ada"))


def reply(store, **live):
    with store.open() as tables:
        return progress("ada", tables, None, date.today(), LiveStatus(**live))


def said(message, language="en"):
    return Message.from_dict(message).text(language)


def at_night(store):
    return training.train(store, LearningOptions(), installed_plugins(), asked=False)


def in_use_for_six_hours(tables):
    minutes = range(int(LATER // 60), int(END // 60))
    keys = (MinuteKey(minute, "other", "personal", "live", 1) for minute in minutes)
    tables.add_minutes(MinuteCounts(dict.fromkeys(keys, 60)))


def guided_marks(began, elapsed=720):
    return Calibration().finished_marks(elapsed, began + elapsed)


def test_each_label_has_its_own_figures_and_signs_in_plain_words(learnt):
    model = reply(learnt)["personal_model"]
    assert [(one["label"], one["held_out_moments"]) for one in model["learnt"]] == [
        ("positive", 8),
        ("distress", 8),
    ]
    for language in ("en", "de", "ja"):
        text = " ".join(said(one["listens"], language) for one in model["learnt"])
        assert not any(word in text for word in ("alpha", "theta", "AF7", "TP9", "learning.", "{"))
    verdict = reply(learnt)["last_training"]
    assert said(verdict["message"]) == verdict["reason"]
    assert "Belastung" in said(verdict["message"], "de")


def test_a_verdict_of_an_older_version_is_shown_as_it_is(store):
    with store.open(write=True) as tables:
        tables.set_fact("last_training", {"promoted": False, "reason": "too faint", "time": "t"})
    assert said(reply(store)["last_training"]["message"], "ja") == "too faint"


def test_an_undone_model_stays_off_until_there_are_new_marks(learnt):
    with learnt.open(write=True) as tables:
        tables.roll_back()
    after = reply(learnt)
    assert (after["last_training"]["undone"], after["can_undo"]) == (True, None)
    assert "was undone" in said(after["status"])
    few, more = Wear(1, 400, seed=1, began=LATER), Wear(8, seed=2, began=LATER + 4000)
    few.take(1, ALPHA, "good"), more.take(8, ALPHA, "good")
    verdict = at_night(few.into(learnt))
    assert verdict["reason"].startswith("1 good moment since the personal model was undone")
    assert not verdict["promoted"]
    assert "was undone" in said(reply(learnt)["status"])
    assert at_night(more.into(learnt))["labels"] == ["positive"]


def test_a_person_who_asks_gets_an_undone_model_back(learnt):
    with learnt.open(write=True) as tables:
        tables.roll_back()
    assert learn(learnt, label="good")["promoted"]
    assert not reply(learnt)["last_training"]["undone"]


def test_a_training_that_an_undo_overtakes_promotes_nothing(learnt, monkeypatch):
    wear, run = Wear(seed=1, began=LATER), training._Training.run
    wear.take(12, change(4, "beta", "AF7 AF8"), "calm")

    def overtaken(self):
        trained = run(self)
        assert trained[1]
        with learnt.open(write=True) as tables:
            tables.roll_back()
        return trained

    monkeypatch.setattr(training._Training, "run", overtaken)
    with pytest.raises(EmoedgeError, match="undone or replaced"):
        at_night(wear.into(learnt))
    assert reply(learnt)["personal_model"] is None


def test_two_phones_cannot_undo_two_models(learnt):
    with learnt.open(write=True) as tables:
        tables.promote(
            replace(tables.latest_model(), summary={"label": "x"}), tables.personal_bundle()
        )
        tables.roll_back(2)
        with pytest.raises(EmoedgeError) as refusal:
            tables.roll_back(2)
    assert (refusal.value.code, reply(learnt)["can_undo"]) == ("model_changed", 1)


@pytest.mark.parametrize(
    ("kind", "tested"), [("observed", 12), ("prompted", 12), ("guided", 0), ("imported", 0)]
)
def test_only_what_a_carer_saw_tests_the_model(learnt, kind, tested):
    with learnt.open(write=True) as tables:
        in_use_for_six_hours(tables)
        for start in range(0, 12_000, 1000):
            tables.add_mark(Mark("good", LATER + start, LATER + start + 30, kind=kind))
        assert model_record(tables, END)["labels"][0]["marked"] == tested
        judge_model(tables, END)
        assert (tables.personal_model() is None) == bool(tested)


@pytest.mark.parametrize(("seconds", "tested"), [(10, 1), (9, 0)])
def test_a_mark_tests_the_model_only_if_it_gave_ten_states_in_those_minutes(
    learnt, seconds, tested
):
    with learnt.open(write=True) as tables:
        key = MinuteKey(int(LATER // 60), "other", "personal", "live", 1)
        tables.add_minutes(MinuteCounts({key: seconds, key._replace(state="unknown"): 30}))
        tables.add_mark(Mark("good", LATER + 5, LATER + 35))
        assert model_record(tables, END)["labels"][0]["marked"] == tested


def test_a_guided_session_that_is_not_followed_leaves_the_label_as_it_was(learnt):
    before, wear = reply(learnt), Wear(1, 800, seed=1, began=LATER)
    wear.marks = guided_marks(LATER + 30)
    assert not at_night(wear.into(learnt))["promoted"]
    after = reply(learnt)
    assert (after["personal_model"], after["labels"]) == (
        before["personal_model"],
        before["labels"],
    )


def test_guided_marks_count_while_carers_have_made_too_few(store):
    wear = Wear(1, 800)
    wear.marks = guided_marks(BEGAN + 30)
    assert (reply(wear.into(store))["moments"], reply(store)["lacking"]) == (12, None)


@pytest.mark.parametrize(
    ("elapsed", "outcome", "words"),
    [(720, "finished", "was finished"), (100, "cut_short", "cut short after 3 of 24")],
)
def test_a_guided_session_says_whether_it_was_cut_short(store, elapsed, outcome, words):
    with store.open(write=True) as tables:
        marks = [tables.add_mark(mark) for mark in guided_marks(BEGAN, elapsed)]
    last = reply(store)["last_session"]
    assert (last["id"], last["outcome"], last["marks"]) == (marks[0].session, outcome, len(marks))
    assert words in said(last["message"])
    assert reply(store, calibration={"session": last["id"]})["last_session"] is None


def test_a_model_returns_when_the_reviews_that_set_it_aside_are_corrected(learnt):
    with learnt.open(write=True) as tables:
        in_use_for_six_hours(tables)
        episode = StoredEpisode("distress", LATER, LATER + 60, "personal", "live", 1, "wrong")
        ids = [tables.add_episode(episode.moved(1000 * n)) for n in range(9)]
        judge_model(tables, END)
    assert "9 of its last 9 reviewed distress" in said(reply(learnt)["status"])
    with learnt.open(write=True) as tables:
        judge_model(tables, END + 3600)
        assert tables.personal_model() is None
        tables.review_episode(ids[0], "right")
        judge_model(tables, END + 3600)
    assert (reply(learnt)["set_aside"], reply(learnt)["personal_model"]["version"]) == (None, 1)


def test_a_model_does_not_return_because_its_failures_have_aged(learnt):
    with learnt.open(write=True) as tables:
        in_use_for_six_hours(tables)
        marks = [
            tables.add_mark(Mark("good", t, t + 30)) for t in range(int(LATER), int(END), 2000)
        ]
        judge_model(tables, END)
        tables._db.execute("DELETE FROM minutes WHERE minute < ?", (marks[5].start // 60,))
        judge_model(tables, END)
        assert tables.personal_model() is None


def test_reviews_without_enough_marks_get_one_true_sentence(store):
    wear = Wear()
    wear.take(2, ALPHA, "good")
    spells = wear.take(10, ALPHA)
    with wear.into(store).open(write=True) as tables:
        for span in spells:
            tables.add_episode(
                StoredEpisode("positive", *wear.times(*span), "", "", review="right")
            )
    assert said(reply(store)["status"]) == (
        "More marks are needed: 2 good moments marked by a carer, about 6 needed."
    )


def test_the_status_follows_a_try_that_is_refused(store):
    wear = Wear()
    wear.take(12, label="good")
    assert "enough moments" in said(reply(wear.into(store))["status"])
    assert "Learning from" in said(reply(store, training=True)["status"])
    learn(store)
    assert "cannot yet be told" in said(reply(store)["status"])


def test_a_mark_of_ordinary_teaches_the_ordinary_class(store):
    wear = Wear(24)
    wear.take(12, ALPHA, "good"), wear.take(12, label="ordinary")
    with wear.into(store).open() as tables:
        evidence = Evidence.gather(tables, None)
    assert evidence.labels == ("positive",)
    labelled = LabelledWindows.until(replay(store, evidence), "positive")
    assert (labelled.examples(positive_unlabelled=True).labels == 0).sum() == 12 * 30


def test_rare_marks_are_learnt_from_the_signal_that_is_kept_around_them(store):
    for day in range(12):
        wear = Wear(1, 1500, seed=day, began=BEGAN + day * 86_400)
        wear.entropy += wear.random.normal(0, 0.15, wear.entropy.shape[1:])  # that day's fit
        wear.entropy[1000:1040] += ALPHA
        wear.marks = [Mark("distress", *wear.times(1010, 1040))]
        wear.into(store)
    with store.open(write=True) as tables:
        tables.remove_expired(time.time() + 40 * 86_400, signal_days=30, history_days=365)
        assert tables.stored_seconds() < 12 * 1100
    verdict = learn(store)
    assert (verdict["promoted"], verdict["found"], verdict["other_episodes"]) == (True, 8, 0)


def test_the_signal_of_only_the_latest_reviews_is_read(store, monkeypatch):
    asked = []
    monkeypatch.setattr(moments, "_has_signal", lambda _, one, __: not asked.append(one))
    with store.open(write=True) as tables:
        for n in range(1000):
            episode = StoredEpisode("distress", 100.0 * n, 100.0 * n + 30, "", "", review="right")
            tables.add_episode(episode)
        assert Evidence.gather(tables, None).count == len(asked) == 200
    assert min(one.start for one in asked) == 80_000


def test_imported_marks_keep_their_other_columns_and_an_empty_file_is_refused(tmp_path):
    (path := tmp_path / "marks.csv").write_text("Start,end,label,Room,note\n1,9,good,12,\n")
    assert read_marks(path)[0][0].extra == {"Room": "12"}
    path.write_text("start,end,label\n")
    with pytest.raises(EmoedgeError, match="no marks"):
        read_marks(path)


def test_the_verdict_counts_each_labels_marks_that_had_no_signal(store):
    wear = Wear()
    wear.take(12, ALPHA, "good")
    wear.marks += [
        Mark(label, LATER + n * 100, LATER + n * 100 + 30)
        for n, label in enumerate(["good", "distress", "distress"])
    ]
    verdict = learn(wear.into(store))
    assert verdict["reason"].endswith(
        "1 good moment had no usable signal; 2 distress moments had no usable signal"
    )


def test_a_studys_answers_at_a_models_own_episodes_teach_but_do_not_test(learnt, monkeypatch):
    wear = Wear(3, seed=1, began=LATER)
    wear.take(3, ALPHA, "good")
    with wear.into(learnt).open(write=True) as tables:
        in_use_for_six_hours(tables)
        chosen = {mark.id for mark in tables.marks()[-2:]}
        monkeypatch.setattr(type(tables.studies), "marks_at_episodes", lambda _: chosen)
        evidence = Evidence.gather(tables, "positive")
        assert (evidence.count, len(evidence.confirmed)) == (15, 2)
        assert model_record(tables, END)["labels"][0]["marked"] == 1
