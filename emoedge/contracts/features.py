"""Features, and the meaning of the arrays that hold them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from pydantic import Field, model_validator

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.signal import Array


class Feature(Protocol):
    """Describes each electrode of a window by a few numbers, and keeps no state.

    Four attributes are optional:

    - `joint = True`: the values belong to no single electrode, as a covariance does, and `compute`
      gives (names,).
    - `waveform = True`: the values are samples. There are `names` for one second, and `compute`
      gives (channels, names × seconds in the window). They cannot be smoothed.
    - `arrange(values)`, from (..., channels, names) to any other shape, such as an image.
      `Layout.view` applies that after smoothing and scaling.
    - `from_spectrum(spectrum)`, which gives what `compute` would. It is called instead wherever the
      quality gate has that window's `Spectrum` already.

    A joint feature or a waveform is computed only from windows in which every electrode is usable.
    """

    @property
    def names(self) -> tuple[str, ...]: ...

    def compute(self, window: Array) -> Array:
        """From (channels, samples) of finite µV to (channels, names)."""
        ...


class Choice(Options):
    """A plugin by name, with its options. A bare name will do."""

    name: str
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


@dataclass(frozen=True)
class Layout:
    """The meaning of a (channels, columns) array: one row per electrode, features side by side.

    The values of a joint feature belong to no one electrode. They are dealt over the rows, and
    padded with zeros, so that one array holds everything. `view` and `row` put them together again.
    """

    channels: tuple[str, ...]
    features: Mapping[str, tuple[str, ...]]
    """Each feature plugin's name, with the names of its values."""
    arrangers: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict, compare=False)
    joint: frozenset[str] = field(default=frozenset(), compare=False)
    """The names of the joint features."""
    waveforms: frozenset[str] = field(default=frozenset(), compare=False)
    """The names of the features that give samples."""
    body: tuple[str, ...] = field(default=(), compare=False)
    """The names of `Observation.body`: a flat block beside the array, which has no part in it."""

    @property
    def needs_every_electrode(self) -> bool:
        """Whether no electrode can be estimated from the others, or left out."""
        return bool(self.joint or self.waveforms)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for feature in self.features for name in self._columns_of(feature))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.channels), len(self.columns)

    @property
    def row_names(self) -> tuple[str, ...]:
        """`<channel>_<name>`, electrode after electrode, and then the joint features' names."""
        own = [n for one, names in self.features.items() if one not in self.joint for n in names]
        joint = [n for one, names in self.features.items() if one in self.joint for n in names]
        return (*(f"{channel}_{name}" for channel in self.channels for name in own), *joint)

    @cached_property
    def row_order(self) -> Array:
        """Where each of `row_names` lies in the flattened array."""
        places = np.arange(math.prod(self.shape)).reshape(self.shape)
        own = [self._part(one, places) for one in self.features if one not in self.joint]
        joint = [self._part(one, places) for one in self.features if one in self.joint]
        return np.concatenate([np.hstack([places[:, :0], *own]).ravel(), *joint])

    def row(self, values: Array) -> Array:
        """From (..., channels, columns) to (..., `row_names`), which an imported model takes."""
        return _flattened(values)[..., self.row_order]

    def span(self, feature: str) -> slice:
        """The columns of one feature plugin."""
        start = 0
        for name in self.features:
            width = len(self._columns_of(name))
            if name == feature:
                return slice(start, start + width)
            start += width
        raise KeyError(feature)

    def view(self, feature: str, values: Array) -> Array:
        """One feature plugin's part of (..., channels, columns), arranged as that plugin wishes."""
        part = self._part(feature, values)
        return self.arrangers[feature](part) if feature in self.arrangers else part

    def _part(self, feature: str, values: Array) -> Array:
        part = values[..., self.span(feature)]
        if feature in self.joint:
            return _flattened(part)[..., : len(self.features[feature])]
        return part

    def _columns_of(self, feature: str) -> tuple[str, ...]:
        names = self.features[feature]
        if feature not in self.joint:
            return names
        return tuple(f"{feature}{i}" for i in range(math.ceil(len(names) / len(self.channels))))


def as_numbers(result: Any, shape: tuple[int, ...]) -> Array:
    """What a plugin returned, as an array. The error's text follows the name of its method."""
    try:
        values = np.asarray(result)
    except ValueError:  # rows of unequal length
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        found = "None" if result is None else f"a {type(result).__name__}"
        raise EmoedgeError(f"gave {found}, but numbers of the shape {shape} are expected")
    if values.shape != shape:
        raise EmoedgeError(f"gave the shape {values.shape}, but {shape} is expected")
    return values


def _flattened(values: Array) -> Array:
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])
