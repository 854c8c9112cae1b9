"""The hook of the neural recipes. The daemon imports it at every start, so it stays light."""

from functools import partial

from emoedge.api import Choice, Preparation, Trainer, TrainerPlugin, hookimpl
from emoedge_train.deep.options import CotrainOptions, NetworkOptions, SaliencyPaperOptions

_SPECTRAL_BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 46)}
_ON_IMAGES = {
    "topo-cnn": "a VGG-like network on scalp images",
    "capsule": "a capsule network with dynamic routing on scalp images",
    "output-fusion": "hrnn and topo-cnn, joined at their outputs",
    "feature-fusion": "hrnn and topo-cnn, joined at their features",
    "saliency-fusion": "feature fusion in which hrnn's saliency weights the scalp images",
}


def _network_trainer(name: str, options: NetworkOptions) -> Trainer:
    from emoedge_train.deep.supervised import ARCHITECTURES, NetworkTrainer

    return NetworkTrainer(ARCHITECTURES[name], options)


def _co_trainer(options: CotrainOptions) -> Trainer:
    from emoedge_train.deep.cotraining import CoTrainer

    return CoTrainer(options)


@hookimpl
def emoedge_trainers() -> list[TrainerPlugin]:
    views = (
        Choice(name="temporal", options={"low_pass": 44, "compress": True}),
        Choice(name="de", options={"bands": _SPECTRAL_BANDS}),
    )
    return [
        TrainerPlugin(
            "cnn1d",
            partial(_network_trainer, "cnn1d"),
            options=NetworkOptions,
            summary="a small 1D convolutional network, exported as int8",
            scaling="minmax",
        ),
        TrainerPlugin(
            "cotrain",
            _co_trainer,
            options=CotrainOptions,
            summary="a temporal and a spectral network that teach each other, exported as int8",
            preparation=Preparation(window=4, features=views),
            scaling="minmax",
            stride=2,
        ),
        TrainerPlugin(
            "hrnn",
            partial(_network_trainer, "hrnn"),
            options=SaliencyPaperOptions,
            summary="a recurrent network over electrodes, then regions, then hemispheres",
        ),
        *(
            TrainerPlugin(
                name,
                partial(_network_trainer, name),
                options=SaliencyPaperOptions,
                summary=summary,
                preparation=Preparation(features=(Choice(name="topomap"),)),
            )
            for name, summary in _ON_IMAGES.items()
        ),
    ]
