"""From a model's answers to the figures of a result."""

from typing import Any

import numpy as np

from emoedge.contracts.learning import UNLABELLED
from emoedge_train.evaluation import metrics
from emoedge_train.evaluation.metrics import rounded
from emoedge_train.evaluation.scoring import Answers
from emoedge_train.evaluation.task import Task


def scores_of(task: Task, answers: Answers) -> dict[str, Any]:
    """A hesitant answer counts by its likeliest class, so that abstaining cannot raise a score."""
    classes, sure = len(task.classes), answers.confident
    truth, guess = task.labels[answers.rows], answers.probabilities.argmax(axis=1)
    counts = metrics.confusion(truth, guess, classes)
    labelled = np.count_nonzero(task.labels != UNLABELLED)
    published = metrics.confusion(truth[sure], guess[sure], classes)
    return {
        "balanced_accuracy": rounded(metrics.balanced_accuracy(counts)),
        "ci95": metrics.interval(truth, guess, task.groups[answers.rows], classes),
        "chance": rounded(1 / len(np.unique(truth))),
        "accuracy": rounded(np.mean(truth == guess)),
        "f1": rounded(metrics.macro_f1(counts)),
        "auc": rounded(metrics.macro_auc(truth, answers.probabilities)),
        "confusion": counts,
        "windows": len(truth),
        "coverage": rounded(len(truth) / labelled),
        "confident": {
            "balanced_accuracy": rounded(metrics.balanced_accuracy(published)),
            "coverage": rounded(sure.sum() / labelled),
        },
    }


def accuracy_of(task: Task, answers: Answers, among: Any = slice(None)) -> dict[str, Any]:
    truth = task.labels[answers.rows][among]
    guess = answers.probabilities.argmax(axis=1)[among]
    counts = metrics.confusion(truth, guess, len(task.classes))
    return {"windows": len(truth), "balanced_accuracy": rounded(metrics.balanced_accuracy(counts))}


def by_person(task: Task, answers: Answers) -> dict[str, Any]:
    subjects = task.windows.subjects[answers.rows]
    people = {}
    for number in np.unique(subjects):
        own = subjects == number
        name = task.windows.segments_of(answers.rows[own])[0].subject
        people[name] = accuracy_of(task, answers, own)
    return people
