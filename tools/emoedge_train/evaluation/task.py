"""What is to be learnt: a class for each window, and the examples that a trainer gets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.learning import UNLABELLED, Examples
from emoedge.contracts.preparation import EpisodeRule, Episodes
from emoedge.contracts.signal import Array
from emoedge.models.fitting import Fitted, Recipe, fit_bundle
from emoedge.registry import installed_plugins
from emoedge_train.data.sets import Segment
from emoedge_train.features.windows import Windows
from emoedge_train.recipes import Plan


@dataclass(frozen=True)
class Settings:
    split: str = "subject"
    folds: int | None = None
    seed: int = 0
    positive: str | None = None
    labelled_share: float | None = None
    permute_labels: int | None = None
    ordinary: str | None = None
    """The label that unlabelled windows get, and that holds between episodes."""


@dataclass(frozen=True)
class Task:
    windows: Windows
    settings: Settings
    classes: tuple[str, ...]
    labels: Array
    """For each window, an index into `classes` or `UNLABELLED`."""

    @property
    def scorable(self) -> Array:
        return np.asarray(self.windows.usable & (self.labels != UNLABELLED))

    @property
    def grouping(self) -> str:
        """The units that intervals take to be independent."""
        return {"subject": "people", "day": "days"}.get(self.settings.split, "trials")

    @cached_property
    def groups(self) -> Array:
        """For each window, the number of its unit."""
        if self.grouping == "days":
            return self.windows.numbered(one.day for one in self.windows.segments)
        return self.windows.subjects if self.grouping == "people" else self.windows.trials

    def recipe(self, plan: Plan) -> Recipe:
        """The plan's own, with the default episodes if there is an ordinary label."""
        if plan.recipe.episodes or not self.settings.ordinary:
            return plan.recipe
        ordinary = self.classes[0] if self.settings.positive else self.settings.ordinary
        rules = {name: EpisodeRule() for name in self.classes if name != ordinary}
        return plan.recipe.model_copy(update={"episodes": Episodes(ordinary=ordinary, rules=rules)})

    def examples(self, rows: Array, plan: Plan, target: Array | None = None) -> Examples:
        """The usable windows among `rows`. Both `rows` and `target` are masks."""
        windows = self.windows
        taken = np.concatenate(
            [
                span.start + np.flatnonzero(rows[span] & windows.usable[span])[:: plan.stride]
                for span in windows.spans
            ]
        )
        return Examples(
            windows.layout,
            self.classes,
            windows.frames.values[taken],
            self._training_labels(self.labels[taken], plan),
            windows.subjects[taken],
            windows.trials[taken],
            None if target is None else windows.frames.values[target & windows.usable],
        )

    def fit(self, rows: Array, plan: Plan, name: str, target: Array | None = None) -> Fitted:
        pool = self.windows.pool
        return fit_bundle(
            self.examples(rows, plan, target),
            self.recipe(plan),
            installed_plugins(),
            name=name,
            basis="simulated" if pool.simulated else "population",
            rate=pool.info.rate,
            seed=self.settings.seed,
            live=pool.runs_live(plan.recipe),
        )

    def _training_labels(self, labels: Array, plan: Plan) -> Array:
        if self.settings.labelled_share is None:
            return labels
        positives = np.random.default_rng(self.settings.seed).permutation(
            np.flatnonzero(labels == 1)
        )
        hidden = np.full_like(labels, UNLABELLED if plan.is_positive_unlabelled() else 0)
        hidden[positives[: max(1, round(self.settings.labelled_share * len(positives)))]] = 1
        return hidden


def make_task(windows: Windows, settings: Settings) -> Task:
    where = windows.pool.sets[0].path
    names = [segment.label for segment in windows.segments]
    if settings.permute_labels is not None:
        names = _dealt_again(windows.segments, settings.permute_labels)
    if given := settings.ordinary:
        ordinary = next((name for name in names if name.casefold() == given.casefold()), given)
        settings = replace(settings, ordinary=ordinary)
        if "" not in names and ordinary not in names:
            remedy = suggest(ordinary, names)
            raise EmoedgeError(f"{where}: no window is unlabelled or has {ordinary!r}; {remedy}")
        names = [name or ordinary for name in names]
    classes = tuple(sorted(set(names) - {""}, key=str.casefold))
    numbers = {name: index for index, name in enumerate(classes)}
    if settings.positive is not None:
        wanted = settings.positive.strip().casefold()
        positive = next((name for name in classes if name.casefold() == wanted), None)
        if positive is None:
            remedy = suggest(settings.positive, classes)
            raise EmoedgeError(f"{where}: it has no label {settings.positive!r}; {remedy}")
        numbers = {name: int(name == positive) for name in classes}
        classes = (f"not_{positive}", positive)
    elif len(classes) < 2:
        found = f"only the label {classes[0]!r}" if classes else "no label"
        # It learns one label against the unlabelled windows, and so needs both.
        other = ", or one to --recipe pu-forest" if classes and "" in names else ""
        raise EmoedgeError(f"{where}: it has {found}; give two{other}")
    labels = np.array([numbers.get(name, UNLABELLED) for name in names])[windows.frames.segment]
    task = Task(windows, settings, classes, labels)
    if not task.scorable.any():
        other = ", or add --no-gate" if windows.gate and not windows.pool.bands else ""
        raise EmoedgeError(
            f"{where}: no labelled window is usable; check the recordings with "
            f"'emoedge replay'{other}"
        )
    return task


def _dealt_again(segments: Sequence[Segment], seed: int) -> list[str]:
    """The same labels on other trials. Unlabelled trials stay so."""
    keys = [(one.subject, one.session, one.trial, one.label) for one in segments]
    trials = [key for key in dict.fromkeys(keys) if key[-1]]
    order = np.random.default_rng(seed).permutation(len(trials))
    dealt = {key: trials[other][-1] for key, other in zip(trials, order, strict=True)}
    return [dealt.get(key, "") for key in keys]
