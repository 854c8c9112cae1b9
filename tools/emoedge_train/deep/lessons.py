"""Checks the examples, and deals them into batches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emoedge.api import UNLABELLED, Array, EmoedgeError, Examples
from emoedge_train.deep.options import LearningOptions


class Batch(NamedTuple):
    values: Array
    labels: Array
    weights: Array
    """Of each window in the class loss: 0 for a new wearer's."""
    domains: Array


def is_transductive(options: LearningOptions) -> bool:
    return options.adversarial and options.domains == "wearer"


def prepared(examples: Examples, options: LearningOptions) -> tuple[Examples, int]:
    """The examples with people numbered from 0, and how many domains an adversary must tell."""
    labelled = examples.labels != UNLABELLED
    if len(np.unique(examples.labels[labelled])) < 2:
        raise EmoedgeError(
            "a network needs labelled windows of two classes or more; add some, "
            "or use the recipe pu-forest if only positives are labelled"
        )
    people, numbers = np.unique(examples.subjects, return_inverse=True)
    examples = replace(examples, subjects=numbers)
    if is_transductive(options):
        target = examples.values[~labelled] if examples.target is None else examples.target
        if not len(target):
            raise EmoedgeError(
                "domains = 'wearer' needs the new wearer's data; "
                "add their recordings to the manifest with an empty label"
            )
        return replace(examples, target=target), 2
    if options.adversarial and len(np.unique(numbers[labelled])) < 2:
        raise EmoedgeError(
            "adversarial training between people needs two or more of them in training; "
            "add people, or set adversarial = false"
        )
    return replace(examples, target=None), len(people) if options.adversarial else 0


def labelled_only(examples: Examples) -> Examples:
    return examples.take(examples.labels != UNLABELLED)


def class_weights(labels: Array) -> Array:
    """For each window. Every class weighs the same in all, and the mean weight is 1."""
    counts = np.bincount(labels)
    weights: Array = len(labels) / (np.count_nonzero(counts) * counts[labels])
    return weights.astype(np.float32)


def batches(
    examples: Examples, options: LearningOptions, random: np.random.Generator
) -> Iterator[Batch]:
    """One epoch. The last batch is filled up from the first, so that one trace serves all."""
    size, weights = options.batch_size, class_weights(examples.labels)
    spread = options.input_noise * examples.values.std(axis=0)

    def jittered(values: Array) -> Array:
        noisy: Array = values + spread * random.standard_normal(values.shape, np.float32)
        return noisy

    for rows in np.resize(random.permutation(len(examples)), (-(-len(examples) // size), size)):
        values, labels = examples.values[rows], examples.labels[rows].astype(np.int32)
        if examples.target is None:
            yield Batch(
                jittered(values), labels, weights[rows], examples.subjects[rows].astype(np.int32)
            )
        else:
            wearer = examples.target[random.integers(len(examples.target), size=size)]
            yield Batch(
                jittered(np.concatenate([values, wearer])),
                np.pad(labels, (0, size)),
                np.pad(2 * weights[rows], (0, size)),
                np.repeat(np.array([0, 1], np.int32), size),
            )
