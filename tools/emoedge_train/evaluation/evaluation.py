"""Runs the folds, and gathers the result that `evaluate --json` writes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emoedge import __version__
from emoedge.contracts.signal import Array
from emoedge_train.evaluation import checks
from emoedge_train.evaluation.details import mean_saliency, trainer_warnings
from emoedge_train.evaluation.metrics import rounded
from emoedge_train.evaluation.scores import accuracy_of, by_person, scores_of
from emoedge_train.evaluation.scoring import Answers, Fold, run_fold
from emoedge_train.evaluation.spells import describe_spells, tally_spells
from emoedge_train.evaluation.splits import CannotSplitError, Split, split_task
from emoedge_train.evaluation.task import Settings, Task, make_task
from emoedge_train.features.windows import Windows
from emoedge_train.parallel import Workers
from emoedge_train.recipes import Plan


@dataclass(frozen=True)
class Evaluation:
    """A result, and the answers that it sums up."""

    result: dict[str, Any]
    task: Task
    answers: Answers
    fold_of: Array | None = None
    tallies: Mapping[str, Array] = field(default_factory=dict)
    """Of spells and episodes by label, if the model makes episodes."""


def evaluate(
    windows: Windows, plan: Plan, settings: Settings, workers: Workers | None = None
) -> dict[str, Any]:
    return cross_validate(windows, plan, settings, workers).result


def cross_validate(
    windows: Windows, plan: Plan, settings: Settings, workers: Workers | None = None
) -> Evaluation:
    task = make_task(windows, settings)
    split = split_task(task)
    folds = (workers or Workers()).map(run_fold, range(split.count), "fold", task, split, plan)
    answers = Answers.joined([fold.answers for fold in folds])
    if not len(answers.rows):
        raise CannotSplitError(
            f"{plan.name}: its model abstained on every held-out window; mend it"
        )
    scores = scores_of(task, answers)
    episodes = task.recipe(plan).episodes
    tallies = tally_spells(task, answers, episodes) if episodes else {}
    transductive = bool(getattr(plan.trainer(), "transductive", False))
    by_contact = checks.contact_accuracy(task, split)
    warnings = [
        *checks.leaks(task),
        *checks.duplicate_warnings(task, split),
        *checks.contact_warnings(by_contact, scores["chance"]),
        *checks.class_warnings(task, split, scored=True),
        *trainer_warnings([fold.details for fold in folds]),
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
        "ci_over": task.grouping,
        "episodes": describe_spells(tallies),
        "contact_only": rounded(by_contact),
        "warnings": warnings,
        "variants": _variants(task, folds),
        "people": by_person(task, answers),
        "folds": [_describe_fold(task, split, i, fold) for i, fold in enumerate(folds)],
        "saliency": mean_saliency([fold.details for fold in folds]),
        **describe_run(task, plan),
    }
    return Evaluation(plain(result), task, answers, split.fold_of, tallies)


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
            "ordinary": settings.ordinary,
            "recipe": plan.describe(),
        },
    }


def plain(value: dict[str, Any]) -> dict[str, Any]:
    """Strict JSON, though a trainer's details may hold arrays or NaN."""
    text = json.dumps(value, default=lambda array: array.tolist())
    cleaned: dict[str, Any] = json.loads(text, parse_constant=lambda _: None)
    return cleaned


def _variants(task: Task, folds: Sequence[Fold]) -> dict[str, Any]:
    found = {}
    for name in dict.fromkeys(name for fold in folds for name in fold.variants):
        answers = Answers.joined([fold.variants[name] for fold in folds if name in fold.variants])
        if len(answers.rows):
            found[name] = scores_of(task, answers)
    return found


def _describe_fold(task: Task, split: Split, index: int, fold: Fold) -> dict[str, Any]:
    segments = task.windows.segments_of(split.fold_of == index)
    names = {
        "subject": [one.subject for one in segments],
        "session": [one.session for one in segments],
        "day": [one.day for one in segments],
        "trial": ["/".join(filter(None, (s.subject, s.session, s.trial))) for s in segments],
        "shuffled": [],
    }[task.settings.split]
    return {
        "held_out": list(dict.fromkeys(names)),
        **accuracy_of(task, fold.answers),
        "bundle_bytes": fold.bundle_bytes,
        "details": {key: value for key, value in fold.details.items() if key != "saliency"},
    }
