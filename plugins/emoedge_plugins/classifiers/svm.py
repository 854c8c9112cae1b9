"""The classifier `svm`: support vectors with a radial kernel."""

import numpy as np

from emoedge.api import (
    ClassifierPlugin,
    EmoedgeError,
    ModelParts,
    Observation,
    Options,
    Prediction,
    hookimpl,
    unpack_arrays,
)
from emoedge_plugins.classifiers.linear import Softmax

PAYLOAD = "svm.npz"


class SupportVectors:
    """A softmax over the margins of one machine for each class. They share their vectors."""

    def __init__(self, options: Options, parts: ModelParts) -> None:
        channels, columns = parts.layout.shape
        arrays = unpack_arrays(parts.payloads[PAYLOAD])
        self._vectors, self._gamma = arrays["vectors"], float(arrays["gamma"])
        if self._vectors.shape[1:] != (channels * columns,):
            raise EmoedgeError("its support vectors do not match its features; export it again")
        self._softmax = Softmax(arrays, len(parts.classes), len(self._vectors))

    def predict(self, observation: Observation) -> Prediction:
        apart = self._vectors - observation.values.ravel()
        return self._softmax(np.exp(-self._gamma * np.einsum("vf,vf->v", apart, apart)))


@hookimpl
def emoedge_classifiers() -> list[ClassifierPlugin]:
    return [
        ClassifierPlugin("svm", SupportVectors, summary="runs a support vector machine, in numpy")
    ]
