"""Ranks the electrodes, and tests whether fewer predict the ratings as well as all."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.learning import UNLABELLED, Examples
from emoedge.contracts.preparation import Preparation, Smoothing
from emoedge.contracts.signal import Array
from emoedge.models.scaling import Scaler
from emoedge.registry import installed_plugins
from emoedge_train.evaluation.evaluation import describe_data, plain
from emoedge_train.evaluation.splits import MOST_GROUP_FOLDS
from emoedge_train.evaluation.summary import figure
from emoedge_train.features.windows import Windows
from emoedge_train.rating_errors import RATINGS, Ratings

PREPARATION = Preparation(smoothing=Smoothing(windows=1))  # the method correlates single seconds

_ENOUGH_PEOPLE = 6  # with fewer, a signed-rank test can never reach p < 0.05
_OWN_FOLDS = 10  # of one person's trials; the paper repeats its validation ten times
_FEWEST_OWN_TRIALS = 4  # one to hold out, and three for a regression


def study_channels(
    windows: Windows,
    per_person: int | None = None,
    options: Mapping[str, Any] | None = None,
    regression: str = "ridge",
) -> dict[str, Any]:
    """`options` are those of the selector `rca`."""
    if not windows.usable.any():
        remedy = (
            "try --no-gate" if windows.gate and not windows.pool.bands else "give longer recordings"
        )
        raise EmoedgeError(f"{windows.pool.sets[0].path}: no window is usable; {remedy}")
    if windows.layout.needs_every_electrode:
        raise EmoedgeError("this recipe's features need every electrode; give one with de or psd")
    options = {**(options or {}), **({"per_person": per_person} if per_person else {})}
    study = _Study(windows, options, regression)
    overall = study.select(windows.usable)[1]
    subsets = overall["subsets"]
    sizes = [0, len(windows.layout.channels), *map(len, subsets)]
    across, within = study.predict(sizes)

    def table(predicted: Array) -> dict[str, Any]:
        rows = [study.ratings.errors(one, predicted[1], predicted[0]) for one in predicted]
        pairs = zip(subsets, rows[2 : len(sizes)], strict=True)
        return {
            "subsets": [{"channels": channels, **row} for channels, row in pairs],
            "all_channels": rows[1],
            "mean_rating": rows[0],
            **({"own_picks": rows[-1]} if len(rows) > len(sizes) else {}),
        }

    result = {
        "schema": 1,
        "split": "subject",
        "per_person": study.options["per_person"],
        "signed": study.options["signed"],
        "features": list(windows.layout.features),
        "regression": regression,
        "regression_bands": windows.layout.columns,
        **overall,
        **table(across),
        "within_person": table(within),
        "warnings": list(windows.warnings),
        "data": describe_data(windows),
    }
    if not result["all_channels"]:
        result["warnings"].append(
            "subsets are not compared: that needs valence or arousal of two people"
        )
    elif len(study.people) < _ENOUGH_PEOPLE:
        result["warnings"].append(
            f"with fewer than {_ENOUGH_PEOPLE} people no difference can be significant"
        )
    return plain(result)


class _Study:
    def __init__(self, windows: Windows, options: Mapping[str, Any], regression: str) -> None:
        self._windows = windows
        selectors = installed_plugins().selectors
        parsed = selectors.options("rca", options)
        self.options, self._selector = parsed.model_dump(), selectors["rca"].create(parsed)
        values = np.array([(one.valence, one.arousal) for one in windows.segments], float)
        values[[not windows.usable[span].any() for span in windows.spans]] = np.nan
        person, trial = np.zeros((2, len(windows.segments)), int)
        person[windows.frames.segment] = windows.subjects
        trial[windows.frames.segment] = windows.trials
        self.ratings = Ratings(values, person, trial, regression)
        self.people = np.unique(person[self.ratings.rated])

    def select(self, rows: Array) -> tuple[Scaler, Mapping[str, Any]]:
        windows = self._windows
        values = windows.frames.values[rows]
        scaler = Scaler.fit(values, "standard")
        labels = np.full(len(values), UNLABELLED)
        groups = windows.subjects[rows], windows.trials[rows]
        examples = Examples(windows.layout, (), scaler.apply(values), labels, *groups)
        return scaler, self._selector.select(examples).details

    def predict(self, sizes: Sequence[int]) -> tuple[Array, Array]:
        """Ratings from other people's trials, and from the person's own other trials.

        Each is (sizes, segments, ratings); the second has a last row for the person's own picks.
        Each fold ranks the electrodes without its own people.
        """
        windows, ratings = self._windows, self.ratings
        across = np.full((len(sizes), *ratings.values.shape), np.nan)
        within = np.full((len(sizes) + 1, *ratings.values.shape), np.nan)
        folds = min(len(self.people), MOST_GROUP_FOLDS)
        for fold in range(folds if folds > 1 else 0):
            people = self.people[fold::folds]
            scaler, found = self.select(windows.usable & ~np.isin(windows.subjects, people))
            ranking = [windows.layout.channels.index(name) for name in found["ranking"]]
            held_out = np.isin(ratings.person, people)
            training = ~held_out
            means = self._segment_means(scaler, ratings.rated)
            for row, size in enumerate(sizes):
                inputs = means[:, ranking[:size]]
                across[row, held_out] = ratings.predict(inputs, training, held_out)
            for others, own in self._own_folds(people):
                try:
                    scaler, found = self.select(windows.usable & others[windows.frames.segment])
                except EmoedgeError:  # nothing varies in this person, who then has no picks
                    continue
                means = self._segment_means(scaler, others | own)
                chosen = [*(means[:, ranking[:size]] for size in sizes), self._picked(means, found)]
                for row, inputs in enumerate(chosen):
                    within[row, own] = ratings.predict(inputs, others, own)
        return across, within

    def _own_folds(self, people: Array) -> Iterator[tuple[Array, Array]]:
        """Masks of one person's segments: those to learn from, and whole trials held out."""
        ratings = self.ratings
        for person in people:
            own = ratings.rated & (ratings.person == person)
            trials = np.unique(ratings.trial[own])
            folds = min(len(trials), _OWN_FOLDS) if len(trials) >= _FEWEST_OWN_TRIALS else 0
            for fold in range(folds):
                held_out = own & np.isin(ratings.trial, trials[fold::folds])
                yield own & ~held_out, held_out

    def _picked(self, means: Array, found: Mapping[str, Any]) -> Array:
        bands = [self._windows.layout.columns.index(name) for name in found["bands"]]
        picked: Array = means[:, :, bands][:, np.array(list(found["counts"].values())) > 0]
        return picked

    def _segment_means(self, scaler: Scaler, wanted: Array) -> Array:
        windows = self._windows
        means = np.zeros((len(windows.segments), *windows.layout.shape))
        for index in np.flatnonzero(wanted):
            span = windows.spans[index]
            means[index] = scaler.apply(windows.frames.values[span][windows.usable[span]]).mean(0)
        return means


