"""The classifier `linear`: a softmax over weighted sums of the features."""

import numpy as np

from emoedge.api import (
    Array,
    ClassifierPlugin,
    EmoedgeError,
    ModelParts,
    Observation,
    Options,
    Prediction,
    hookimpl,
    unpack_arrays,
)

PAYLOAD = "linear.npz"


class Softmax:
    """`weights` is (classes, inputs) and `bias` is (classes,)."""

    def __init__(self, arrays: dict[str, Array], classes: int, inputs: int) -> None:
        self._weights, self._bias = arrays["weights"], arrays["bias"]
        if (self._weights.shape, self._bias.shape) != ((classes, inputs), (classes,)):
            raise EmoedgeError("its weights do not match its inputs and classes; export it again")

    def __call__(self, inputs: Array) -> Prediction:
        scores = self._weights @ inputs + self._bias
        shares = np.exp(scores - scores.max())
        return Prediction(shares / shares.sum())


class Linear:
    def __init__(self, options: Options, parts: ModelParts) -> None:
        channels, columns = parts.layout.shape
        arrays = unpack_arrays(parts.payloads[PAYLOAD])
        self._softmax = Softmax(arrays, len(parts.classes), channels * columns)

    def predict(self, observation: Observation) -> Prediction:
        return self._softmax(observation.values.ravel())


@hookimpl
def emoedge_classifiers() -> list[ClassifierPlugin]:
    return [ClassifierPlugin("linear", Linear, summary="runs a logistic regression, in numpy")]
