"""Runs the folds, and gathers the result that `evaluate --json` writes."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from emoedge import __version__
from emoedge.contracts.learning import UNLABELLED
from emoedge_train.evaluation import checks, metrics
from emoedge_train.evaluation.details import mean_saliency
from emoedge_train.evaluation.metrics import rounded
from emoedge_train.evaluation.scoring import Answers, Fold, run_fold
from emoedge_train.evaluation.splits import CannotSplitError, Split, split_task
from emoedge_train.evaluation.task import Settings, Task, make_task
from emoedge_train.features.windows import Windows
from emoedge_train.parallel import Workers
from emoedge_train.recipes import Plan


def evaluate(
    windows: Windows, plan: Plan, settings: Settings, workers: Workers | None = None
) -> dict[str, Any]:
    task = make_task(windows, settings)
    split = split_task(task)
    folds = (workers or Workers()).map(run_fold, range(split.count), "fold", task, split, plan)
    answers = Answers.joined([fold.answers for fold in folds])
    if not len(answers.rows):
        raise CannotSplitError(
            f"{plan.name}: its model abstained on every held-out window; mend it"
        )
    scores = _scores(task, answers)
    transductive = bool(getattr(plan.trainer(), "transductive", False))
    by_contact = checks.contact_accuracy(task, split)
    warnings = [
        *checks.leaks(task),
        *checks.duplicate_warnings(task, split),
        *checks.contact_warnings(by_contact, scores["chance"]),
        *checks.class_warnings(task, split),
        *windows.warnings,
    ]
    if transductive:
        warnings.append(
            "transductive: training saw the held-out windows, without their labels; "
            "a model that meets a new wearer has not"
        )
    result = {
        "schema": 1,
        "recipe": plan.name,
        "split": settings.split,
        "leaky": bool(checks.leaks(task)),
        "transductive": transductive,
        "classes": task.classes,
        **scores,
        "ci_over": "people" if settings.split == "subject" else "trials",
        "contact_only": rounded(by_contact),
        "warnings": warnings,
        "variants": _variants(task, folds),
        "people": _by_person(task, answers),
        "folds": [_describe_fold(task, split, i, fold) for i, fold in enumerate(folds)],
        "saliency": mean_saliency([fold.details for fold in folds]),
        **describe_run(task, plan),
    }
    return plain(result)


def describe_data(windows: Windows) -> dict[str, Any]:
    return {
        "sets": windows.pool.describe(),
        "simulated": windows.pool.simulated,
        "channels": windows.layout.channels,
        "rate": None if windows.pool.bands else windows.pool.info.rate,
        "people": len(np.unique(windows.subjects[windows.usable])),
        "trials": len(np.unique(windows.trials[windows.usable])),
        "windows": int(windows.usable.sum()),
    }


def describe_run(task: Task, plan: Plan) -> dict[str, Any]:
    windows, settings = task.windows, task.settings
    return {
        "data": describe_data(windows),
        "settings": {
            "emoedge": __version__,
            "seed": settings.seed,
            "gate": windows.gate and not windows.pool.bands,
            "offline_smoothing": windows.smoothed_offline,
            "positive": settings.positive and task.classes[-1],
            "labelled_share": settings.labelled_share,
            "permute_labels": settings.permute_labels,
            "recipe": plan.describe(),
        },
    }


def plain(value: dict[str, Any]) -> dict[str, Any]:
    """Strict JSON, though a trainer's details may hold arrays or NaN."""
    text = json.dumps(value, default=lambda array: array.tolist())
    cleaned: dict[str, Any] = json.loads(text, parse_constant=lambda _: None)
    return cleaned


def _scores(task: Task, answers: Answers) -> dict[str, Any]:
    """A hesitant answer counts by its likeliest class, so that abstaining cannot raise a score."""
    windows, classes, sure = task.windows, len(task.classes), answers.confident
    truth, guess = task.labels[answers.rows], answers.probabilities.argmax(axis=1)
    groups = windows.subjects if task.settings.split == "subject" else windows.trials
    counts = metrics.confusion(truth, guess, classes)
    labelled = np.count_nonzero(task.labels != UNLABELLED)
    published = metrics.confusion(truth[sure], guess[sure], classes)
    return {
        "balanced_accuracy": rounded(metrics.balanced_accuracy(counts)),
        "ci95": metrics.interval(truth, guess, groups[answers.rows], classes),
        "chance": rounded(1 / len(np.unique(truth))),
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


def _accuracy(task: Task, answers: Answers, among: Any = slice(None)) -> dict[str, Any]:
    truth = task.labels[answers.rows][among]
    guess = answers.probabilities.argmax(axis=1)[among]
    counts = metrics.confusion(truth, guess, len(task.classes))
    return {"windows": len(truth), "balanced_accuracy": rounded(metrics.balanced_accuracy(counts))}


def _variants(task: Task, folds: Sequence[Fold]) -> dict[str, Any]:
    found = {}
    for name in dict.fromkeys(name for fold in folds for name in fold.variants):
        answers = Answers.joined([fold.variants[name] for fold in folds if name in fold.variants])
        if len(answers.rows):
            found[name] = _scores(task, answers)
    return found


def _by_person(task: Task, answers: Answers) -> dict[str, Any]:
    subjects = task.windows.subjects[answers.rows]
    people = {}
    for number in np.unique(subjects):
        own = subjects == number
        name = task.windows.segments_of(answers.rows[own])[0].subject
        people[name] = _accuracy(task, answers, own)
    return people


def _describe_fold(task: Task, split: Split, index: int, fold: Fold) -> dict[str, Any]:
    segments = task.windows.segments_of(split.fold_of == index)
    names = {
        "subject": [one.subject for one in segments],
        "session": [one.session for one in segments],
        "trial": ["/".join(filter(None, (s.subject, s.session, s.trial))) for s in segments],
        "shuffled": [],
    }[task.settings.split]
    return {
        "held_out": list(dict.fromkeys(names)),
        **_accuracy(task, fold.answers),
        "bundle_bytes": fold.bundle_bytes,
        "details": {key: value for key, value in fold.details.items() if key != "saliency"},
    }
