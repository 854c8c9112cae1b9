"""Each condition of promotion: at its very edge, and on wear that fails it alone."""

from dataclasses import replace

import numpy as np
import pytest

from emoedge.wearers.learning.candidates import Candidates
from emoedge.wearers.learning.promotion import figures, level, objection
from emoedge.wearers.learning.validation import Performance, Validation, shifted_p_value
from tests.support.stored_wear import ALPHA, BEGAN, Wear, change
from tests.support.wearers import learn

GOOD = Performance(moments=8, found=8, other_episodes=0, balanced_accuracy=0.9)
SILENT = Performance(moments=8, found=0, other_episodes=0, balanced_accuracy=0.5)
SOUND = Validation(
    GOOD, SILENT, false_episodes=0, hours=4, p_value=1e-4, beyond_contact=1, found_lately=1
)


def judged(attempt=1, replacing=False, **changes):
    found = objection(replace(SOUND, **changes), attempt, 0.5, replacing, "12 good moments")
    return found and str(found)


@pytest.mark.parametrize(
    ("key", "passes", "fails", "reason"),
    [
        ("p_value", 0.01, 0.0101, "cannot yet be told"),
        ("beyond_contact", 1 / 3, 0.33, "contact"),
        ("new", replace(GOOD, found=4), replace(GOOD, found=3), "too faintly"),
        ("new", *(replace(GOOD, balanced_accuracy=a) for a in (0.65, 0.64)), "too faintly"),
        ("found_lately", 0.5, 0.49, "no longer differ"),
        ("false_episodes", 6, 7, "about 2 false episodes an hour"),
    ],
)
def test_each_condition_alone_refuses(key, passes, fails, reason):
    assert judged(**{key: passes}) is None
    assert reason in judged(**{key: fails})


def test_a_later_attempt_needs_a_smaller_p_value_and_all_add_up_to_five_percent():
    assert "cannot yet be told" in judged(attempt=2, p_value=0.007)
    assert sum(map(level, range(1, 100_000))) == pytest.approx(0.05, abs=1e-5)


def test_the_wearers_own_detector_must_be_beaten_and_any_other_model_matched():
    assert "no better" in judged(replacing=True, in_use=GOOD)
    assert judged(replacing=True, in_use=replace(GOOD, other_episodes=1)) is None
    assert judged(replacing=True, in_use=replace(GOOD, found=7)) is None
    assert judged(new=replace(GOOD, found=7), in_use=GOOD) is None
    assert "no better" in judged(new=replace(GOOD, found=6), in_use=GOOD)


def test_the_verdict_gives_the_figures_that_were_judged():
    in_use = Performance(8, 3, 9, 0.61234)
    found = replace(SOUND, new=Performance(8, 7, 5, 0.87654), in_use=in_use, false_episodes=3)
    assert figures(found, 2) == {
        "held_out_moments": 8,
        "found": 7,
        "found_in_use": 3,
        "other_episodes": 5,
        "other_episodes_in_use": 9,
        "false_episodes_per_hour": 0.75,
        "ordinary_hours": 4,
        "balanced_accuracy": 0.877,
        "balanced_accuracy_in_use": 0.612,
        "p_value": 0.0001,
        "p_value_needed": 0.0067,
        "attempt": 2,
    }


def test_the_null_holds_its_level_under_slow_drift():
    random = np.random.default_rng(0)
    moment = np.full(400, -1)
    moment[:30], moment[100:130] = 0, 1
    p_values = [
        shifted_p_value(
            random.normal(size=(3, 400)).cumsum(axis=1),
            [np.roll(moment, shift) for shift in random.integers(400, size=3)],
        )
        for _ in range(300)
    ]
    assert 0.02 < np.mean(np.array(p_values) <= 0.05) < 0.08


def test_the_p_value_is_the_share_of_rotations_that_rank_as_high():
    scores, first = np.arange(10.0), np.array([0] + [-1] * 9)
    assert shifted_p_value([scores] * 2, [first[::-1]] * 2) == pytest.approx(0.01)
    assert shifted_p_value([scores] * 2, [first] * 2) == pytest.approx(1)


