"""The trainer of every recipe that is a single network."""

from dataclasses import replace
from typing import Any

import numpy as np

from emoedge.api import Array, Examples, Trained
from emoedge_train.deep import export, lessons
from emoedge_train.deep.cnn1d import Cnn1d
from emoedge_train.deep.framework import turn
from emoedge_train.deep.fusion import FeatureFusion, OutputFusion, SaliencyFusion
from emoedge_train.deep.hrnn import Hrnn
from emoedge_train.deep.images import Capsule, TopoCnn
from emoedge_train.deep.learner import Learner, learner_for
from emoedge_train.deep.network import Network, Task
from emoedge_train.deep.options import NetworkOptions

ARCHITECTURES: dict[str, type[Network]] = {
    "cnn1d": Cnn1d,
    "hrnn": Hrnn,
    "topo-cnn": TopoCnn,
    "capsule": Capsule,
    "output-fusion": OutputFusion,
    "feature-fusion": FeatureFusion,
    "saliency-fusion": SaliencyFusion,
}
_SALIENCY_WINDOWS = 256


class NetworkTrainer:
    def __init__(self, architecture: type[Network], options: NetworkOptions) -> None:
        self._architecture, self._options = architecture, options
        self.transductive = lessons.is_transductive(options)

    def train(self, examples: Examples, seed: int, compare_on: Array | None = None) -> Trained:
        """The export is compared with the network on `compare_on`, or else on training windows."""
        examples, domains = lessons.prepared(examples, self._options)
        examples = lessons.labelled_only(examples)
        task = Task(examples.layout, len(examples.classes))
        with turn():
            learner = learner_for(self._architecture, task, self._options, domains)
            history = learner.fit(examples, self._options.epochs, np.random.default_rng(seed))
            exported = export.voting({"network": export.convert(learner, examples.values)})
            details = {
                "epochs": len(history.training),
                "curves": history.curves(),
                "agreement": export.agreement(
                    exported, learner.probabilities, examples, compare_on
                ),
            }
            if self._architecture.reports_saliency:
                details["saliency"] = _saliency(learner, examples)
        return replace(exported, details=details)


def _saliency(learner: Learner, examples: Examples) -> dict[str, Any]:
    windows = export.spread_over(examples.values, _SALIENCY_WINDOWS)
    # A sure network is flat along the very input that made it sure. So, as in integrated
    # gradients, the gradient is taken on the way from the mean window to each.
    mean = windows.mean(axis=0)
    way = np.random.default_rng(0).random((len(windows), 1, 1), np.float32)
    values = learner.saliency(mean + way * (windows - mean))
    return {
        "classes": list(examples.classes),
        "channels": list(examples.layout.channels),
        "bands": list(examples.layout.columns),
        "values": (values / (values.max() or 1)).astype(float).round(4).tolist(),
    }
