"""What is learnt, from what, and what the verdict says of it."""

import numpy as np
import pytest

from emoedge.api import EmoedgeError, TrainerPlugin
from emoedge.dsp.spectrum import against_neighbours
from emoedge.models.model import Model
from emoedge.registry import installed_plugins
from emoedge.wearers.learning.bundling import LearntLabel, bundle_of
from emoedge.wearers.learning.candidates import Candidates
from emoedge.wearers.learning.examples import LabelledWindows
from emoedge.wearers.learning.explanation import explain
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.thresholds import find_episodes
from emoedge.wearers.learning.windows import replay
from emoedge.wearers.storage.episodes import StoredEpisode
from tests.support.stored_wear import ALPHA, BEGAN, THETA, Wear, change
from tests.support.wearers import learn


def evidence_of(store):
    with store.open() as tables:
        return Evidence.gather(tables, None)


def personal(store):
    with store.open() as tables:
        return tables.personal_model().summary, tables.personal_bundle()


def said(bundle, added):
    every = np.ones(4, bool)
    values = added @ against_neighbours(5) if bundle.manifest.neighbours else added
    return Model(bundle, installed_plugins()).decide(values, every, every)


def review(store, wear, spells, verdict):
    with store.open(write=True) as tables:
        for start, end in spells:
            times = wear.times(start + 10, end)
            tables.add_episode(
                StoredEpisode("positive", *times, "personal", "live", review=verdict)
            )


def test_two_labels_are_learnt_at_once_each_on_its_own_test(store):
    wear = Wear(34, seconds=3600)
    wear.take(12, ALPHA, "good"), wear.take(12, THETA, "distress"), wear.take(10, label="bored")
    verdict = learn(wear.into(store))
    tests = {test["label"]: (test["promoted"], test["attempt"]) for test in verdict["tests"]}
    assert tests == {"positive": (True, 1), "distress": (True, 2), "bored": (False, 3)}
    summary, bundle = personal(store)
    assert verdict["labels"] == summary["labels"] == ["positive", "distress"]
    states = [said(bundle, added).label for added in (0 * ALPHA, ALPHA, THETA)]
    assert states == ["other", "positive", "distress"]
    good, distress = summary["listens_to"].split(". ")
    assert all(word in good for word in ("good", "more alpha", "left ear (TP9)", "AF8"))
    assert all(word in distress for word in ("distress", "more theta", "AF7", "TP10"))
    assert "muscle" not in summary["listens_to"]
    assert (bundle.manifest.format_version, summary["origin"]) == (2, None)


def test_a_label_learnt_later_joins_the_first_which_stays_as_it_was(store):
    first, later = Wear(), Wear(seed=1, began=BEGAN + 86_400)
    first.take(12, ALPHA, "good"), later.take(12, THETA, "distress")
    learn(first.into(store))
    before = personal(store)[1]
    verdict = learn(later.into(store))
    assert (verdict["label"], verdict["labels"]) == ("distress", ["positive", "distress"])
    after = personal(store)[1]
    assert after.manifest.detectors["positive"] == before.manifest.detectors["positive"]
    assert said(after, ALPHA).label == "positive"


def test_late_marks_are_moved_back_to_their_spells(store):
    wear = Wear(seconds=2400)
    wear.take(12, ALPHA, "good", late=35)
    assert learn(wear.into(store))["found"] >= 7
    assert LabelledWindows.until(replay(store, evidence_of(store)), "positive").lateness == 30


@pytest.mark.parametrize(
    ("bands", "restless", "named", "warning"),
    [
        ("beta gamma", 0, "more gamma", "That is probably muscle"),
        ("beta gamma", 1.5, "more beta", "That is probably muscle"),
        ("delta", 0, "more delta", "That is probably the eyes"),
        ("beta", 0, "more beta", ""),
    ],
)
def test_the_verdict_warns_of_muscle_and_the_eyes(store, bands, restless, named, warning):
    wear = Wear()
    wear.take(12, change(3, bands, "TP9 TP10"), "good")
    wear.entropy[:, ::3, -1] += wear.random.normal(0, restless, (len(wear.entropy), 2))
    windows = replay(wear.into(store), evidence_of(store))
    words = explain(Candidates(windows, LearningOptions(), installed_plugins()).fit("positive"))[0]
    assert named in words
    assert warning in words if warning else "probably" not in words


def test_the_forest_is_chosen_where_no_line_parts_the_moments_from_the_rest(store):
    wear = Wear(14)
    for number, (start, end) in enumerate(sorted(wear.take(14, label="good"))):
        wear.entropy[start:end] += ALPHA * (-1) ** number
    windows = replay(wear.into(store), evidence_of(store))
    fitted = Candidates(windows, LearningOptions(), installed_plugins()).fit("positive")
    assert fitted.trainer == "pu-forest"
    learnt = LearntLabel(fitted.detector, fitted.payloads, {"trainer": "", "moments": 14}, {})
    bundle = bundle_of({"positive": learnt}, windows, None, simulated=False)
    states = [said(bundle, added).label for added in (-ALPHA, 0 * ALPHA, ALPHA)]
    assert states == ["positive", "other", "positive"]


