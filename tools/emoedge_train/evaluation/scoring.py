"""Asks a bundle about windows, just as the daemon would."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.learning import UNLABELLED
from emoedge.contracts.signal import Array
from emoedge.models.bundle import Bundle
from emoedge.models.model import Decision, Model
from emoedge.registry import installed_plugins
from emoedge_train.evaluation.splits import CannotSplitError, Split
from emoedge_train.evaluation.task import Task
from emoedge_train.features.windows import Windows
from emoedge_train.recipes import Plan


@dataclass(frozen=True)
class Answers:
    """One row for each window on which the model gave probabilities."""

    rows: Array
    probabilities: Array
    confident: Array
    """False where the daemon would say `low_confidence`."""

    @classmethod
    def joined(cls, parts: list["Answers"]) -> "Answers":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


@dataclass(frozen=True)
class Fold:
    answers: Answers
    variants: Mapping[str, Answers]
    details: Mapping[str, Any]
    bundle_bytes: int


def answer(bundle: Bundle, windows: Windows, wanted: Array) -> Answers:
    frames, decisions = windows.frames, dict[int, Decision]()
    for span in windows.spans:
        rows = span.start + np.flatnonzero(wanted[span] & ~frames.rejected[span])
        if not len(rows):
            continue
        model = Model(bundle, installed_plugins())  # afresh, as a classifier may keep state
        channels = np.array([windows.layout.channels.index(name) for name in model.channels])
        for row in rows.tolist():
            values, sound, ready = (
                one[row, channels] for one in (frames.values, frames.sound, frames.ready)
            )
            outcome = model.decide(values, sound, ready, float(frames.offset[row]))
            if isinstance(outcome, Decision):
                decisions[row] = outcome
    shares = [list(one.probabilities.values()) for one in decisions.values()]
    return Answers(
        np.array(list(decisions), int),
        np.array(shares, float).reshape(-1, len(bundle.manifest.classes)),
        np.array([one.confident for one in decisions.values()], bool),
    )


def run_fold(index: int, task: Task, split: Split, plan: Plan) -> Fold:
    held_out = split.fold_of == index
    try:
        fitted = task.fit(~held_out, plan, "fold", target=held_out)
    except EmoedgeError as error:
        place = f"{task.windows.pool.sets[0].path}: fold {index + 1} of {split.count}"
        raise CannotSplitError(f"{place}: {error}") from None
    scored = held_out & (task.labels != UNLABELLED)
    exported = fitted.bundle.to_bytes()
    return Fold(
        answer(Bundle.from_bytes(exported), task.windows, scored),
        {name: answer(one, task.windows, scored) for name, one in fitted.variants.items()},
        fitted.details,
        len(exported),
    )
