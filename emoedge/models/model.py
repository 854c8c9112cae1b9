"""A bundle made ready to run: selection, scaling and the classifier plugin."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Choice, Layout, as_numbers
from emoedge.contracts.learning import (
    Classifier,
    ModelParts,
    Observation,
    Prediction,
    unpack_arrays,
)
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.contracts.state import ModelInfo, Reason
from emoedge.dsp.extraction import FeatureSet, rows_of
from emoedge.dsp.observing import Frame, shortfall
from emoedge.models import scaling
from emoedge.models.bundle import Bundle
from emoedge.models.detectors import Detectors
from emoedge.models.manifest import Manifest
from emoedge.registry import Registry

_STEPS = 10_000  # of a probability: finer than any model is calibrated, and short in a message
_SUM_TOLERANCE = 0.05  # int8 outputs come in steps of 1/256, and add up to 1 only roughly
# Of the way from chance to certainty. It drops only near ties, and so costs little coverage.
_LEAD_OVER_CHANCE = 0.1


@dataclass(slots=True)
class Decision:
    """A classifier's prediction, checked and rounded."""

    label: str
    probabilities: Mapping[str, float]
    confident: bool
    valence: float | None
    arousal: float | None


class Model:
    """A bundle that is ready to decide. Each device needs its own: a classifier may keep state."""

    def __init__(
        self, bundle: Bundle, registry: Registry, min_confidence: float | None = None
    ) -> None:
        self.manifest = manifest = bundle.manifest
        self.registry = registry
        ordinary = manifest.episodes.ordinary if manifest.episodes else None
        self.info = ModelInfo(manifest.name, manifest.basis, manifest.classes, ordinary)
        chance = 1 / len(manifest.classes)
        self._min_confidence = (
            chance + _LEAD_OVER_CHANCE * (1 - chance) if min_confidence is None else min_confidence
        )
        self._awake = [np.inf if one.awake is None else one.awake for one in manifest.body]
        kept = manifest.kept_channels
        # The rows that `decide` takes. An average reference needs those not selected too.
        self.channels = manifest.channels if manifest.common_average else kept
        self._rows = rows_of(kept, self.channels)
        try:
            self._load(bundle, layout_for(manifest, registry))
        except EmoedgeError as error:
            raise EmoedgeError(f"model {manifest.name!r}: {error}") from None
        except Exception as error:
            raise EmoedgeError(
                f"model {manifest.name!r}: its classifier {manifest.classifier.name!r} cannot "
                f"load it ({type(error).__name__}: {error}); export it again"
            ) from error

    def _load(self, bundle: Bundle, layout: Layout) -> None:
        payloads = dict(bundle.payloads)
        self._scaler = (
            scaling.Scaler(**unpack_arrays(payloads.pop(scaling.PAYLOAD)))
            if scaling.PAYLOAD in payloads
            else scaling.Scaler.identity(layout.shape)
        )
        if self._scaler.mean.shape != layout.shape:
            raise EmoedgeError("its scaling does not match its channels; export it again")
        self._scales = self._scaler.changes_values
        self._parts = ModelParts(layout, self.manifest.classes, payloads)
        self._classifier: Classifier | None = self._new_classifier()
        self._asked = False

    def _new_classifier(self) -> Classifier:
        if self.manifest.detectors:
            return Detectors(self.manifest.detectors, self._parts, self.registry)
        choice, classifiers = self.manifest.classifier, self.registry.classifiers
        options = classifiers.options(choice.name, choice.options, "model_options")
        return classifiers[choice.name].create(options, self._parts)

    def forget(self) -> None:
        """Drop a classifier that has seen anything. The next second gets a new one."""
        if self._asked:
            self._classifier, self._asked = None, False

    def judge(self, frame: Frame) -> Decision | Reason:
        """Decide a second over `self.channels`, or say why not. Raises on nonsense."""
        if not isinstance(self._rows, slice):
            frame = frame.of_rows(self._rows)
        reason = frame.spoilt(self.manifest.min_usable)
        if frame.body is None or frame.body_ready is None:
            if reason:
                return reason
            return self._ask(Observation(self._inputs(frame), frame.ready, frame.offset))
        if reason and not (
            frame.quality.worn and (frame.body_ready & (frame.body > self._awake)).any()
        ):
            return reason
        values, usable = (
            self._inputs(frame),
            frame.ready & (reason is None),
        )
        body = np.where(frame.body_ready, frame.body, 0.0).astype(np.float32)
        return self._ask(Observation(values, usable, frame.offset, body, frame.body_ready, reason))

    def _inputs(self, frame: Frame) -> Array:
        if self._scales or False in frame.ready.tolist():
            return self._scaler.apply(frame.values)
        return frame.values.astype(np.float32)  # nothing to scale or to estimate

    def decide(
        self, values: Array, sound: Array, ready: Array, offset: float = 0.0
    ) -> Decision | Reason:
        """`judge`, for those parts of a `Frame` that were kept. No body input is known."""
        ready = ready[self._rows]
        if reason := shortfall(sound[self._rows], ready, self.manifest.min_usable):
            return reason
        body = np.zeros(len(self.manifest.body), np.float32)
        scaled = self._scaler.apply(values[self._rows])
        return self._ask(Observation(scaled, ready, offset, body, body.astype(bool)))

    def _ask(self, observation: Observation) -> Decision | Reason:
        if self._classifier is None:
            self._classifier = self._new_classifier()
        self._asked = True
        prediction = self._classifier.predict(observation)
        if isinstance(prediction, Prediction):
            return self._checked(prediction)
        if not isinstance(prediction, str) or prediction not in get_args(Reason):
            raise self._fault(
                f"gave a {type(prediction).__name__}; give a Prediction of "
                f"the shape {(len(self.manifest.classes),)}, or a reason to abstain"
            )
        return prediction

    def rehearse(self) -> None:
        """Predict once from a typical input, so that a broken model never replaces a good one."""
        values = np.zeros((len(self.channels), self._scaler.mean.shape[1]))
        values[self._rows] = self._scaler.mean
        every = np.ones(len(values), bool)
        try:
            self.decide(values, every, every)
        except EmoedgeError as error:
            raise EmoedgeError(
                f"model {self.info.name!r}: it fails on a trial input: {error}"
            ) from error
        except Exception as error:
            raise EmoedgeError(
                f"model {self.info.name!r}: it fails on a trial input "
                f"({type(error).__name__}: {error}); mend it or choose another"
            ) from error
        self.forget()  # the trial is nobody's second
        self._classifier = self._classifier or self._new_classifier()

    def _checked(self, prediction: Prediction) -> Decision:
        classes = self.manifest.classes
        try:
            shares = as_numbers(prediction.probabilities, (len(classes),)).tolist()
        except EmoedgeError as error:
            raise self._fault(f"{error}; give one probability for each class") from None
        total = sum(shares)
        if not abs(total - 1) < _SUM_TOLERANCE or min(shares) < 0:
            shown = ", ".join(f"{share:.3g}" for share in shares)
            raise self._fault(f"gave {shown:.80}; give probabilities that add up to 1")
        probabilities, label = {}, classes[0]
        for index, name in enumerate(classes):
            probabilities[name] = round(shares[index] / total * _STEPS) / _STEPS
            if probabilities[name] > probabilities[label]:
                label = name
        valence = prediction.valence
        if valence is None and "positive" in probabilities and "negative" in probabilities:
            valence = probabilities["positive"] - probabilities["negative"]
        confident = probabilities[label] >= self._min_confidence
        valence, arousal = self._unit(valence), self._unit(prediction.arousal)
        return Decision(label, probabilities, confident, valence, arousal)

    def _unit(self, value: float | None) -> float | None:
        if value is None:
            return None
        if not (isinstance(value, float) or np.ndim(value) == 0) or not -1 <= value <= 1:
            raise self._fault("gave a bad valence or arousal; give one number from -1 to 1")
        return round(float(value) * _STEPS) / _STEPS

    def _fault(self, what: str) -> EmoedgeError:
        return EmoedgeError(f"classifier {self.manifest.classifier.name!r}: predict {what}")


