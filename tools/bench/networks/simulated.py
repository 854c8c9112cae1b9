"""Studies on simulated people, where the truth is known. They say nothing about real ones."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench.networks.population import CLASSES, RECIPES, Population, fit, plan_of, score, split
from emoedge.api import Array, Examples

SEEDS = range(5)
_PLANTED_EPOCHS = {"cnn1d": 100, "cotrain": 60, "hrnn": 150}
_IMAGE_EPOCHS = 4


def planted_signal() -> Iterator[Sequence[object]]:
    yield "Recipe", "Balanced accuracy", "Most salient electrodes", "Epochs"
    population = Population(14, ("F3", "P8"), people=40, seconds=10)
    for recipe in RECIPES:
        epochs = _PLANTED_EPOCHS.get(recipe, _IMAGE_EPOCHS)
        extra = {"comparisons": False} if recipe == "cotrain" else {}
        plan = plan_of(recipe, epochs=epochs, **extra)
        known, strangers = split(population.examples(plan), training_people=30)
        fitted = fit(known, plan, seed=0)
        ranking = _ranking(fitted.details["saliency"]) if "saliency" in fitted.details else ""
        yield f"`{recipe}`", f"{score(fitted.bundle, strangers):.2f}", ranking, epochs


def _ranking(saliency: Mapping[str, Any]) -> str:
    totals = np.sum(saliency["values"], axis=(0, 2))
    first = np.argsort(-totals)[:3]
    return ", ".join(f"{saliency['channels'][i]} {totals[i] / totals.max():.2f}" for i in first)


def wrong_labels() -> Iterator[Sequence[object]]:
    plan, scores = plan_of("cotrain", epochs=30), defaultdict(list)
    for seed in SEEDS:
        population = Population(4, ("AF7", "TP10"), people=20, takes=2, seed=seed)
        known, strangers = split(population.examples(plan), training_people=10)
        fitted = fit(replace(known, labels=_spoilt(known, 0.3, seed)), plan, seed)
        for name, bundle in {**fitted.variants, "co-training": fitted.bundle}.items():
            scores[name].append(score(bundle, strangers))
    yield from _over_seeds(scores)


def _spoilt(examples: Examples, share: float, seed: int) -> Array:
    """That share of whole trials gets one of the other labels."""
    random, labels = np.random.default_rng(seed), examples.labels.copy()
    trials = np.unique(examples.trials)
    for trial in random.permutation(trials)[: round(share * len(trials))]:
        labels[examples.trials == trial] += random.integers(1, len(CLASSES))
    return labels % len(CLASSES)


def shifts_between_people() -> Iterator[Sequence[object]]:
    plans = {
        "no adversary": plan_of("hrnn"),
        "between training people": plan_of("hrnn", adversarial=True),
        "against the new wearers (transductive)": plan_of(
            "hrnn", adversarial=True, domains="wearer"
        ),
    }
    scores = defaultdict(list)
    for seed in SEEDS:
        population = Population(4, ("AF7", "TP10"), people=16, individuality=0.6, seed=seed)
        known, strangers = split(population.examples(plans["no adversary"]), training_people=10)
        for name, plan in plans.items():
            scores[name].append(score(fit(known, plan, seed).bundle, strangers))
    yield from _over_seeds(scores)


def _over_seeds(scores: Mapping[str, list[float]]) -> Iterator[Sequence[object]]:
    yield "Model", *(f"Seed {seed}" for seed in SEEDS), "Mean ± s.d."
    for name, found in scores.items():
        summary = f"{np.mean(found):.2f} ± {np.std(found, ddof=1):.2f}"
        yield name, *(f"{one:.2f}" for one in found), summary