def test_no_model_is_tested_on_anything_that_it_learnt_from(store, monkeypatch):
    wear, fit, odds, ends, firsts = Wear(), Candidates.fit, Candidates.odds, [], []
    wear.take(12, ALPHA, "good")

    def watched_fit(self, label, end=np.inf):
        monkeypatch.setattr(Candidates, "odds", odds)
        fitted = fit(self, label, end)
        labelled = fitted.labelled
        ends.append(labelled.windows.clock[labelled.marked | labelled.ordinary].max())
        assert (labelled.spans[:, 0] < end).all()
        monkeypatch.setattr(Candidates, "odds", watched_odds)
        return fitted

    def watched_odds(self, fitted, wanted):
        firsts.append(fitted.labelled.windows.clock[wanted].min())
        return odds(self, fitted, wanted)

    monkeypatch.setattr(Candidates, "fit", watched_fit)
    verdict = learn(wear.into(store))
    assert (verdict["held_out_moments"], verdict["found"], len(firsts)) == (8, 8, 4)
    assert all(end < first for end, first in zip(ends, firsts, strict=False))


def test_marks_that_follow_a_shift_of_all_bands_of_one_electrode_promote_nothing(store):
    wear = Wear(seed=1)
    wear.take(12, change(4, "delta theta alpha beta gamma", "AF7"), "good")
    verdict = learn(wear.into(store))
    assert not verdict["promoted"]
    assert verdict["p_value"] > verdict["p_value_needed"]


def test_a_plain_change_that_comes_with_worse_contact_is_refused(store):
    wear = Wear()
    for start, end in wear.take(12, change(4, "beta gamma", "AF7"), "good"):
        wear.contact[start + 5 : end + 5, 1] = 1
    verdict = learn(wear.into(store))
    assert (verdict["promoted"], verdict["found"]) == (False, 8)
    assert "contact" in verdict["reason"]


def test_a_change_that_mostly_comes_unmarked_is_refused_unless_carers_miss_that_many(store):
    wear = Wear(32, seconds=5000)
    wear.take(12, ALPHA, "good"), wear.take(20, ALPHA)
    assert not learn(wear.into(store), missed_per_mark=0)["promoted"]
    verdict = learn(store, missed_per_mark=5)
    assert verdict["promoted"]
    assert verdict["other_episodes"] >= 8


def test_old_moments_do_not_promote_a_change_that_has_stopped_following_the_marks(store):
    wear = Wear(40, seconds=4400)
    for number, (start, end) in enumerate(sorted(wear.take(40, label="good"))):
        wear.entropy[start:end] += ALPHA * (number < 31)
    verdict = learn(wear.into(store))
    assert (verdict["promoted"], verdict["found"]) == (False, 18)
    assert "no longer differ" in verdict["reason"]


def test_a_detector_is_replaced_only_by_one_that_beats_it_on_new_moments(store):
    first = Wear()
    first.take(12, ALPHA, "good")
    assert learn(first.into(store))["promoted"]
    for day, marks, shown in ((1, 5, "positive"), (2, 1, "positive"), (3, 8, "other")):
        wear = Wear(marks, seed=day, seconds=150 * marks + 200, began=BEGAN + day * 86_400)
        for start, end in wear.take(marks, ALPHA, "good"):
            wear.shown[start + 10 : end + 5] = shown
        verdict = learn(wear.into(store))
        expected = {1: "5 good moments since", 2: "no better", 3: "beat chance"}[day]
        assert expected in verdict["reason"]
        assert (verdict["promoted"], verdict.get("held_out_moments")) == {
            1: (False, None),
            2: (False, 4),
            3: (True, 10),
        }[day]


@pytest.mark.parametrize(("electrodes", "promoted"), [("TP10", False), ("TP9 TP10", True)])
def test_fast_noise_at_one_electrode_is_refused_though_its_contact_is_good(
    store, electrodes, promoted
):
    wear = Wear()
    wear.take(12, change(5, "beta gamma", electrodes), "good")
    verdict = learn(wear.into(store))
    assert (verdict["promoted"], "contact" in verdict["reason"]) == (promoted, not promoted)
