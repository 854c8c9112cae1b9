"""Works out what a network's outputs mean, by running it on trial rows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array

Kind: TypeAlias = Literal["probabilities", "sigmoids", "log-probabilities", "scores"]

# How far trial rows stray from the typical ones, in units of their spread. Near rows reach every
# class; far ones drive scores beyond 0 to 1, where a sigmoid never goes.
_NEAR, _FAR, _ROWS_OF_EACH = (0.3, 1.0, 3.0), (10.0, 100.0), 48
_ROUNDING = 1e-4
_SUM_TOLERANCE = 0.05  # int8 outputs come in steps of 1/256
# An SVC's label is a vote, and its probabilities are fitted apart, so both stray from it a little.
_SCORES_FOLLOW, _PROBABILITIES_FOLLOW = 0.9, 0.5


class Runnable(Protocol):
    """What the classifiers `onnx` and `litert` offer besides `predict`."""

    def run(self, row: Array) -> tuple[Array, str | None]:
        """The network's outputs as they come, and its own label if it gives one."""
        ...


@dataclass(frozen=True)
class Trial:
    near: Array
    """(rows, outputs) for the typical rows and those near them."""
    far: Array
    labels: tuple[str | None, ...]
    """The network's own, for the rows of `near` and then of `far`."""

    @property
    def kind(self) -> Kind:
        single = self.near.shape[1] == 1
        if not single and _within_unit(self.near) and _adds_up(self.near):
            return "probabilities"
        if _within_unit(self.near) and _within_unit(self.far):
            return "probabilities" if single else "sigmoids"
        if not single and self.near.max() < _ROUNDING and _adds_up(np.exp(self.near)):
            return "log-probabilities"
        return "scores"

    @property
    def scores_add_up(self) -> bool:
        return self.kind == "scores" and _adds_up(self.near)


@dataclass(frozen=True)
class Meaning:
    options: dict[str, Any]
    """Those of the classifier that make it read the outputs rightly."""
    single: bool
    """One output speaks for two classes."""
    summary: str
    warnings: tuple[str, ...]


def run_trial(network: Runnable, typical: Array) -> Trial:
    """`typical` has rows such as the daemon would give. Only on those must the network work."""
    try:
        near = [network.run(row) for row in typical]
    except Exception as error:
        raise EmoedgeError(f"it fails on a trial signal: {error}") from None
    if not all(np.isfinite(outputs).all() for outputs, _ in near):
        raise EmoedgeError("it fails on a trial signal: it gave nan or infinity; mend it")
    random, far = np.random.default_rng(0), near[:1]
    for distance in (*_NEAR, *_FAR):
        rows = random.choice(typical, _ROWS_OF_EACH)
        for row in rows + random.normal(0, distance * typical.std(), rows.shape):
            with suppress(Exception):  # no signal may give such a row, as with a negative power
                if np.isfinite((answer := network.run(row))[0]).all():
                    (near if distance in _NEAR else far).append(answer)
    outputs, labels = zip(*near, *far, strict=True)
    return Trial(np.array(outputs[: len(near)]), np.array(outputs[len(near) :]), labels)


def meaning_of(trial: Trial, names: Sequence[str], logits: bool) -> Meaning:
    """`names` are the network's own for its classes, and `logits` is its owner's word."""
    kind, single = trial.kind, trial.near.shape[1] == 1
    labels = _label_values(trial, names)
    if single:
        _check_single(trial)
    if logits and kind == "probabilities":
        raise EmoedgeError("its outputs are probabilities already; leave out --logits")
    if kind == "scores" and not (logits or labels):
        raise EmoedgeError(
            "its one output is no probability; add --logits if it is a score that is above 0 for "
            "the second class and below 0 for the first"
            if single
            else "its outputs are not probabilities that add up to 1; "
            "add --logits if they are scores for a softmax"
        )
    options: dict[str, Any] = {"logits": kind in ("scores", "log-probabilities")}
    summary = f"one {'score' if kind == 'scores' else 'probability'}" if single else kind
    summary += ", for the second class" * single
    warnings = []
    if kind == "sigmoids":
        options["normalise"], summary = True, "a sigmoid for each class, normalised"
        if logits:
            warnings.append("--logits is not used: its outputs never leave 0 to 1")
    if labels:
        options["labels"] = labels
        turned, agreement = _compare_with_label(trial, labels)
        summary += ", of the opposite sign" * turned + "; checked against its own label"
        if agreement < 0.99:
            warnings.append(
                f"its label is not its likeliest class on {1 - agreement:.0%} of trial rows; "
                "such a second gets the label, as in a near tie"
            )
    return Meaning(options, single, summary, tuple(warnings))


def _within_unit(outputs: Array) -> bool:
    return bool(outputs.min() > -_ROUNDING and outputs.max() < 1 + _ROUNDING)


def _adds_up(outputs: Array) -> bool:
    return bool(np.abs(outputs.sum(axis=1) - 1).max() < _SUM_TOLERANCE)


def _check_single(trial: Trial) -> None:
    every = np.concatenate([trial.near, trial.far])
    if np.ptp(every) < _ROUNDING:
        raise EmoedgeError(
            f"its one output is always {every[0, 0]:g}, as with a softmax over one unit; "
            "end it with a sigmoid, and train it again"
        )
    if trial.kind == "scores" and not every.min() < 0 < every.max():
        raise EmoedgeError(
            "its one output is no probability, nor a score whose sign gives the class; "
            "export it with a probability for each class"
        )


def _label_values(trial: Trial, names: Sequence[str]) -> list[str]:
    """The label that stands for each class; empty if the network gives none.

    A label is a class's name or its place. A number that never changes may be neither.
    """
    count, seen = max(2, trial.near.shape[1]), set(trial.labels)
    places = [str(place) for place in range(count)]
    if len(names) == count and seen <= set(names):
        return list(names)
    return places if len(seen) > 1 and seen <= set(places) else []


def _compare_with_label(trial: Trial, labels: Sequence[str]) -> tuple[bool, float]:
    """Whether the scores are turned round, and the share of rows in which the label leads."""
    outputs, are_scores = trial.near, trial.kind in ("scores", "log-probabilities")
    if outputs.shape[1] == 1:
        outputs = np.hstack([-outputs if are_scores else 1 - outputs, outputs])
    places = np.array([labels.index(str(label)) for label in trial.labels[: len(outputs)]])

    def leads(scores: Array) -> Array:
        lag = scores.max(axis=1) - scores[np.arange(len(places)), places]
        return np.asarray(lag < _ROUNDING)

    turned = are_scores and len(labels) == 2 and leads(-outputs).mean() > leads(outputs).mean()
    agrees = leads(-outputs if turned else outputs)
    # Each class counts alike, as one of them may take most of the trial rows.
    balanced = np.mean([agrees[places == place].mean() for place in set(places)])
    if are_scores and min(balanced, agrees.mean()) < _SCORES_FOLLOW:
        raise EmoedgeError(
            f"its highest score is not that of its own label on {1 - agrees.mean():.0%} of trial "
            "rows; export one score for each class (for an SVC: decision_function_shape='ovr')"
        )
    if len(set(places)) > 1 and balanced < _PROBABILITIES_FOLLOW:
        raise EmoedgeError(
            f"its probabilities contradict its own label on {1 - agrees.mean():.0%} of trial "
            "rows; export them in the order of its classes"
        )
    return bool(turned), float(agrees.mean())
