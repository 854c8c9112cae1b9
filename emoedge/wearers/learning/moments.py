"""Moments: marks and reviews as evidence. Pressing the button twice does not make two."""

import hashlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emoedge.contracts.messages import Message
from emoedge.contracts.replies.learning import LabelProgress
from emoedge.wearers.learning.words import clauses, moments_of
from emoedge.wearers.storage.marks import LIVE, NEUTRAL, ORDINARY, OTHER, POSITIVE, Mark, class_of
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.storage.stretches import Stretch

NEEDED = 10  # with fewer, even a plain change seldom reaches the first attempt's p-value
MARKS_NEEDED = 6  # of those: two to learn from, and two in each of two blocks to test on
ORDINARY_LABELS = (ORDINARY, NEUTRAL, OTHER)
"""Marks of these teach the ordinary class, and get no detector."""

_MOST_MOMENTS = 200  # of each kind and label, the latest, so that time and memory stay flat
_TOUCHING = 2.0  # seconds; a second press as the first mark ends
_LEAST_SIGNAL = 5  # seconds; an electrode needs three to warm up
_BODY_SIGNS = ("muscle", "movement", "pulse")


def merged(marks: Iterable[Mark]) -> list[Mark]:
    """Marks of one class that overlap or touch become one, whose label is the class."""
    return _merged((class_of(m.label), m.recording, m.start, m.end) for m in marks)


def _merged(unsorted: Iterable[tuple[str, int, float, float]]) -> list[Mark]:
    spans: list[tuple[str, int, float, float]] = []
    for span in sorted(unsorted):
        if spans and spans[-1][:2] == span[:2] and span[2] <= spans[-1][3] + _TOUCHING:
            spans[-1] = (*spans[-1][:3], max(spans[-1][3], span[3]))
        else:
            spans.append(span)
    return [Mark(label, start, end, recording) for label, recording, start, end in spans]


def counts_as_signal(stretch: Stretch, simulated: bool) -> bool:
    return simulated or stretch.origin != "simulated"


def _has_signal(tables: Tables, moment: Mark, simulated: bool) -> bool:
    """A second with spoilt EEG counts if the body could be read in it."""
    count = 0
    for stretch in tables.stretches_within(moment.recording, moment.start, moment.end):
        if counts_as_signal(stretch, simulated):
            times, usable = stretch.times, stretch.usable
            if not usable.all():
                usable = usable | np.isfinite([stretch.column(n) for n in _BODY_SIGNS]).any(axis=0)
            count += int(((times >= moment.start) & (times < moment.end) & usable).sum())
        if count >= _LEAST_SIGNAL:
            return True
    return False


def _latest_with_signal(
    tables: Tables, moments: Sequence[Mark], simulated: bool
) -> tuple[list[Mark], Counter[str]]:
    """The latest of each label that have signal, and how many among them have none."""
    kept: set[int] = set()
    counts, without = Counter[str](), Counter[str]()
    for index, moment in sorted(enumerate(moments), key=lambda pair: -pair[1].start):
        if counts[moment.label] >= _MOST_MOMENTS:
            continue
        if _has_signal(tables, moment, simulated):
            kept.add(index)
            counts[moment.label] += 1
        else:
            without[moment.label] += 1
    return [moments[index] for index in sorted(kept)], without


def _apart_from(spans: Iterable[Mark], marked: Sequence[Mark]) -> list[Mark]:
    """The live spans that touch no marked moment of their label. `marked` is as `merged` gives."""
    live = [moment for moment in marked if moment.recording == LIVE]
    ends = [(moment.label, moment.end + _TOUCHING) for moment in live]

    def touches(span: Mark) -> bool:
        at = bisect_left(ends, (span.label, span.start))
        same_label = at < len(live) and live[at].label == span.label
        return same_label and live[at].start <= span.end + _TOUCHING

    return [span for span in spans if not touches(span)]


