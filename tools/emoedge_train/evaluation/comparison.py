"""Compares recipes that were scored on the same data, by their paired differences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from emoedge.contracts.signal import Array
from emoedge_train.evaluation import metrics
from emoedge_train.evaluation.evaluation import Evaluation
from emoedge_train.evaluation.metrics import rounded
from emoedge_train.evaluation.spells import false_per_hour, found_share
from emoedge_train.evaluation.summary import figure, summarise
from emoedge_train.wording import counted


def compare(evaluations: Sequence[Evaluation]) -> dict[str, Any]:
    """Each recipe's result, and each later recipe less each earlier one."""
    pairs = list(combinations(evaluations, 2))
    # The best of many looks better than it is, so the intervals hold 95 % all together.
    confidence = 1 - 0.05 / len(pairs)
    results = [one.result for one in evaluations]
    return {
        "schema": 1,
        "results": results,
        "differences": [_differences(later, earlier, confidence) for earlier, later in pairs],
        "ci_over": results[0]["ci_over"],
        "data": results[0]["data"],
        "warnings": list(dict.fromkeys(text for one in results for text in one["warnings"])),
    }


def _differences(one: Evaluation, other: Evaluation, confidence: float) -> dict[str, Any]:
    counts = _shared_confusions(one, other)
    shared = counts[0].sum(axis=(1, 2)) > 0
    accuracy = _paired(metrics.balanced_accuracy, counts[0][shared], counts[1][shared], confidence)
    spells = {}
    for label in sorted(one.tallies.keys() & other.tallies.keys()):
        tallies = one.tallies[label], other.tallies[label]
        used = [index for index in range(min(map(len, tallies))) if tallies[0][index].any()]
        spells[label] = {
            name: _paired(measure, tallies[0][used], tallies[1][used], confidence)
            for name, measure in (("found_share", found_share), ("false_per_hour", false_per_hour))
        }
    return {
        "recipe": one.result["recipe"],
        "against": other.result["recipe"],
        "windows": int(counts[0].sum()),
        "balanced_accuracy": accuracy,
        "episodes": spells,
    }


def _shared_confusions(*both: Evaluation) -> list[Array]:
    """For each recipe, a confusion matrix for each group, over the seconds that both answered."""
    seconds = []
    for one in both:
        frames, rows = one.task.windows.frames, one.answers.rows
        seconds.append(frames.segment[rows] * 2.0**32 + frames.offset[rows])
    _, *places = np.intersect1d(seconds[0], seconds[1], return_indices=True)
    task, rows = both[0].task, both[0].answers.rows[places[0]]
    return [
        metrics.confusion_by_group(
            task.labels[rows],
            one.answers.probabilities[shared].argmax(axis=1),
            task.groups[rows],
            len(task.classes),
        )
        for one, shared in zip(both, places, strict=True)
    ]


def _paired(
    measure: Callable[[Array], float], one: Array, other: Array, confidence: float
) -> dict[str, Any]:
    """A measure of the sum of one's groups less that of the other's, with its interval."""

    def difference(counts: Array) -> float:
        return measure(counts[0]) - measure(counts[1])

    by_group = np.stack([one, other], axis=1)
    centre = difference(by_group.sum(axis=0))
    margin = metrics.jackknife_margin(difference, by_group, confidence)
    ends = [rounded(centre - margin), rounded(centre + margin)]
    return {"difference": rounded(centre), "interval": ends}


def difference_rows(pair: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each measure's name, and its difference with the interval, in words."""
    measures = {"balanced accuracy": pair["balanced_accuracy"]}
    for label, one in pair["episodes"].items():
        measures[f"share of {label} spells found"] = one["found_share"]
        measures[f"false {label} episodes an hour"] = one["false_per_hour"]
    for name, one in measures.items():
        low, high = one["interval"]
        ends = "no interval" if low is None else f"{low:+.3f} to {high:+.3f}"
        size = figure(None) if one["difference"] is None else f"{one['difference']:+.3f}"
        yield name, f"{size} ({ends})"


def conclusion(pair: Mapping[str, Any]) -> str:
    low, high = pair["balanced_accuracy"]["interval"]
    if low is None or low <= 0 <= high:
        return f"this data does not tell {pair['recipe']} from {pair['against']}"
    better, worse = (pair["recipe"], pair["against"])[:: 1 if low > 0 else -1]
    return f"{better} is more accurate than {worse}"


def summarise_comparison(comparison: Mapping[str, Any]) -> str:
    parts = [summarise(result) for result in comparison["results"]]
    for pair in comparison["differences"]:
        rows = dict(difference_rows(pair))
        width = max(map(len, rows))
        head = (
            f"{pair['recipe']} less {pair['against']}, on {counted(pair['windows'], 'window')} "
            f"that both answered, with 95% intervals over {comparison['ci_over']}"
        )
        lines = (f"  {name:<{width}}  {text}" for name, text in rows.items())
        parts.append("\n".join([head, *lines, f"  {conclusion(pair)}"]))
    return "\n\n".join(parts)