def _tested(table: Mapping[str, Any]) -> dict[str, Any]:
    """The rows that use fewer electrodes, by their titles."""
    rows = {f"best {len(subset['channels'])}": subset for subset in table["subsets"]}
    return rows | ({"own picks": table["own_picks"]} if "own_picks" in table else {})


def comparison(
    result: Mapping[str, Any], table: Mapping[str, Any] | None = None
) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of errors, by default that with people held out."""
    table = table or result
    measures = [(name, one) for name in table["all_channels"] for one in ("mae", "rmse")]

    def row(title: str, errors: Mapping[str, Any], tested: bool = True) -> list[str]:
        return [title] + [
            figure(errors[name][one]) + (f" (p {errors[name][f'{one}_p']:.2f})" if tested else "")
            for name, one in measures
        ]

    rows = [
        row(f"all {len(result['ranking'])}", table["all_channels"], tested=False),
        *(row(title, errors) for title, errors in _tested(table).items()),
        row("none (mean rating)", table["mean_rating"]),
    ]
    return ["electrodes", *(f"{name} {one.upper()}" for name, one in measures)], rows


def verdicts(table: Mapping[str, Any]) -> list[str]:
    """For each rating, what beats guessing. If nothing does, equal errors show nothing."""
    rows, found = {"all electrodes": table["all_channels"], **_tested(table)}, []
    for name in (name for name in RATINGS if name in table["all_channels"]):
        if better := [title for title, row in rows.items() if row[name]["beats_mean_rating"]]:
            found.append(f"{name}: better than guessing the mean rating: {', '.join(better)}")
        else:
            found.append(
                f"{name}: no subset beats guessing the mean rating, nor do all electrodes, "
                "so this does not show that fewer are enough"
            )
    return found


def error_tables(result: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Those that the data allows, by what they hold out."""
    tables = {"people": result, "each person's own trials": result["within_person"]}
    return {held_out: table for held_out, table in tables.items() if table["all_channels"]}


def summarise(result: Mapping[str, Any]) -> str:
    lines = [f"best {len(s['channels'])}: {', '.join(s['channels'])}" for s in result["subsets"]]
    for held_out, table in error_tables(result).items():
        header, rows = comparison(result, table)
        lines += ["", f"errors with {held_out} held out; p is against all electrodes"]
        lines += ["".join(f"{cell:<20}" for cell in row).rstrip() for row in (header, *rows)]
        lines += verdicts(table)
    return "\n".join(lines)
