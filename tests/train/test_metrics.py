import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, f1_score

from emoedge_train.evaluation import metrics


def test_scores_equal_those_of_scikit_learn():
    truth, guess = np.random.default_rng(0).choice(3, (2, 200), p=[0.6, 0.3, 0.1])
    counts = metrics.confusion(truth, guess, 3)
    assert metrics.balanced_accuracy(counts) == pytest.approx(balanced_accuracy_score(truth, guess))
    assert metrics.macro_f1(counts) == pytest.approx(f1_score(truth, guess, average="macro"))


def test_the_interval_of_equal_groups_is_students():
    right = np.array([12, 15, 9, 14, 11, 16])
    truth, groups = np.tile([0, 1], 60), np.repeat(np.arange(6), 20)
    guess = np.where(np.tile(np.arange(20), 6) < right[groups], truth, 1 - truth)
    expected = stats.t.interval(0.95, 5, np.mean(right / 20), stats.sem(right / 20))
    assert metrics.interval(truth, guess, groups, 2) == pytest.approx(expected, abs=1e-4)


def test_more_windows_of_the_same_people_do_not_narrow_it():
    truth, guess, groups = np.random.default_rng(0).integers(0, 3, (3, 90))
    tenfold = (np.tile(one, 10) for one in (truth, guess, groups))
    assert metrics.interval(*tenfold, 3) == metrics.interval(truth, guess, groups, 3)


def test_two_people_who_agree_prove_little():
    truth, groups = np.tile([0, 1], 50), np.repeat([0, 1], 50)
    assert metrics.interval(truth, 0 * truth, groups, 2) == [0.25, 0.75]
