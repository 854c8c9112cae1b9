"""Deals the windows into folds."""

from dataclasses import dataclass

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge_train.evaluation.task import Task
from emoedge_train.features.windows import Windows

NEVER_HELD_OUT = -1

# With a fold for each of ever more people, the cost would grow with the square of the data.
MOST_GROUP_FOLDS = 20
_USUAL_FOLDS = 5  # each model learns from four fifths of the data, at the cost of five fits

_TOO_FEW = {
    "subject": "holding out people needs two with usable labelled windows",
    "session": "holding out a session needs two named in a column 'session'",
    "day": "holding out a day needs two in a column 'time', as an appliance's export has",
    "trial": "holding out trials needs two with usable labelled windows",
    "shuffled": "it has too few usable labelled windows to split",
}


class CannotSplitError(EmoedgeError):
    """The data is too little for this split, though a model may still be fitted on all of it."""


@dataclass(frozen=True)
class Split:
    fold_of: Array
    """For each window, the fold that holds it out."""
    count: int


def default_split(windows: Windows) -> str:
    """People, or else one person's days, or else their sittings."""
    labelled = [one for one in windows.segments_of(windows.usable) if one.label]
    if len({one.subject for one in labelled}) == 1 and all(one.day for one in labelled):
        return "day" if len({one.day for one in labelled}) > 1 else "session"
    return "subject"


def split_task(task: Task) -> Split:
    windows, settings = task.windows, task.settings
    random = np.random.default_rng(settings.seed)
    groups = {
        "subject": windows.subjects,
        "session": windows.sessions,
        "day": task.groups,
        "trial": windows.trials,
        "shuffled": np.arange(len(windows)),
    }[settings.split]
    held_out, first_rows = np.unique(groups[task.scorable], return_index=True)
    usual = MOST_GROUP_FOLDS if settings.split in ("subject", "session", "day") else _USUAL_FOLDS
    count = min(settings.folds or usual, len(held_out))
    unnamed = settings.split in ("session", "day") and not all(
        getattr(segment, settings.split) for segment in windows.segments_of(task.scorable)
    )
    if count < 2 or unnamed:
        remedy = "try --split trial" if _has_two_trials_of_each(task) else "add recordings"
        raise CannotSplitError(f"{windows.pool.sets[0].path}: {_TOO_FEW[settings.split]}; {remedy}")

    order = random.permutation(len(held_out)) if len(held_out) > count else np.arange(count)
    if settings.split == "trial":
        # Dealt in this order, each person's trials of each label spread over the folds.
        rows = np.flatnonzero(task.scorable)[first_rows]
        order = np.lexsort((order, windows.subjects[rows], task.labels[rows]))
    fold_of_group = np.full(groups.max() + 1, NEVER_HELD_OUT)
    fold_of_group[held_out[order]] = np.arange(len(held_out)) % count
    if settings.split == "shuffled":  # so that coverage counts the rejected windows too
        rest = fold_of_group == NEVER_HELD_OUT
        fold_of_group[rest & ~windows.usable] = 0
    return Split(fold_of_group[groups], count)


def _has_two_trials_of_each(task: Task) -> bool:
    """A label of one trial would be held out from the only model that is scored on it."""
    labels, trials = task.labels[task.scorable], task.windows.trials[task.scorable]
    return all(len(set(trials[labels == label])) > 1 for label in set(labels))
