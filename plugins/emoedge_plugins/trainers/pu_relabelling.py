"""Positive-unlabelled learning by relabelling, after Li et al. (2025), doi:10.24297/ijct.v25i.9810.

Unlabelled windows start as provisional negatives. Each round, those that a forest finds most like
the positives become positives. The risk on held-out trials says after which round to stop.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sklearn
from sklearn.tree import ExtraTreeClassifier

from emoedge.api import UNLABELLED, Array, EmoedgeError, Examples, Trained
from emoedge_plugins.trainers.forest_export import export_trees
from emoedge_plugins.trainers.pu_forest import PuForestOptions
from emoedge_plugins.trainers.pu_risk import NEGATIVE, POSITIVE, risks

_FOLDS = 3
_PER_ROUND = 100
_FEWEST_ROUNDS = 8
_OVERSHOOT = 1.25  # rounds go on past the prior, in case that is too low
_ROUND_TREES = 16  # a round only ranks windows, which takes fewer trees than the model has
_MOST_DRAWN = 1000  # of each class for one tree; this bounds the time and the model's size
_LEAF_WINDOWS = 3
_KNOWN_NEGATIVE_WEIGHT = 3.0  # against a provisional one


class PuForest:
    def __init__(self, options: PuForestOptions) -> None:
        self._options = options

    def train(self, examples: Examples, seed: int) -> Trained:
        _check(examples)
        # Checking the same parameters for each of thousands of small trees would double the time.
        with sklearn.config_context(skip_parameter_validation=True):
            return self._train(examples, np.random.default_rng(seed))

    def _train(self, examples: Examples, random: np.random.Generator) -> Trained:
        rows = np.ascontiguousarray(examples.flat, np.float32)
        labels = examples.labels
        rounds, per_round = self._schedule(labels)
        folds, held_out = _folds(labels, examples.trials)
        series = self._curves(rows, labels, folds, rounds, per_round, random)
        if series:
            chosen = int(np.argmin(series[f"{self._options.risk} risk"]))
        else:
            chosen = round(rounds / _OVERSHOOT)
        relabelling = _Relabelling(rows, labels, random)
        for _ in range(chosen):
            relabelling.advance(relabelling.grow(_ROUND_TREES), per_round)
        trees = [tree for tree, _ in relabelling.grow(self._options.trees)]
        details = {
            "curves": {"x": "round", "series": series, "chosen": chosen},
            "held_out": held_out if series else None,
            "per_round": per_round,
            "relabelled": int(relabelling.positive.sum() - (labels == POSITIVE).sum()),
        }
        return replace(export_trees(trees, np.array([NEGATIVE, POSITIVE])), details=details)

    def _schedule(self, labels: Array) -> tuple[int, int]:
        """How many rounds, and how many windows in each."""
        options = self._options
        hidden = max(0.0, options.prior * len(labels) - np.count_nonzero(labels == POSITIVE))
        total = min(_OVERSHOOT * hidden, 0.9 * np.count_nonzero(labels == UNLABELLED))
        per_round = options.per_round or math.ceil(
            max(1, total / max(options.rounds, 1), min(_PER_ROUND, total / _FEWEST_ROUNDS))
        )
        return min(options.rounds, round(total / per_round)), per_round

    def _curves(
        self,
        rows: Array,
        labels: Array,
        folds: list[Array],
        rounds: int,
        per_round: int,
        random: np.random.Generator,
    ) -> dict[str, list[float]]:
        """Each measure by round, over the windows of all held-out folds together."""
        if not folds:
            return {}
        scores = np.zeros((rounds + 1, len(rows)), np.float32)
        for held in folds:
            relabelling, unseen = _Relabelling(rows[~held], labels[~held], random), rows[held]
            for index in range(rounds + 1):
                grown = relabelling.grow(_ROUND_TREES)
                scores[index, held] = np.mean([_score(tree, unseen) for tree, _ in grown], axis=0)
                if index < rounds:
                    relabelling.advance(grown, round(per_round * (~held).mean()))
        measures = [risks(row, labels, self._options.prior) for row in scores]
        return {name: [round(one[name], 5) for one in measures] for name in measures[0]}


class _Relabelling:
    """Which windows count as positive so far."""

    def __init__(self, rows: Array, labels: Array, random: np.random.Generator) -> None:
        self._rows = rows
        self._labels = labels
        self._random = random
        self._tree_random = np.random.RandomState(random.integers(2**32))
        self.positive = labels == POSITIVE

    def grow(self, count: int) -> list[tuple[ExtraTreeClassifier, Array]]:
        """Trees, each with the rows that it saw: as many positives as negatives, drawn afresh."""
        positives, negatives = np.flatnonzero(self.positive), np.flatnonzero(~self.positive)
        weights = np.where(self._labels[negatives] == NEGATIVE, _KNOWN_NEGATIVE_WEIGHT, 1.0)
        size = min(len(positives), _MOST_DRAWN)
        draws = np.hstack(
            [
                self._random.choice(negatives, (count, size), p=weights / weights.sum()),
                self._random.choice(positives, (count, size)),
            ]
        )
        targets = np.repeat([NEGATIVE, POSITIVE], size)
        return [(self._tree(self._rows[drawn], targets), drawn) for drawn in draws]

    def advance(self, grown: list[tuple[ExtraTreeClassifier, Array]], count: int) -> None:
        """Relabel the provisional negatives that score highest with trees that never saw them."""
        total, votes = np.zeros(len(self._rows)), np.zeros(len(self._rows))
        for tree, drawn in grown:
            unseen = np.ones(len(self._rows))
            unseen[drawn] = 0
            total += unseen * _score(tree, self._rows)
            votes += unseen
        candidates = np.flatnonzero(~self.positive & (self._labels == UNLABELLED))
        ranking = np.argsort(-(total / (votes + 1))[candidates], kind="stable")
        self.positive[candidates[ranking[: min(count, len(candidates) - 1)]]] = True

    def _tree(self, rows: Array, targets: Array) -> ExtraTreeClassifier:
        tree = ExtraTreeClassifier(
            max_features=0.4, min_samples_leaf=_LEAF_WINDOWS, random_state=self._tree_random
        )
        return tree.fit(rows, targets, check_input=False)


def _score(tree: ExtraTreeClassifier, rows: Array) -> Array:
    shares: Array = tree.tree_.value[:, 0, POSITIVE][tree.tree_.apply(rows)]
    return shares


def _folds(labels: Array, trials: Array) -> tuple[list[Array], str]:
    """Masks of held-out windows, and what kind of unit they keep whole."""
    stretches = np.arange(len(labels)) * _FOLDS**2 // len(labels)
    for units, kind in ((trials, "trials"), (stretches, "stretches of time")):
        folds = list(_deal(labels, units))
        if folds and all(len(np.unique(labels[~held] == POSITIVE)) == 2 for held in folds):
            return folds, kind
    return [], ""


def _deal(labels: Array, units: Array) -> Iterator[Array]:
    """Deals out the units with labelled positives first, so that every fold has some."""
    units = np.unique(units, return_inverse=True)[1]
    labelled = np.bincount(units, labels == POSITIVE) > 0
    count = min(_FOLDS, int(labelled.sum()))
    turns = np.argsort(np.argsort(~labelled, kind="stable"))
    for fold in range(count if count > 1 else 0):
        yield turns[units] % count == fold


def _check(examples: Examples) -> None:
    if len(examples.classes) != 2:
        raise EmoedgeError(
            f"pu-forest learns one class against the rest, but the labels are "
            f"{', '.join(examples.classes)}; choose one with --positive"
        )
    positives = np.count_nonzero(examples.labels == POSITIVE)
    if not 0 < positives < len(examples):
        raise EmoedgeError(
            f"pu-forest needs windows labelled {examples.classes[-1]!r} and others besides, but "
            f"{positives} of {len(examples)} have that label; give it more varied data"
        )
