"""Installed models, and how those in shadow compare with the model in use."""

from typing import TypedDict

from emoedge.contracts.messages import MessageDict
from emoedge.contracts.state import Basis


class InstalledModel(TypedDict):
    name: str
    basis: Basis
    classes: list[str]


class InstalledModels(TypedDict):
    models: list[InstalledModel]


class ModelScore(TypedDict):
    found: int
    """Of the label's `marked`."""
    chance: float
    """The share of marks at random times that it would have found."""
    other_per_hour: float | None
    """Its episodes near no mark. None after too little wear."""
    agreed: int
    """Of the label's `answers`: it showed the label if, and only if, the carer saw it."""


class LabelComparison(TypedDict):
    label: str
    marked: int
    answers: int
    """To a study's prompts, whatever was seen."""
    shadow: ModelScore
    in_use: ModelScore


class ShadowComparison(TypedDict):
    """One shadow beside the model in use, over the wear in which both ran."""

    model: str
    since: str
    hours: float
    in_use: list[str]
    """The models that were in use meanwhile, the latest last."""
    labels: list[LabelComparison]
    problem: MessageDict | None
    """Why it is not running."""
    notice: str
    messages: list[MessageDict]
    """What must be known to read the figures."""


class Comparison(TypedDict):
    wearer: str
    shadows: list[ShadowComparison]


class WearerModelChosen(TypedDict):
    wearer: str
    model: str
