"""Classifiers, and the selectors and trainers that make them."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Choice, Layout
from emoedge.contracts.signal import Array
from emoedge.contracts.state import Reason

UNLABELLED = -1

_NO_VALUES, _NO_FLAGS = np.empty(0), np.empty(0, bool)


def pack_arrays(**arrays: Array) -> bytes:
    """An `.npz` payload. Arrays of objects are refused, as they would need a pickle."""
    buffer = io.BytesIO()
    packed: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    if any(array.dtype.hasobject for array in packed.values()):
        raise EmoedgeError("a payload cannot hold Python objects; store numbers or strings")
    np.savez_compressed(buffer, **packed)
    return buffer.getvalue()


def unpack_arrays(payload: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(payload), allow_pickle=False) as arrays:
        return dict(arrays)


@dataclass(frozen=True)
class ModelParts:
    """What a classifier is created from. `payloads` are the files that its trainer returned."""

    layout: Layout
    classes: tuple[str, ...]
    payloads: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Observation:
    """One second as a classifier sees it."""

    values: Array
    """(channels, columns), smoothed and scaled, and always finite."""
    usable: Array
    """(channels,) of bool. The row of an unusable electrode is held or estimated."""
    offset: float = 0.0
    """Seconds from the start of the stream to the end of this one. A jump is time not shown."""
    body: Array = field(default_factory=lambda: _NO_VALUES)
    """A value for each of `Layout.body`, smoothed and against the baseline; 0 where unknown."""
    body_usable: Array = field(default_factory=lambda: _NO_FLAGS)
    """Which of them are known."""
    spoilt: Reason | None = None
    """Why the EEG is of no use now. Only a model with body inputs is asked about such a second."""


@dataclass(frozen=True)
class Prediction:
    probabilities: Sequence[float] | Array
    """One for each class, in the order of `ModelParts.classes`, adding up to 1."""
    valence: float | None = None
    arousal: float | None = None


class Classifier(Protocol):
    """It may keep state: it is made anew after a pause or a handover."""

    def predict(self, observation: Observation) -> Prediction | Reason:
        """Called once a second on the device's own thread. Return a reason to abstain."""
        ...


@dataclass(frozen=True)
class Examples:
    """Training windows, in time order within each trial. Every array has one row a window."""

    layout: Layout
    classes: tuple[str, ...]
    values: Array
    """(windows, channels, columns), as `Observation.values`."""
    labels: Array
    """Indices into `classes`, or `UNLABELLED`. With a positive class, that class is the last."""
    subjects: Array
    """An integer for each person."""
    trials: Array
    """An integer for each trial, distinct across people. Validation holds out whole trials."""
    target: Array | None = None
    """Unlabelled windows of the person to be scored, only for a transductive trainer."""

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def flat(self) -> Array:
        """(windows, channels × columns)."""
        return self.values.reshape(len(self), -1)

    def take(self, rows: Array) -> "Examples":
        return replace(
            self,
            values=self.values[rows],
            labels=self.labels[rows],
            subjects=self.subjects[rows],
            trials=self.trials[rows],
        )


@dataclass(frozen=True)
class Trained:
    """A trainer's result: the classifier plugin that runs it, and that plugin's files."""

    classifier: Choice
    payloads: Mapping[str, bytes]
    """By file name, each ending in `.npz`, `.tflite` or `.onnx`."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """JSON for reports, such as `curves` or `saliency`."""
    variants: Mapping[str, "Trained"] = field(default_factory=dict)
    """Other models for an evaluation to score beside this one. They are not exported."""


class Trainer(Protocol):
    """Two attributes are optional.

    With `transductive = True` it is given `Examples.target`. With `positive_unlabelled = True` the
    windows that `--labelled-share` hides come as `UNLABELLED`, and not as negatives.
    """

    def train(self, examples: Examples, seed: int) -> Trained: ...


@dataclass(frozen=True)
class Selection:
    channels: tuple[str, ...]
    """The electrodes to keep."""
    details: Mapping[str, Any] = field(default_factory=dict)


class Selector(Protocol):
    def select(self, examples: Examples) -> Selection: ...
