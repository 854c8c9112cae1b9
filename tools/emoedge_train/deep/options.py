"""The options of the neural recipes. README.md explains them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emoedge.api import Options


class LearningOptions(Options):
    batch_size: int = Field(32, ge=2, le=4096)
    learning_rate: float = Field(1e-3, gt=0, le=1)
    weight_decay: float = Field(0.0, ge=0, le=1)
    input_noise: float = Field(0.5, ge=0, le=10)
    """Gaussian noise added to the training windows, in standard deviations of each feature."""
    weigh_classes: bool = True
    """Every class counts alike in the loss, however few its windows."""
    int8: bool = True
    """Export `cnn1d` and `cotrain` as int8, which also holds their inputs to the training range."""
    patience: int = Field(0, ge=0)
    """Stop after this many epochs with no better loss on held-out training trials. 0: never."""
    adversarial: bool = False
    """Train by gradient reversal, so that the features do not tell the `domains` apart."""
    domains: Literal["people", "wearer"] = "people"
    """The training people from each other, or all of them from a new wearer's unlabelled data."""
    adversarial_weight: float = Field(0.3, gt=0, le=10)

    @model_validator(mode="after")
    def _wearer_needs_adversary(self) -> Self:
        if self.domains == "wearer" and not self.adversarial:
            raise ValueError("domains has no effect by itself; add adversarial = true")
        return self


class NetworkOptions(LearningOptions):
    epochs: int = Field(100, ge=1)


class SaliencyPaperOptions(NetworkOptions):
    epochs: int = Field(150, ge=1)
    weight_decay: float = Field(1e-8, ge=0, le=1)
    input_noise: float = Field(0.0, ge=0, le=10)
    patience: int = Field(5, ge=0)


class CotrainOptions(LearningOptions):
    epochs: int | None = Field(None, ge=1)
    """If given, it replaces both of the next two."""
    temporal_epochs: int = Field(60, ge=1)
    spectral_epochs: int = Field(160, ge=1)
    components: int = Field(100, ge=1)
    """The most principal components that the spectral view keeps."""
    folds: int = Field(3, ge=2)
    """Folds of whole training trials, in which labels are judged and the views weighed."""
    uncertain_share: float = Field(0.2, ge=0, lt=1)
    """The share of each class's labels that is dropped."""
    rounds: int = Field(5, ge=0)
    round_share: float = Field(0.25, gt=0, le=1)
    """A round trains each view further for this share of its epochs."""
    tolerance: float = Field(0.01, ge=0, le=1)
    """It has converged once a round changes the vote on no more than this share of the pool."""
    comparisons: bool = True
    """Also score each view, their plain ensemble, one network on both, and the vote at round 0."""
