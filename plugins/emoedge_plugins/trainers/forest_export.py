"""Packs scikit-learn's trees for the `forest` classifier, whose module describes the format."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emoedge.api import Array, Choice, Trained, pack_arrays
from emoedge_plugins.classifiers.forest import LEAF, PAYLOAD


def export_forest(forest: Any, classes: int | None = None) -> Trained:
    """From a random forest or extra trees, fitted on `Examples.flat` and `Examples.labels`.

    Give the number of `classes` if the training rows may lack the last ones.
    """
    return export_trees(forest.estimators_, forest.classes_.astype(int), classes)


def export_trees(trees: Sequence[Any], seen: Array, classes: int | None = None) -> Trained:
    """`seen` is the class that each of the trees' outputs stands for."""
    features, thresholds, values = (
        np.concatenate([getattr(tree.tree_, name) for tree in trees])
        for name in ("feature", "threshold", "value")
    )
    order, splits = _level_by_level([tree.tree_ for tree in trees])
    weights = values[order[~splits], 0]
    leaves = np.zeros((len(weights), classes or seen.max() + 1), np.float32)
    leaves[:, seen] = weights / weights.sum(axis=1, keepdims=True)
    payload = pack_arrays(
        trees=np.array(len(trees)),
        features=np.where(splits, features[order], LEAF).astype(
            np.int16 if features.max() < 2**15 else np.int32
        ),
        thresholds=_rounded_down(thresholds[order[splits]]),
        leaves=leaves,
    )
    return Trained(Choice(name="forest"), {PAYLOAD: payload})


def _level_by_level(trees: Sequence[Any]) -> tuple[Array, Array]:
    """The order in which to list the nodes of all trees, and which in that order are splits."""
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    children = np.concatenate([np.c_[tree.children_left, tree.children_right] for tree in trees])
    splits = children[:, 0] >= 0
    children += np.repeat(roots, sizes)[:, None]
    levels = [roots]
    while len(parents := levels[-1][splits[levels[-1]]]):
        levels.append(children[parents].ravel())
    order = np.concatenate(levels)
    return order, splits[order]


def _rounded_down(thresholds: Array) -> Array:
    """Inputs are float32, so the float32 at or below a threshold splits them just as it does."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)