def layout_for(manifest: Manifest, registry: Registry) -> Layout:
    """The layout of the selected channels, checked against today's feature plugins."""
    stated = Layout(manifest.kept_channels, manifest.columns)
    # Precomputed features need no plugin, but one of the same name may still arrange them.
    known = tuple(
        f for f in manifest.features if manifest.live or f.name in registry.features.by_name
    )
    if not known:
        return stated
    preparation = manifest.model_copy(update={"features": known})
    layout = FeatureSet(preparation, StreamInfo(stated.channels, manifest.rate), registry).layout
    if manifest.live and layout != stated:
        raise EmoedgeError("its feature plugins now give other columns than in training; refit it")
    return replace(layout, features=stated.features)


def untrained_bundle(
    name: str, options: Mapping[str, Any], source: StreamInfo, registry: Registry
) -> Bundle:
    """A classifier that needs no training takes whatever channels the source has."""
    plugin = registry.classifiers[name]
    manifest = Manifest(
        **dict(plugin.preparation),
        name=name,
        basis="untrained",
        classes=plugin.classes,
        channels=source.channels,
        rate=source.rate,
        columns=dict(FeatureSet(plugin.preparation, source, registry).layout.features),
        classifier=Choice(name=name, options=dict(options)),
    )
    return Bundle(manifest)
