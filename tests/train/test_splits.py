"""Splits, leak checks and scores, on windows that are made up so that each answer is known."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from emoedge.api import UNLABELLED, EmoedgeError, Layout, StreamInfo
from emoedge_train.data.pool import Pool
from emoedge_train.data.sets import DataSet, Part, Segment
from emoedge_train.evaluation import checks
from emoedge_train.evaluation.bundles import score_bundle
from emoedge_train.evaluation.evaluation import evaluate
from emoedge_train.evaluation.overlap import find_overlap, record_of
from emoedge_train.evaluation.scores import by_person, scores_of
from emoedge_train.evaluation.scoring import Answers, run_fold
from emoedge_train.evaluation.splits import NEVER_HELD_OUT, CannotSplitError, split_task
from emoedge_train.evaluation.task import Settings, Task, make_task
from emoedge_train.features.windows import Frames, Windows
from emoedge_train.recipes import find_plan

EACH = 10  # windows in a trial


def windows_of(trials, bands=(), **changes):
    """From (subject, session, label) for each trial. `changes` replace arrays of the frames."""
    count = EACH * len(trials)
    values, every = np.random.default_rng(0).normal(size=(count, 2, 4)), np.ones((count, 2), bool)
    frames = Frames(
        segment=np.arange(count) // EACH,
        offset=np.arange(count) % EACH + 1.0,
        raw=values,
        values=values,
        sound=every,
        ready=every,
        rejected=np.zeros(count, bool),
        contact=np.zeros((count, 2), int),
        landmark=np.arange(count),
    )
    segments = tuple(Segment(f"t{i}", p, s, f"t{i}", k) for i, (p, s, k) in enumerate(trials))
    parts = (Part(Path("made"), ("AF7", "AF8"), None, reader=list),)
    pool = Pool((DataSet("made", Path("made"), "manifest", parts, bands),), StreamInfo(), None)
    layout = Layout(("AF7", "AF8"), {"de": tuple("abcd")})
    return Windows(pool, layout, segments, replace(frames, **changes), True, 0.7)


def study(people=2, sessions="12", labels="ab"):
    return [(f"p{p}", s, label) for p in range(people) for s in sessions for label in labels]


def split(windows, name="subject", **settings):
    task = make_task(windows, Settings(name, **settings))
    return task, split_task(task)


@pytest.mark.parametrize(("people", "folds"), [(2, 2), (7, 7), (23, 20)])
def test_each_person_has_a_fold_up_to_twenty(people, folds):
    task, found = split(windows_of(study(people)))
    assert found.count == folds
    assert set(found.fold_of) == set(range(folds))
    assert len(set(zip(task.windows.subjects, found.fold_of, strict=True))) == people


def test_the_seed_groups_people_and_nothing_else_does():
    windows = windows_of(study(8))
    dealt = [tuple(split(windows, folds=3, seed=seed)[1].fold_of) for seed in (0, 0, 1, 2)]
    assert dealt[0] == dealt[1]
    assert len(set(dealt)) > 1
    assert split(windows, seed=1)[1].fold_of.tolist() == windows.subjects.tolist()


def test_each_fold_of_trials_has_each_label_of_each_person():
    task, found = split(windows_of(study(3, sessions="12345")), "trial")
    for fold in range(5):
        own = found.fold_of == fold
        assert len(set(zip(task.windows.subjects[own], task.labels[own], strict=True))) == 6


def test_a_trial_with_no_session_forbids_only_holding_out_sessions():
    windows = windows_of([*study(), ("p0", "", "a")])
    assert split(windows)[1].count == 2
    with pytest.raises(CannotSplitError, match="column 'session'"):
        split(windows, "session")


def test_each_named_session_is_held_out_of_everybody():
    task, found = split(windows_of(study()), "session")
    assert found.fold_of.tolist() == task.windows.sessions.tolist()


def test_someone_without_labels_is_never_held_out():
    rejected = np.arange(9 * EACH) % EACH == 0
    windows = windows_of([*study(), ("p9", "1", "")], rejected=rejected)
    assert set(split(windows)[1].fold_of[-EACH:]) == {NEVER_HELD_OUT}
    shuffled = split(windows, "shuffled")[1].fold_of
    assert set(shuffled[-EACH + 1 :]) == {NEVER_HELD_OUT}
    assert set(shuffled[rejected]) == {0}
    assert set(shuffled[:-EACH][~rejected[:-EACH]]) == set(range(5))


def test_training_gets_no_held_out_or_unusable_window():
    rejected = np.arange(8 * EACH) % EACH < 3
    task, found = split(windows_of(study(), rejected=rejected))
    held_out, values = found.fold_of == 0, task.windows.frames.values
    examples = task.examples(~held_out, SimpleNamespace(stride=1), target=held_out)
    assert np.array_equal(examples.values, values[~held_out & ~rejected])
    assert np.array_equal(examples.target, values[held_out & ~rejected])
    assert task.examples(~held_out, SimpleNamespace(stride=1)).target is None


def test_the_least_labelled_share_keeps_one_label():
    task = make_task(windows_of(study()), Settings(positive="a", labelled_share=0.001))
    plan = SimpleNamespace(stride=1, is_positive_unlabelled=lambda: True)
    (kept,) = np.flatnonzero(task.examples(task.scorable, plan).labels != UNLABELLED)
    assert task.labels[kept] == 1


def test_permuting_moves_labels_between_whole_labelled_trials():
    windows = windows_of([*study(4), ("p0", "1", "")])
    true, dealt = (make_task(windows, Settings(permute_labels=n)).labels for n in (None, 0))
    assert sorted(true) == sorted(dealt)
    assert 0.2 < np.mean(true == dealt) < 0.8
    assert not np.ptp(dealt.reshape(-1, EACH), axis=1).any()
    assert set(dealt[-EACH:]) == {UNLABELLED}


@pytest.mark.parametrize(("labels", "cause"), [("a", "only the label 'a'"), ([""], "no label")])
def test_one_label_is_too_few(labels, cause):
    with pytest.raises(EmoedgeError, match=cause):
        make_task(windows_of(study(labels=labels)), Settings())


def contact_accuracy(trials, poor, **options):
    contact = 2 * np.repeat(poor, EACH)[:, None] * [1, 0]
    return checks.contact_accuracy(*split(windows_of(trials, contact=contact, **options)))


def test_contact_is_judged_on_held_out_people_alone():
    trials = study(sessions="1")
    assert contact_accuracy(trials, [0, 1, 0, 1]) == 1
    assert contact_accuracy(trials, [0, 1, 1, 0]) == 0  # learnt from everybody it would be 0.5
    assert contact_accuracy(study(4, sessions="1"), [0, 1, 0, 1, 0, 1, 1, 0]) == 0.75
    assert contact_accuracy(trials, [0, 1, 0, 1], bands=("alpha",)) is None


def test_contact_gives_away_a_rare_label_too():
    trials = study(sessions="1", labels="aaaaaab")
    assert contact_accuracy(trials, [0, 0, 0, 0, 1, 1, 1] * 2) == pytest.approx((4 / 6 + 1) / 2)


@pytest.mark.parametrize(("accuracy", "warned"), [(None, 0), (0.36, 0), (0.37, 1)])
def test_contact_is_warned_of_from_a_stated_share_of_the_way_to_one(accuracy, warned):
    assert len(list(checks.contact_warnings(accuracy, 0.25))) == warned


def test_labels_that_a_score_cannot_speak_of_are_named():
    assert not list(checks.class_warnings(*split(windows_of(study())), scored=True))
    task, found = split(windows_of(study(), rejected=np.arange(8 * EACH) // EACH % 2 == 1))
    missing = "no usable window has the label 'b'"
    assert list(checks.class_warnings(task)) == [missing]
    recall, other = checks.class_warnings(task, found, scored=True)
    assert ("only its recall" in recall, other) == (True, missing)


@pytest.mark.parametrize(("shared", "warned"), [(2, 0), (3, 1)])
def test_three_shared_landmarks_make_a_duplicate(shared, warned):
    landmark = np.arange(8 * EACH)
    landmark[-shared:] = landmark[:shared]
    windows = windows_of(study(), landmark=landmark)
    assert len(list(checks.duplicate_warnings(*split(windows)))) == warned


@pytest.mark.parametrize(("shared", "found"), [(1, []), (2, ["other"])])
def test_two_shared_landmarks_show_a_person_from_training(shared, found):
    landmark = 1000 + np.arange(EACH)
    landmark[:shared] = np.arange(shared)
    scored = windows_of([("other", "1", "a")], landmark=landmark)
    assert find_overlap(record_of(windows_of(study())), scored).by_signal == found


def test_a_hesitant_answer_counts_and_a_missing_one_lowers_the_coverage():
    trials = [*study(sessions="1", labels="abc"), ("p1", "1", "")]
    task = make_task(windows_of(trials), Settings())
    rows = np.flatnonzero(np.isin(task.labels, (0, 1)))  # it never answers on 'c'
    right = (task.windows.subjects[rows] == 0) | (task.labels[rows] == 0)
    answers = Answers(rows, np.eye(3)[np.where(right, task.labels[rows], 2)], confident=right)
    scores = scores_of(task, answers)
    assert (scores["balanced_accuracy"], scores["chance"], scores["coverage"]) == (
        0.75,
        0.5,
        0.6667,
    )
    assert scores["confident"] == {"balanced_accuracy": 1, "coverage": 0.5}
    assert by_person(task, answers) == {
        "p0": {"windows": 20, "balanced_accuracy": 1},
        "p1": {"windows": 20, "balanced_accuracy": 0.5},
    }


@pytest.mark.parametrize(("name", "lowest"), [("subject", 0.75), ("trial", 0.9375)])
def test_the_interval_is_over_people_if_people_are_held_out(name, lowest):
    task = make_task(windows_of(study()), Settings(name))
    perfect = Answers(np.arange(8 * EACH), np.eye(2)[task.labels], np.ones(8 * EACH, bool))
    assert scores_of(task, perfect)["ci95"] == [lowest, 1]


def test_a_bundle_knows_a_name_by_the_same_hash_in_every_release():
    assert list(record_of(windows_of([("Ada", "1", "a")]))["seen"]) == ["fdee430d40bd"]


def test_a_rejected_window_is_never_scored():
    rejected = np.arange(8 * EACH) % EACH < 3
    task, found = split(windows_of(study(), tuple("abcd"), rejected=rejected))
    answers = run_fold(0, task, found, find_plan("linear")).answers
    assert answers.rows.tolist() == np.flatnonzero((found.fold_of == 0) & ~rejected).tolist()


def test_a_result_says_what_could_flatter_it():
    plan, plain = find_plan("linear"), windows_of(study(), tuple("abcd"))
    honest = evaluate(plain, plan, Settings())
    assert (honest["warnings"], honest["ci_over"]) == ([], "people")
    assert not any((honest["leaky"], honest["transductive"], honest["settings"]["gate"]))
    assert honest["settings"]["positive"] is None
    smoothed = replace(plain, smoothed_offline=True)
    leaky = evaluate(smoothed, plan, Settings("trial", folds=2, positive="A"))
    assert (leaky["warnings"][0][:6], leaky["ci_over"]) == ("leaky:", "trials")
    assert leaky["settings"]["positive"] == "a"

    task = make_task(plain, Settings())
    scored = score_bundle(task.fit(task.scorable, plan, "all").bundle, smoothed, []).result
    assert (scored["leaky"], scored["ci_over"], scored["settings"]["gate"]) == (
        True,
        "people",
        False,
    )
    assert any("smoothed offline" in warning for warning in scored["warnings"])


def test_a_fold_learns_from_every_window_but_those_that_it_scores(monkeypatch):
    task, found = split(windows_of(study(3), tuple("abcd")))
    learnt, fit = [], Task.fit

    def spy(self, rows, *more, **options):
        learnt.append(rows)
        return fit(self, rows, *more, **options)

    monkeypatch.setattr(Task, "fit", spy)
    scored = run_fold(1, task, found, find_plan("linear")).answers.rows
    assert len(scored) == 4 * EACH
    assert np.flatnonzero(~learnt[0]).tolist() == scored.tolist()


@pytest.mark.parametrize(("recipe", "hidden"), [("pu-forest", UNLABELLED), ("linear", 0)])
def test_only_the_labelled_share_of_the_positive_label_is_given(recipe, hidden):
    task = make_task(windows_of(study()), Settings(positive="b", labelled_share=0.25))
    assert task.labels[::EACH].tolist() == [0, 1] * 4
    given = task.examples(task.scorable, replace(find_plan(recipe), stride=1)).labels
    assert (set(given), (given == 1).sum()) == ({hidden, 1}, EACH)
    assert task.labels[given == 1].all()


def test_a_person_from_training_is_known_by_name_or_by_a_large_landmark():
    landmark = 0xFFFF_0000 + np.arange(2 * EACH)
    trained = record_of(windows_of([("Ada", "1", "a"), ("Bo", "1", "b")], landmark=landmark))
    landmark = np.concatenate([np.arange(EACH), landmark[EACH:]])
    scored = windows_of([("ada", "1", "a"), ("renamed", "1", "b")], landmark=landmark)
    found = find_overlap(trained, scored)
    assert (found.by_name, found.by_signal) == (["ada"], ["renamed"])