@dataclass(frozen=True)
class Evidence:
    """What a training may learn from. All of it has usable signal."""

    labels: tuple[str, ...]
    """The classes to learn, now or once they have the moments. The nearest to that is first."""
    marked: Sequence[Mark] = ()
    """Of every class."""
    confirmed: Sequence[Mark] = ()
    """Episodes that a review or a study found right. A model chose them, so they cannot test."""
    refuted: Sequence[Mark] = ()
    """Episodes reviewed as wrong."""
    without_signal: Counter[str] = field(default_factory=Counter)
    simulated: bool = False
    """There is no other signal. As soon as there is, the simulated counts for nothing."""

    @classmethod
    def gather(cls, tables: Tables, label: str | None) -> "Evidence":
        """Without a `label`, for every one."""
        simulated = bool(tables.latest_stretch()) and not tables.latest_stretch(simulated_too=False)
        chosen, marks = tables.studies.marks_at_episodes(), []
        reviews = [(e.review, e.label, e.start, e.end) for e in tables.episodes()]
        for mark in tables.marks():
            if mark.id in chosen and mark.label not in ORDINARY_LABELS:
                reviews.append(("right", class_of(mark.label), mark.start, mark.end))
            else:
                marks.append(mark)

        def of(marks: Iterable[Mark]) -> Evidence:
            marked, missing = _latest_with_signal(tables, merged(marks), simulated)
            return cls((), marked, reviewed("right", marked), (), missing, simulated)

        def reviewed(review: str, marked: Sequence[Mark]) -> list[Mark]:
            spans = _merged((label, LIVE, a, b) for said, label, a, b in reviews if said == review)
            return _latest_with_signal(tables, _apart_from(spans, marked), simulated)[0]

        # Nobody knows whether a wearer followed a guided session, so its marks only fill a lack.
        found = of(mark for mark in marks if mark.kind != "guided")
        guided = {class_of(mark.label) for mark in marks if mark.kind == "guided"}
        if short := {one for one in guided - {*ORDINARY_LABELS} if found.shortage(one)}:
            wanted = {*short, *ORDINARY_LABELS}
            found = of(m for m in marks if m.kind != "guided" or class_of(m.label) in wanted)
        labels = (label,) if label else found._by_progress()
        return replace(found, labels=labels, refuted=reviewed("wrong", found.marked))

    def _by_progress(self) -> tuple[str, ...]:
        met = {POSITIVE, *self.without_signal, *(m.label for m in (*self.marked, *self.confirmed))}

        def place(label: str) -> tuple[bool, bool, int, int, bool, str]:
            ready, good = self.shortage(label) is None, label == POSITIVE
            counts = -self.count_of(label), -self.without_signal[label]
            return not ready, not (ready and good), *counts, not good, label

        return tuple(sorted(met - {*ORDINARY_LABELS}, key=place))

    @property
    def label(self) -> str:
        return self.labels[0]

    @property
    def count(self) -> int:
        return self.count_of(self.label)

    @property
    def lacking(self) -> str | None:
        """The first label's shortage in English. None once any label can be tried."""
        return self.progress_of(self.label)["lacking"]

    @property
    def progress(self) -> list[LabelProgress]:
        return list(map(self.progress_of, self.labels))

    def progress_of(self, label: str) -> LabelProgress:
        shortage = self.shortage(label)
        return {
            "label": label,
            "moments": self.count_of(label),
            "needed": NEEDED,
            "unusable": self.without_signal[label],
            "lacking": str(shortage) if shortage else None,
            "lacking_message": shortage.to_dict() if shortage else None,
        }

    @property
    def fingerprint(self) -> str:
        """It changes when there is something new to learn from."""
        return self.fingerprint_for(*self.labels)

    def fingerprint_for(self, *labels: str) -> str:
        spans = [
            [(m.label, m.recording, m.start, m.end) for m in kind]
            for kind in (self.marked, self.confirmed, self.refuted)
        ]
        return hashlib.sha256(repr((labels, spans)).encode()).hexdigest()[:16]

    def count_of(self, label: str) -> int:
        return sum(moment.label == label for moment in (*self.marked, *self.confirmed))

    def shortage(self, label: str) -> Message | None:
        """Why the label cannot be tried yet, if it cannot."""
        count, marks = self.count_of(label), sum(moment.label == label for moment in self.marked)
        if count < NEEDED:
            code, has, needed = "learning.lacking.moments", count, NEEDED
        elif marks < MARKS_NEEDED:
            code, has, needed = "learning.lacking.marks", marks, MARKS_NEEDED
        else:
            return None
        shortage = Message(code, moments=moments_of(label, has), needed=needed)
        if unusable := self.without_signal[label]:
            return clauses(shortage, Message("learning.unusable.more", count=unusable))
        return shortage
