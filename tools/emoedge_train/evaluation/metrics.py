"""Scores, and how far they can be trusted."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit
from sklearn.metrics import roc_auc_score

from emoedge.contracts.signal import Array

_DIGITS = 4  # far finer than any interval that these scores have


def rounded(value: float | np.floating[Any] | None) -> float | None:
    return None if value is None or np.isnan(value) else round(float(value), _DIGITS)


def confusion(truth: Array, guess: Array, classes: int) -> Array:
    """Rows are true classes."""
    return np.bincount(truth * classes + guess, minlength=classes**2).reshape(classes, classes)


def balanced_accuracy(counts: Array) -> float:
    """The mean recall of the classes that occur in a confusion matrix."""
    totals = counts.sum(axis=1)
    if not totals.any():
        return float("nan")
    return float(np.mean(np.diag(counts)[totals > 0] / totals[totals > 0]))


def confusion_by_group(truth: Array, guess: Array, groups: Array, classes: int) -> Array:
    """A confusion matrix for each group that occurs."""
    names, index = np.unique(groups, return_inverse=True)
    by_group = np.zeros((len(names), classes, classes), int)
    np.add.at(by_group, (index, truth, guess), 1)
    return by_group


def jackknife_margin(
    measure: Callable[[Array], float], by_group: Array, confidence: float = 0.95
) -> float:
    """Half the interval of a measure of the groups' sum. Student's t widens it for few groups."""
    if (count := len(by_group)) < 2:
        return float("nan")
    whole = by_group.sum(axis=0)
    without = np.array([measure(whole - one) for one in by_group])
    margin = stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt((count - 1) * without.var())
    # A few groups may agree by luck, and one more could still move the score about this far.
    return float(np.maximum(margin, 0.5 / count))


def interval(truth: Array, guess: Array, groups: Array, classes: int) -> list[float | None]:
    """The 95 % interval of balanced accuracy, by the jackknife over whole groups."""
    by_group = confusion_by_group(truth, guess, groups, classes)
    if len(by_group) < 2:
        return [0.0, 1.0]
    centre = balanced_accuracy(by_group.sum(axis=0))
    margin = jackknife_margin(balanced_accuracy, by_group)
    return [rounded(max(0.0, centre - margin)), rounded(min(1.0, centre + margin))]


def macro_f1(counts: Array) -> float:
    occur = counts.sum(axis=1) > 0
    both = (counts.sum(axis=0) + counts.sum(axis=1))[occur]
    return float(np.mean(2 * np.diag(counts)[occur] / both))


def macro_auc(truth: Array, probabilities: Array) -> float | None:
    """Each class against the rest."""
    if len(occurring := np.unique(truth)) < 2:
        return None
    return float(np.mean([roc_auc_score(truth == k, probabilities[:, k]) for k in occurring]))
