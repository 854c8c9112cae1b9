"""Puts the detectors of all labels into one bundle, and takes them out again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from emoedge.contracts.features import Choice
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.replies.learning import LabelSummary
from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.models.manifest import ChannelSelection, Detector, Manifest
from emoedge.wearers.learning.thresholds import episode_settings
from emoedge.wearers.learning.windows import PREPARATION
from emoedge.wearers.storage.marks import OTHER
from emoedge.wearers.storage.stretches import layout_of

MODEL_NAME = "personal"


@dataclass(frozen=True)
class LearntLabel:
    detector: Detector
    payloads: Mapping[str, bytes]
    """Without the detector's prefix."""
    training: Mapping[str, Any]
    """`trainer`, `moments`, `listens_to` and `last_stretch`, after which it has seen nothing."""
    score: Mapping[str, Any]


def assemble(
    learnt: Mapping[str, LearntLabel], info: StreamInfo, selector: Choice | None, simulated: bool
) -> Bundle:
    detectors = {}
    payloads: dict[str, bytes] = {}
    for number, (label, one) in enumerate(learnt.items()):  # a label is no safe file name
        prefix = f"label{number}."
        detectors[label] = one.detector.model_copy(update={"prefix": prefix})
        payloads |= {prefix + name: content for name, content in one.payloads.items()}
    used = tuple(n for n in info.channels if any(n in d.channels for d in detectors.values()))
    first = next(iter(learnt.values()))
    training = {"recipe": first.training["trainer"], "moments": first.training["moments"]}
    training["labels"] = {label: dict(one.training) for label, one in learnt.items()}
    manifest = Manifest(
        **dict(PREPARATION) | {"episodes": episode_settings(*learnt)},
        name=MODEL_NAME,
        basis="personal",
        classes=(OTHER, *learnt),
        channels=info.channels,
        rate=info.rate,
        columns=dict(layout_of(info.channels).features),
        selection=ChannelSelection(selector=selector, channels=used) if selector else None,
        classifier=first.detector.classifier,
        detectors=detectors,
        training=training | ({"origin": "simulated"} if simulated else {}),
        scores=tuple({**one.score, "label": label} for label, one in learnt.items()),
    )
    return Bundle(manifest, payloads)


def learnt_labels(bundle: Bundle, info: StreamInfo, simulated: bool) -> dict[str, LearntLabel]:
    """Those of a personal model that can go on in one made today: none, if it is fed otherwise."""
    manifest = bundle.manifest
    keys = Preparation.model_fields.keys() - {"episodes"}
    if (
        any(getattr(manifest, key) != getattr(PREPARATION, key) for key in keys)
        or manifest.channels != info.channels
        or (manifest.training.get("origin") == "simulated" and not simulated)
    ):
        return {}
    scores = {score["label"]: score for score in manifest.scores}
    return {
        label: LearntLabel(
            detector,
            detector.own(bundle.payloads),
            manifest.training["labels"][label],
            scores[label],
        )
        for label, detector in manifest.detectors.items()
    }


def summarise(bundle: Bundle) -> list[LabelSummary]:
    """Each label's test and signs, for replies."""
    manifest = bundle.manifest
    training = manifest.training["labels"]
    return [
        {
            "label": score["label"],
            "moments": training[score["label"]]["moments"],
            "held_out_moments": score.get("held_out_moments"),
            "found": score.get("found"),
            "other_episodes": score.get("other_episodes"),
            "listens": training[score["label"]].get("listens"),
        }
        for score in manifest.scores
    ]
