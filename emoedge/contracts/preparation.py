"""The settings of the stages around a classifier."""

import math
from typing import Any, ClassVar, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from emoedge.contracts.features import Choice
from emoedge.contracts.options import Options


class Smoothing(Options):
    """Causal linear-dynamic-system (Kalman) smoothing of each feature."""

    windows: float = Field(10.0, ge=1)
    """Once settled, a new window has the weight 1/`windows`. 1 means no smoothing."""
    warm_up: int = Field(3, ge=1)
    """Usable windows that an electrode needs before it counts."""
    max_gap: int = Field(10, ge=0)
    """After more bad windows in a row than this, an electrode starts afresh."""
    from_baseline: bool = False
    """Start from the baseline, if there is one, so that the first states are cautious."""


class EpisodeRule(Options):
    """When one label's episodes start and end. Levels are ln(its probability / ordinary's)."""

    above: float = 0.0
    """A second adds to the evidence what it has over this level, and takes off what it lacks."""
    start: float = Field(20.0, gt=0)
    """The evidence at which an episode starts."""
    below: float = 0.0
    """During an episode, what a second lacks of this level is evidence of its end."""
    end: float = Field(10.0, gt=0)
    """The evidence at which it ends."""


class Episodes(Options):
    ordinary: str
    """The class that holds between episodes."""
    rules: dict[str, EpisodeRule] = Field(min_length=1)
    """For each class that makes episodes."""
    fastest: int = Field(8, ge=1)
    """The fewest seconds in which one can start: time for a signal to prove unfamiliar instead."""
    max_gap: int = Field(30, ge=0)
    """More `unknown` seconds in a row end it. A radio takes some 20 to reconnect."""
    hold_after: float = Field(120, ge=0)
    """Seconds after an episode for which a holding baseline still waits, in case it resumes."""
    longest_hold: float = Field(3600, ge=0)
    """Seconds of waiting after which the baseline follows again, or an error would latch."""


class BodyInput(Options):
    """A body feature's value, as an input of a model."""

    name: str
    log_floor: float | None = Field(None, gt=0)
    """If set, the input is ln(value + this), which suits a level that grows by factors."""
    usual: float | None = None
    """The baseline's first guess, after that logarithm. It counts as 20 seconds of wear."""
    awake: float | None = None
    """Spoilt EEG may hide sleep, so such a second is decided only while an input is over this."""

    def scaled(self, value: float) -> float:
        return value if self.log_floor is None else math.log(abs(value) + self.log_floor)


class Preparation(Options):
    """Everything between samples and scaling, and between a classifier and a state."""

    SINCE_FORMAT_2: ClassVar[tuple[str, ...]] = ("holding", "neighbours", "unfamiliar", "episodes")
    SINCE_FORMAT_3: ClassVar[tuple[str, ...]] = ("body",)

    window: int = Field(1, ge=1, le=30)
    """Seconds in a window. The hop is always one second."""
    band_pass: tuple[float, float] | None = None
    common_average: bool = False
    features: tuple[Choice, ...] = Field(default_factory=lambda: (Choice(name="de"),), min_length=1)
    smoothing: Smoothing = Field(default_factory=Smoothing)
    baseline: float | None = Field(None, ge=1)
    """If set, features are given against the wearer's own mean over about this many seconds."""
    min_usable: float = Field(0.7, gt=0, le=1)
    """The share of the model's electrodes that must be usable for a state."""
    holding: bool = False
    """The baseline waits out episodes and unfamiliar signal, and settles anew after a refit."""
    neighbours: bool = False
    """Each band is given less the mean of those beside it, which a change of contact leaves be."""
    unfamiliar: float | None = Field(None, gt=0)
    """A spectrum this far from the baseline's shape, as an RMS of log power, is `unfamiliar`."""
    episodes: Episodes | None = None
    body: tuple[BodyInput, ...] = ()
    """Inputs beside the electrodes'. With any, a model can also decide when the EEG is spoilt."""

    @model_validator(mode="after")
    def _has_what_its_stages_need(self) -> Self:
        if (self.holding or self.unfamiliar) and not self.baseline:
            raise ValueError("holding and unfamiliar need a baseline; add baseline = 900")
        if (self.neighbours or self.unfamiliar) and [f.name for f in self.features] != ["de"]:
            raise ValueError('neighbours and unfamiliar compare bands; set features = ["de"]')
        return self

    @model_serializer(mode="wrap")
    def _without_unused_stages(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a bundle that uses none of them still opens in an emoedge of format 1."""
        later = (*self.SINCE_FORMAT_2, *self.SINCE_FORMAT_3)
        return {key: value for key, value in write(self).items() if value or key not in later}
