"""The reply to `learning`: how far a wearer's personal model has come."""

import time
from collections import Counter
from contextlib import suppress
from datetime import date
from typing import Any, cast

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.replies.learning import (
    LabelSummary,
    ModelSummary,
    Progress,
    SetAside,
    Verdict,
)
from emoedge.models.bundle import Bundle
from emoedge.wearers.learning.guided import last_session
from emoedge.wearers.learning.moments import MARKS_NEEDED, NEEDED, Evidence
from emoedge.wearers.learning.track_record import model_record
from emoedge.wearers.learning.words import name_of, with_message
from emoedge.wearers.storage.marks import POSITIVE
from emoedge.wearers.storage.status import NOT_LIVE, LiveStatus, consent_status
from emoedge.wearers.storage.store import Tables

_LATEST = 10  # marks or episodes: a phone's screenful


def progress(
    wearer: str, tables: Tables | None, label: str | None, today: date, live: LiveStatus = NOT_LIVE
) -> Progress:
    """Without tables, the wearer is not enrolled."""
    marks = tables.marks() if tables else []
    episodes = tables.latest_episodes(_LATEST) if tables else []
    evidence = Evidence.gather(tables, label) if tables else Evidence((label or POSITIVE,))
    lacking = (
        evidence.shortage(evidence.label) if tables else Message("learning.lacking.not_enrolled")
    )
    latest = tables.latest_model() if tables else None
    prompt = live.calibration
    return {
        "wearer": wearer,
        "wearer_name": tables.name if tables else None,
        "person": tables.person if tables else None,
        "enrolled": tables is not None,
        "status": _status(tables, evidence, live.training).to_dict(),
        "marks": dict(Counter(mark.label for mark in marks)),
        "label": evidence.label,
        "moments": evidence.count,
        "needed": NEEDED,
        "lacking": str(lacking) if lacking else None,
        "lacking_message": lacking.to_dict() if lacking else None,
        "labels": evidence.progress if tables else [],
        "training": live.training,
        "last_training": last_verdict(tables) if tables else None,
        "personal_model": model_summary(tables) if tables else None,
        "record": model_record(tables, time.time()) if tables else None,
        "set_aside": set_aside(tables) if tables else None,
        "can_undo": latest.summary["version"] if latest else None,
        "calibration": prompt,
        "last_session": last_session(marks, prompt["session"] if prompt else None),
        "latest_marks": [mark.to_dict() for mark in marks[::-1][:_LATEST]],
        "latest_episodes": [one.to_dict(one.id == live.ongoing_episode) for one in episodes],
        **consent_status(tables, today),
    }


def _status(tables: Tables | None, evidence: Evidence, training: bool) -> Message:
    if tables is None:
        return Message("learning.status.not_enrolled")
    if training:
        return Message("learning.status.training")
    if model := tables.personal_model():
        return Message("learning.status.in_use", names=list(map(name_of, model.labels)))
    if why := set_aside(tables):
        return Message("learning.status.set_aside", reason=why["message"])
    if shortage := evidence.shortage(evidence.label):
        return Message("learning.status.lacking", reason=shortage)
    verdict = last_verdict(tables)
    if tables.undone and not (verdict and "p_value" in verdict and not verdict["promoted"]):
        return Message("learning.status.undone", count=MARKS_NEEDED)
    if verdict and not verdict["promoted"]:
        failed = "label" not in verdict
        if failed or tables.fact("trained_on") == evidence.fingerprint:
            return Message("learning.status.refused", reason=verdict["message"])
    return Message("learning.status.ready")


def last_verdict(tables: Tables) -> Verdict | None:
    if not (stored := tables.fact("last_training")):
        return None
    verdict: Verdict = with_message(stored)
    if "tests" in verdict:
        verdict["tests"] = list(map(with_message, verdict["tests"]))
    latest = tables.latest_model()
    kept = latest is not None and latest.summary["time"] == verdict["time"]
    verdict["undone"] = verdict["promoted"] and not kept
    return verdict


def set_aside(tables: Tables) -> SetAside | None:
    if not (why := tables.why_set_aside()):
        return None
    return {"time": why["time"], "reason": why["reason"], "message": with_message(why)["message"]}


def model_summary(tables: Tables) -> ModelSummary | None:
    """That of the model in use."""
    if (model := tables.personal_model()) is None:
        return None
    summary: Any = dict(model.summary)
    if "learnt" not in summary:  # an older version made it
        unknown = dict.fromkeys(("held_out_moments", "found", "other_episodes", "listens"))
        summary["learnt"] = [{"label": summary["label"], "moments": summary["moments"], **unknown}]
        with suppress(EmoedgeError, LookupError):
            if "labels" in summary and (bundle := tables.personal_bundle()):
                summary["learnt"] = summarise(bundle)
    return cast(ModelSummary, summary)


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
