"""Scores a model in shadow and the model in use on the same marks, over the same wear."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from emoedge.contracts.messages import Message
from emoedge.contracts.replies.models import LabelComparison, ModelScore, ShadowComparison
from emoedge.contracts.state import UNKNOWN, ModelInfo
from emoedge.models.manifest import Manifest
from emoedge.wearers.learning.moments import ORDINARY_LABELS, merged
from emoedge.wearers.learning.track_record import (
    CARER_LATE,
    MODEL_LATE,
    SEEN,
    SETTLED_SECONDS,
    label_record,
    overlapping,
)
from emoedge.wearers.storage.episodes import ShadowMinute, StoredEpisode
from emoedge.wearers.storage.marks import DISTRESS, POSITIVE, Mark, class_of
from emoedge.wearers.storage.shadows import Shadow
from emoedge.wearers.storage.store import Tables

_FEW_MARKS = 10
_LEAST_SIGNAL = 10  # seconds around a mark in which either model gave a state
_RUNS = TypeAdapter(list[tuple[Annotated[int, Field(ge=1, le=60)], str, str]])
_SHADOW, _IN_USE = range(2)


def label_shown(state: str, model: ModelInfo | Manifest) -> str:
    """The class of the marks that a state stands for."""
    return DISTRESS if state == "negative" and DISTRESS not in model.classes else class_of(state)


class _Wear:
    """The time in which both models ran, and what each showed."""

    def __init__(self, rows: Sequence[ShadowMinute]) -> None:
        self.answered = Counter[int]()
        """By minute, the seconds in which either gave a state. The other's silence is a miss."""
        self._spells: list[dict[str, list[list[float]]]] = [{}, {}]
        spans = []
        for start, end, seconds, shown in _runs(rows):
            if shown != (UNKNOWN, UNKNOWN):
                self.answered[int(end // 60)] += seconds
                spans.append((start, end, seconds))
            for side, label in enumerate(shown):
                spells = self._spells[side].setdefault(label, [])
                if spells and start - spells[-1][1] <= MODEL_LATE:  # a flicker is no new episode
                    spells[-1][1] = end
                else:
                    spells.append([start, end])
        self._starts, self._ends, self._seconds = np.array(spans).reshape(-1, 3).T

    def episodes(self, side: int, label: str) -> list[StoredEpisode]:
        spells = self._spells[side].get(label, ())
        return [StoredEpisode(label, start, end, basis="", origin="") for start, end in spells]

    def covers(self, mark: Mark) -> bool:
        if not len(self._starts) or mark.start < self._starts[0]:
            return False
        first, last = mark.start - CARER_LATE, mark.end + MODEL_LATE
        inside = np.minimum(self._ends, last) - np.maximum(self._starts, first)
        shares = inside.clip(0) / (self._ends - self._starts)
        return bool(shares @ self._seconds >= _LEAST_SIGNAL)


def _runs(rows: Sequence[ShadowMinute]) -> Iterator[tuple[float, float, int, tuple[str, str]]]:
    for row in rows:
        try:
            runs = _RUNS.validate_json(row.shown)
        except ValidationError:  # a damaged minute costs only itself
            continue
        total, start = sum(run[0] for run in runs), row.start
        for seconds, shadow, in_use in runs if row.end > row.start else ():
            end = start + (row.end - row.start) * seconds / total
            yield start, end, seconds, (shadow, in_use)
            start = end


def compare_shadow(
    tables: Tables, shadow: Shadow, manifest: Manifest | None, problem: Message | None, now: float
) -> ShadowComparison:
    """`manifest` is that of the installed file. What another edition of it showed is left out."""
    rows = tables.shadow_minutes(shadow.model, manifest.edition) if manifest else []
    wear = _Wear(rows)
    seen = [
        mark for mark in tables.marks_ending(rows[0].start if rows else now) if mark.kind in SEEN
    ]
    # A younger mark may yet be found, and must count for both models or for neither.
    tests = [mark for mark in seen if mark.end + SETTLED_SECONDS < now and wear.covers(mark)]
    answers = [mark for mark in tests if mark.kind == "prompted"]
    classes = manifest.classes if manifest else ()
    own = {label_shown(name, manifest) for name in classes if manifest} - set(ORDINARY_LABELS)
    labels = [POSITIVE, DISTRESS, *sorted(own & {class_of(mark.label) for mark in seen})]
    compared = [
        _compare_label(label, wear, seen, answers, now)
        for label in dict.fromkeys(labels if wear.answered else ())
    ]
    messages = []
    if manifest and not own & set(labels):
        messages.append(Message("shadow.other_classes", classes=classes))
    if not wear.answered:
        messages.append(Message("shadow.no_wear"))
    elif max(one["marked"] for one in compared) < _FEW_MARKS:
        messages.append(Message("shadow.few_marks", least=_FEW_MARKS))
    if answers:
        messages.append(Message("shadow.prompts_favour"))
    if len(tests) > len(answers):
        messages.append(Message("shadow.marks_favour"))
    return {
        "model": shadow.model,
        "since": shadow.since,
        "hours": round(wear.answered.total() / 3600, 2),
        "in_use": list(dict.fromkeys(row.in_use for row in reversed(rows)))[::-1],
        "labels": compared,
        "problem": problem.to_dict() if problem else None,
        "notice": " ".join(map(str, messages)),
        "messages": [message.to_dict() for message in messages],
    }


def _compare_label(
    label: str, wear: _Wear, seen: Sequence[Mark], answers: Sequence[Mark], now: float
) -> LabelComparison:
    def watched(moment: Mark) -> bool:
        return moment.end + SETTLED_SECONDS < now and wear.covers(moment)

    moments = [moment for moment in merged(seen) if moment.label == label]
    looks = np.array([(mark.start, mark.end) for mark in answers]).reshape(-1, 2)
    saw_it = np.array([class_of(mark.label) == label for mark in answers], bool)
    scores: list[ModelScore] = []
    for side in (_SHADOW, _IN_USE):
        episodes = wear.episodes(side, label)
        record = label_record(label, moments, episodes, wear.answered, watched, now, most=None)
        reach = np.array([(one.start - MODEL_LATE, one.end + CARER_LATE) for one in episodes])
        scores.append(
            {
                "found": record.found,
                "chance": round(record.chance, 3),
                "other_per_hour": record.to_dict()["other_per_hour"],
                "agreed": int((overlapping(looks, reach.reshape(-1, 2)) == saw_it).sum()),
            }
        )
    return {
        "label": label,
        "marked": record.marked,
        "answers": len(answers),
        "shadow": scores[_SHADOW],
        "in_use": scores[_IN_USE],
    }
