"""Fits one label's detector with the inputs and the trainer plugin that suit the moments best."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Choice
from emoedge.contracts.learning import UNLABELLED, Examples, Observation
from emoedge.contracts.signal import Array
from emoedge.models import scaling
from emoedge.models.detectors import LabelDetector
from emoedge.models.fitting import Recipe, fit_bundle
from emoedge.models.manifest import Detector
from emoedge.registry import Registry
from emoedge.wearers.learning.examples import LabelledWindows
from emoedge.wearers.learning.input_groups import area_under_roc, best_group
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.thresholds import calibrate
from emoedge.wearers.learning.windows import BODY_NAMES, PERSONAL, Windows

SILENT = -1e9
"""The log-odds of a window about which a detector says nothing."""

_BUILT_IN = ("discriminant", "pu-forest")  # the simpler first, as it wins a tie
_FEWEST_TO_CHOOSE = 6  # moments: four to learn from, and two to compare the trainers on
_CLEAR_LEAD = 0.1  # in the area under the ROC curve; on a few moments, less is mostly luck
_SCORED_EVERY = 3  # windows, when trainers are compared: smoothed neighbours are nearly alike
_FOREST = {
    "trees": 50,  # more rank smoothed windows no better, and each costs time every second
    "risk": "unbiased",  # the prior is a guess, and only this objects to one too high
    "rounds": 2,  # few windows are to be relabelled, and each round grows four forests
}
_LEAVES = (3, 50)  # windows: a leaf that holds a whole moment cannot be just that minute's drift


@dataclass(frozen=True)
class FittedDetector:
    trainer: str
    detector: Detector
    payloads: Mapping[str, bytes]
    labelled: LabelledWindows
    """What it learnt from."""


class Candidates:
    def __init__(self, windows: Windows, options: LearningOptions, registry: Registry) -> None:
        self._windows = windows
        self._options = options
        self._registry = registry
        named = {choice.name: choice for choice in options.trainers}
        self._choices = list(({name: Choice(name=name) for name in _BUILT_IN} | named).values())

    def fit(self, label: str, end: float = np.inf) -> FittedDetector | None:
        """Inputs, trainer and threshold all come from before `end`. None if too little does."""
        labelled = best_group(self._windows, label, end, may_join=not self._options.selector)
        if not labelled.can_teach:
            return None
        fitted = self._fit(self._best(labelled), labelled)
        scores = self.odds(fitted, labelled.marked | labelled.ordinary)
        threshold, gain = calibrate(labelled, scores, self._options)
        detector = fitted.detector.model_copy(update={"threshold": threshold, "gain": gain})
        return replace(fitted, detector=detector)

    def odds(self, fitted: FittedDetector, wanted: Array) -> Array:
        """Log-odds for every window, through the code that runs live; `SILENT` where not wanted."""
        windows, labelled = self._windows, fitted.labelled
        centred, layout = labelled.centred, windows.layout
        live = LabelDetector(
            labelled.label, fitted.detector, layout, fitted.payloads, self._registry
        )
        known = windows.body.ready if windows.body else np.zeros(centred.body.shape, bool)
        odds = np.full(len(wanted), SILENT)
        for row in np.flatnonzero(wanted & centred.readable(labelled.group)).tolist():
            seen = centred.bands[row], windows.ready[row], float(windows.clock[row])
            answer = live.log_odds(Observation(*seen, centred.body[row], known[row]))
            if not isinstance(answer, str):
                odds[row] = answer
        return odds

    def _best(self, labelled: LabelledWindows) -> Choice:
        """Each learns from the first two thirds of the moments, and ranks the rest."""
        best, spans = self._choices[0], labelled.spans
        if len(spans) < _FEWEST_TO_CHOOSE:
            return best
        first_later = len(spans) * 2 // 3
        cut = (spans[first_later - 1, 1] + spans[first_later, 0]) / 2
        earlier = LabelledWindows.until(self._windows, labelled.label, cut, labelled.group)
        later = (self._windows.clock >= cut) & (labelled.marked | labelled.ordinary)
        later &= np.arange(len(later)) % _SCORED_EVERY == 0
        marked = labelled.marked[later]
        if not earlier.can_teach or marked.all() or not marked.any():
            return best
        to_beat = 0.0
        for choice in self._choices:
            # Another trainer may expect a row for each electrode, which the body has not.
            if to_beat >= 1 or (labelled.group.body and choice.name not in _BUILT_IN):
                break
            area = area_under_roc(self.odds(self._fit(choice, earlier), later)[later], marked)
            if area >= to_beat:
                # A lead over one that is worse than chance says nothing.
                best, to_beat = choice, max(area, 0.5) + _CLEAR_LEAD
        return best

    def _fit(self, choice: Choice, labelled: LabelledWindows) -> FittedDetector:
        trainers = self._registry.trainers
        trainer = trainers[choice.name].create(trainers.options(choice.name, choice.options))
        examples = labelled.examples(getattr(trainer, "positive_unlabelled", False))
        if choice.name == "pu-forest":
            choice = Choice(name=choice.name, options=self._for_forest(examples) | choice.options)
        group, rate = labelled.group, self._windows.info.rate
        selector = None if group.body else self._options.selector
        recipe = Recipe(**dict(PERSONAL), trainer=choice, scaling="none", selector=selector)
        named: dict[str, Any] = {"name": "personal", "basis": "personal", "live": not group.body}
        bundle = fit_bundle(examples, recipe, self._registry, rate=rate, **named).bundle
        channels = self._windows.info.channels if group.body else bundle.manifest.kept_channels
        detector = Detector(
            prefix="",
            classifier=bundle.manifest.classifier,
            channels=channels if group.bands else (),
            body=BODY_NAMES if group.body else (),
            neighbours=group.bands == "neighbours",
        )
        payloads = {name: data for name, data in bundle.payloads.items() if name != scaling.PAYLOAD}
        return FittedDetector(choice.name, detector, payloads, labelled)

    def _for_forest(self, examples: Examples) -> dict[str, object]:
        marked = int((examples.labels == 1).sum())
        hidden = self._options.unmarked_share * (examples.labels == UNLABELLED).mean()
        leaf = int(np.clip(marked // 10, *_LEAVES))
        return _FOREST | {"prior": float(marked / len(examples) + hidden), "leaf_windows": leaf}


def check_trainers(options: LearningOptions, registry: Registry) -> None:
    """Raises if `[learning]` names a trainer that cannot learn from what is stored."""
    for choice in options.trainers:
        registry.trainers.options(choice.name, choice.options, "learning.trainers")
        needs = registry.trainers[choice.name].preparation
        if [feature.name for feature in needs.features] != ["de"]:
            raise EmoedgeError(
                f"learning.trainers: {choice.name} needs other features than the band entropies "
                "that are stored; remove it"
            )
