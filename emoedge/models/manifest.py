"""What a bundle says about itself."""

import hashlib
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    StringConstraints,
    model_serializer,
    model_validator,
)

from emoedge.contracts.features import Choice
from emoedge.contracts.options import Options
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.state import UNKNOWN, Basis

FORMAT_VERSION = 3
"""The newest that is read. A bundle states the oldest that can hold it."""

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"

ScalingKind = Literal["standard", "minmax", "none"]


class ChannelSelection(Options):
    selector: Choice
    channels: tuple[str, ...] = Field(min_length=1)


class Detector(Options):
    """A classifier of one label against all else. Its payloads' names start with `prefix`."""

    prefix: str
    classifier: Choice
    channels: tuple[str, ...]
    """The electrodes that it takes: none, if it listens to the body alone."""
    threshold: float = 0.0
    """Its log-odds at which the label is as likely as not."""
    gain: float = Field(1.0, gt=0)
    """Multiplies the distance from that threshold."""
    body: tuple[str, ...] = ()
    """Which of the model's body inputs it takes."""
    neighbours: bool = False
    """Whether it takes each band against those beside it, where the model gives plain ones."""

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that one that uses neither still opens in an emoedge of format 2."""
        return {k: v for k, v in write(self).items() if v or k not in ("body", "neighbours")}

    def own(self, payloads: Mapping[str, bytes]) -> dict[str, bytes]:
        """Its files among a bundle's, by the names that its trainer gave them."""
        names = (name for name in payloads if name.startswith(self.prefix))
        return {name.removeprefix(self.prefix): payloads[name] for name in names}


class Manifest(Preparation):
    SINCE_FORMAT_2: ClassVar[tuple[str, ...]] = (*Preparation.SINCE_FORMAT_2, "detectors")

    format_version: int = 1
    name: Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
    basis: Basis
    classes: tuple[str, ...] = Field(min_length=2)
    channels: tuple[str, ...] = Field(min_length=1)
    rate: int = Field(gt=0, le=20_000)
    columns: dict[str, tuple[str, ...]]
    """Each feature plugin's column names, as they were in training."""
    live: bool = True
    """False if it was fitted on precomputed features that the daemon cannot reproduce."""
    scaling: ScalingKind = "none"
    selection: ChannelSelection | None = None
    classifier: Choice
    detectors: dict[str, Detector] = Field(default_factory=dict)
    """If given, one for each class but the first. They then run in place of `classifier`."""
    training: dict[str, Any] = Field(default_factory=dict)
    """The data, recipe and settings that made it."""
    scores: tuple[dict[str, Any], ...] = ()
    """Each names its `split`, and whether that is `leaky`."""
    checksums: dict[str, str] = Field(default_factory=dict)

    @property
    def edition(self) -> str:
        """Tells apart files of one name. It is empty for a model that has no file."""
        sums = "".join(sorted(self.checksums.values()))
        return sums and hashlib.sha256(sums.encode()).hexdigest()[:12]

    @property
    def kept_channels(self) -> tuple[str, ...]:
        return self.selection.channels if self.selection else self.channels

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if UNKNOWN in self.classes or len(set(self.classes)) < len(self.classes):
            raise ValueError(f"classes must differ and none may be called {UNKNOWN!r}; rename it")
        if not set(self.kept_channels) <= set(self.channels):
            raise ValueError("the selection names a channel that the model lacks")
        if self.episodes and not {self.episodes.ordinary, *self.episodes.rules} <= {*self.classes}:
            raise ValueError(f"episodes may name only the classes {', '.join(self.classes)}")
        if self.detectors and set(self.detectors) != set(self.classes[1:]):
            raise ValueError("there must be one detector for each class but the first")
        if any(not set(one.channels) <= set(self.kept_channels) for one in self.detectors.values()):
            raise ValueError("a detector names a channel that the model lacks")
        names = {one.name for one in self.body}
        for one in self.detectors.values():
            if not (one.channels or one.body) or not names >= set(one.body):
                raise ValueError("a detector must name channels or body inputs that the model has")
        if self.format_version < (needed := self._oldest_format()):
            object.__setattr__(self, "format_version", needed)  # the model is frozen
        return self

    def _oldest_format(self) -> int:
        if self.body or any(one.neighbours for one in self.detectors.values()):
            return 3
        return 2 if any(getattr(self, key) for key in self.SINCE_FORMAT_2) else 1