def test_a_trainer_that_the_configuration_names_is_a_candidate(store, monkeypatch):
    trainers, given = installed_plugins().trainers, []

    class Spy:
        def train(self, examples, seed):
            given.append(set(examples.labels.tolist()))
            plugin = trainers["discriminant"]
            return plugin.create(plugin.options()).train(examples, seed)

    monkeypatch.setitem(trainers.by_name, "spy", TrainerPlugin("spy", lambda _: Spy()))
    wear = Wear()
    wear.take(12, label="good")
    learn(wear.into(store), trainers=["spy"])
    assert given[0] == {0, 1}  # it did not ask for unlabelled windows


@pytest.mark.parametrize(("name", "cause"), [("lineer", "linear"), ("topo-cnn", "other features")])
def test_a_trainer_that_cannot_serve_is_refused_by_name(store, name, cause):
    with pytest.raises(EmoedgeError, match=cause):
        learn(store, trainers=[name])


def test_the_threshold_keeps_to_the_wish_for_false_episodes_on_other_wear(store):
    wear = Wear(seconds=3600 * 2)
    wear.take(12, change(1.3, "alpha", "TP9 AF8"), "good")
    drift = np.cumsum(wear.random.normal(0, 0.03, wear.entropy.shape), axis=0)
    wear.entropy += (
        drift - np.roll(drift, 30, axis=0) * (np.arange(len(drift)) >= 30)[:, None, None]
    )
    windows = replay(wear.into(store), evidence_of(store))
    later, counts = windows.clock > np.median(windows.clock), {}
    for wish in (0.5, 10):
        options = LearningOptions(false_episodes_per_hour=wish, missed_per_mark=0)
        candidates = Candidates(windows, options, installed_plugins())
        odds = candidates.odds(candidates.fit("positive", np.median(windows.clock)), later)
        ordinary = later & ~windows.within(windows.spans("marked", "positive"), 45, 45)
        counts[wish] = len(find_episodes(windows.clock[ordinary], odds[ordinary]))
    assert counts[0.5] <= 2
    assert 3 <= counts[10] <= 20


def test_reviews_teach_but_only_marks_test(store):
    wear = Wear(16)
    marked, right = wear.take(7, ALPHA, "good"), wear.take(5, ALPHA)
    wrong = wear.take(4, THETA)
    unreviewed = evidence_of(wear.into(store))
    review(store, wear, [*right, marked[0]], "right")
    review(store, wear, wrong[:3], "wrong"), review(store, wear, wrong[3:], "unsure")
    evidence = evidence_of(store)
    assert (unreviewed.count, evidence.count, evidence.lacking) == (7, 12, None)
    assert evidence.fingerprint != unreviewed.fingerprint
    labels = LabelledWindows.until(replay(store, evidence), "positive").examples(True).labels
    assert ((labels == 1).sum(), (labels == 0).sum()) == (12 * 30, 3 * 30)
    verdict = learn(store)
    assert (verdict["held_out_moments"], verdict["other_episodes"]) == (5, 0)


def test_reviews_alone_are_not_enough(store):
    wear = Wear()
    wear.take(5, ALPHA, "good")
    spells = wear.take(7, ALPHA)
    review(wear.into(store), wear, spells, "right")
    assert learn(store)["reason"] == "5 good moments marked by a carer, about 6 needed"


def test_progress_lists_every_label_with_the_nearest_first(store):
    wear = Wear(15)
    wear.take(10, label="distress"), wear.take(2, label="good"), wear.take(3, label="neutral")
    lacking = "2 good moments so far, about 10 needed"
    progress = evidence_of(wear.into(store)).progress
    assert [(one["label"], one["moments"], one["lacking"]) for one in progress] == [
        ("distress", 10, None),
        ("positive", 2, lacking),
    ]


def test_simulated_signal_trains_only_while_there_is_no_other(store):
    simulated, live = Wear(), Wear(seed=1, began=BEGAN + 86_400)
    simulated.take(12, ALPHA, "good"), live.take(12, THETA, "distress")
    assert learn(simulated.into(store, "simulated"))["origin"] == "simulated"
    summary, bundle = personal(store)
    assert summary["origin"] == bundle.manifest.training["origin"] == "simulated"

    evidence = evidence_of(live.into(store))
    assert evidence.count_of("positive") == 0
    assert len(replay(store, evidence).clock) <= len(live.entropy)
    verdict = learn(store)
    assert (verdict["origin"], verdict["labels"]) == (None, ["distress"])
    assert "good moments must be learnt anew" in verdict["reason"]
    assert "origin" not in personal(store)[1].manifest.training
