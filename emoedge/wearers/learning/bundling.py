"""Puts the detectors of all labels into one bundle, and takes them out again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from emoedge.contracts.features import Choice
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.models.manifest import ChannelSelection, Detector, Manifest
from emoedge.wearers.learning.thresholds import episode_settings
from emoedge.wearers.learning.windows import BODY_INPUTS, PERSONAL, Windows
from emoedge.wearers.storage.marks import OTHER
from emoedge.wearers.storage.stretches import layout_of

MODEL_NAME = "personal"


@dataclass(frozen=True)
class LearntLabel:
    detector: Detector
    payloads: Mapping[str, bytes]
    """Without the detector's prefix."""
    training: Mapping[str, Any]
    """How it was made, and `last_stretch`, after which it has seen nothing."""
    score: Mapping[str, Any]


def bundle_of(
    learnt: Mapping[str, LearntLabel], windows: Windows, selector: Choice | None, simulated: bool
) -> Bundle:
    info, detectors = windows.info, {}
    takes_body = any(one.detector.body for one in learnt.values())
    body = windows.body.inputs if windows.body else BODY_INPUTS
    # Said once for the model where that is possible, as an emoedge of format 2 can then run it.
    shared = not takes_body and all(one.detector.neighbours for one in learnt.values())
    payloads: dict[str, bytes] = {}
    for number, (label, one) in enumerate(learnt.items()):  # a label is no safe file name
        prefix = f"label{number}."
        detectors[label] = one.detector.model_copy(
            update={"prefix": prefix, "neighbours": one.detector.neighbours and not shared}
        )
        payloads |= {prefix + name: content for name, content in one.payloads.items()}
    used = tuple(n for n in info.channels if any(n in d.channels for d in detectors.values()))
    first = next(iter(learnt.values()))
    training = {"recipe": first.training["trainer"], "moments": first.training["moments"]}
    training["labels"] = {label: dict(one.training) for label, one in learnt.items()}
    manifest = Manifest(
        **dict(PERSONAL)
        | {"episodes": episode_settings(*learnt), "neighbours": shared, "body": body * takes_body},
        name=MODEL_NAME,
        basis="personal",
        classes=(OTHER, *learnt),
        channels=info.channels,
        rate=info.rate,
        columns=dict(layout_of(info.channels).features),
        selection=ChannelSelection(selector=selector, channels=used) if selector and used else None,
        classifier=first.detector.classifier,
        detectors=detectors,
        training=training | ({"origin": "simulated"} if simulated else {}),
        scores=tuple({**one.score, "label": label} for label, one in learnt.items()),
    )
    return Bundle(manifest, payloads)


def learnt_labels(bundle: Bundle, info: StreamInfo, simulated: bool) -> dict[str, LearntLabel]:
    """Those of a personal model that can go on in one made today: none, if it is fed otherwise."""
    manifest = bundle.manifest
    keys = Preparation.model_fields.keys() - {"episodes", "neighbours", "body"}
    if (
        any(getattr(manifest, key) != getattr(PERSONAL, key) for key in keys)
        or manifest.channels != info.channels
        or (manifest.training.get("origin") == "simulated" and not simulated)
    ):
        return {}
    scores = {score["label"]: score for score in manifest.scores}
    return {
        label: LearntLabel(
            detector.model_copy(update={"neighbours": detector.neighbours or manifest.neighbours}),
            detector.own(bundle.payloads),
            manifest.training["labels"][label],
            scores[label],
        )
        for label, detector in manifest.detectors.items()
    }
