"""Runs a classifier for each label side by side, so that no label can crowd out another."""

import math
from collections.abc import Mapping

from emoedge.contracts.features import Layout
from emoedge.contracts.learning import ModelParts, Observation, Prediction
from emoedge.contracts.state import Reason
from emoedge.models.detector_inputs import DetectorInputs
from emoedge.models.manifest import Detector
from emoedge.registry import Registry

_NO_VOTE = 1e-4  # in place of a unanimous forest's 0: about the least that one leaf can give
_MOST_ODDS = 8.0  # beyond this, the rounded probability of the ordinary class would be 0
_ABSTAINING_ODDS = -1.5  # a label that cannot be judged starts no episode, and ends one slowly


class LabelDetector:
    """One label's classifier, made ready to run."""

    def __init__(
        self,
        label: str,
        detector: Detector,
        layout: Layout,
        payloads: Mapping[str, bytes],
        registry: Registry,
    ) -> None:
        self._detector = detector
        self._inputs = DetectorInputs(layout, detector.channels, detector.body, detector.neighbours)
        choice, classifiers, own = detector.classifier, registry.classifiers, detector.own(payloads)
        self._classifier = classifiers[choice.name].create(
            classifiers.options(choice.name, choice.options),
            ModelParts(self._inputs.layout, ("other", label), own),
        )

    def log_odds(self, observation: Observation) -> float | Reason:
        own = self._inputs.observation(observation)
        prediction = own if isinstance(own, str) else self._classifier.predict(own)
        if isinstance(prediction, str):
            return prediction
        other, label = map(float, prediction.probabilities)
        odds = math.log((label or _NO_VOTE) / (other or _NO_VOTE))
        return self._detector.gain * (odds - self._detector.threshold)


class Detectors:
    """A classifier. The odds of each label against the first class are those of its detector."""

    def __init__(
        self, detectors: Mapping[str, Detector], parts: ModelParts, registry: Registry
    ) -> None:
        self._detectors = [
            LabelDetector(label, detectors[label], parts.layout, parts.payloads, registry)
            for label in parts.classes[1:]
        ]
        self._needs_all = not parts.layout.body

    def predict(self, observation: Observation) -> Prediction | Reason:
        """With body inputs it answers if any detector does, since they fail at different times."""
        answers = [detector.log_odds(observation) for detector in self._detectors]
        reasons = [answer for answer in answers if isinstance(answer, str)]
        if reasons and (self._needs_all or len(reasons) == len(answers)):
            return reasons[0]
        odds = (_ABSTAINING_ODDS if isinstance(one, str) else one for one in answers)
        shares = [1.0, *(math.exp(min(one, _MOST_ODDS)) for one in odds)]
        total = sum(shares)
        return Prediction([share / total for share in shares])
