"""Estimates of the error rate that need no labelled negatives."""

import numpy as np

from emoedge.api import Array

POSITIVE, NEGATIVE = 1, 0


def risks(scores: Array, labels: Array, prior: float) -> dict[str, float]:
    """The unbiased risk (du Plessis et al., 2014) and its non-negative form (Kiryo et al., 2017).

    The loss is a sigmoid of the score, steep enough to stand for an error and smooth enough to
    tell close rounds apart. All windows together are the sample of the marginal distribution.
    """
    called = 1 / (1 + np.exp(-10 * (scores - 0.5)))
    recall = called[labels == POSITIVE].mean()
    missed = prior * (1 - recall)
    false_alarms = called.mean() - prior * recall
    if (known := labels == NEGATIVE).any():
        # Labelled negatives measure false alarms directly, and count as much as they are many.
        weight = known.sum() / np.count_nonzero(labels != POSITIVE)
        false_alarms += weight * ((1 - prior) * called[known].mean() - false_alarms)
    return {
        "unbiased risk": float(missed + false_alarms),
        "non-negative risk": float(missed + max(0.0, false_alarms)),
        "recall of labelled": float((scores[labels == POSITIVE] > 0.5).mean()),
        "share called positive": float((scores > 0.5).mean()),
    }
