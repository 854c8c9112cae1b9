"""A third-party classifier. Install it with pip, and pick it with `model = "example"`."""

import math

from emoedge.api import ClassifierPlugin, ModelParts, Observation, Options, Prediction, hookimpl


class ExampleOptions(Options):
    steepness: float = 4.0


class AlphaOverBeta:
    """Calm when alpha outweighs beta. It shows the interface, and measures nothing."""

    def __init__(self, options: ExampleOptions, parts: ModelParts) -> None:
        self._steepness = options.steepness
        self._alpha = parts.layout.columns.index("alpha")
        self._beta = parts.layout.columns.index("beta")

    def predict(self, observation: Observation) -> Prediction:
        entropy = observation.values[observation.usable].mean(axis=0)
        calm = (1 + math.tanh(self._steepness * (entropy[self._alpha] - entropy[self._beta]))) / 2
        return Prediction([calm, 1 - calm], arousal=1 - 2 * calm)


@hookimpl
def emoedge_classifiers() -> list[ClassifierPlugin]:
    return [
        ClassifierPlugin(
            "example",
            AlphaOverBeta,
            options=ExampleOptions,
            classes=("calm", "alert"),
            summary="alpha over beta, as an example",
        )
    ]
