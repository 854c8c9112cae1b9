"""A wearer's stored seconds with their labels, for an export, the trainer and `emoedge.offline`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.wearers.storage.marks import GOOD, POSITIVE, Mark
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.storage.stretches import PREPARATION, Stretch

_LONGEST_UNLABELLED = 300  # seconds in one trial, so that there are several to hold out
_SESSION_BREAK = 1800  # seconds without a usable one, after which the band sits anew


class Labelled(NamedTuple):
    """The usable seconds of one stretch. Each list has an entry for each of them."""

    stretch: Stretch
    kept: Array
    """Which of the stretch's seconds they are."""
    sessions: list[int]
    trials: list[int]
    labels: list[str]
    kinds: list[str]
    extras: list[Mapping[str, str]]
    """The other columns of an imported mark."""


def typical_stretch(tables: Tables) -> Stretch | None:
    """The latest of real signal, or else the latest. Only stretches like it are given."""
    return tables.latest_stretch(simulated_too=False) or tables.latest_stretch()


def stretches(tables: Tables) -> Iterator[tuple[int, Stretch]]:
    """Each with its recording, in the order of storing."""
    last = 0
    while page := tables.stretches_after(last):
        yield from ((recording, stretch) for _, recording, stretch in page)
        last = page[-1][0]


def labelled_seconds(tables: Tables, typical: Stretch) -> Iterator[Labelled]:
    """A new trial begins at each change of label. Simulated seconds never mix with real ones."""
    labeller, counter = _Labeller(tables.marks()), _TrialCounter()
    for recording, stretch in stretches(tables):
        if stretch.gap > PREPARATION.smoothing.max_gap:
            counter.end_trial()
        simulated_alike = (stretch.origin == "simulated") == (typical.origin == "simulated")
        kept = stretch.usable & ~np.isnan(stretch.seconds["de"]).all(axis=(1, 2))
        if stretch.channels != typical.channels or not simulated_alike or not kept.any():
            continue
        times = stretch.times[kept]
        labels, kinds, extras = labeller.labels(recording, times)
        numbers = [counter.count(recording, *one) for one in zip(times, labels, strict=True)]
        sessions, trials = map(list, zip(*numbers, strict=True))
        yield Labelled(stretch, kept, sessions, trials, labels, kinds, extras)


class _TrialCounter:
    def __init__(self) -> None:
        self._label: str | None = None
        self._recording, self._time = 0, -math.inf
        self._session = self._trial = self._length = 0

    def end_trial(self) -> None:
        self._label = None

    def count(self, recording: int, time: float, label: str) -> tuple[int, int]:
        """The session and trial of the next second."""
        if recording != self._recording or abs(time - self._time) > _SESSION_BREAK:
            self._session += 1
            self.end_trial()
        if label != self._label or (not label and self._length >= _LONGEST_UNLABELLED):
            self._label, self._trial, self._length = label, self._trial + 1, 0
        self._recording, self._time = recording, time
        self._length += 1
        return self._session, self._trial


class _Labeller:
    """Labels stay as they were given, unless both names of the positive class were."""

    def __init__(self, marks: list[Mark]) -> None:
        both = {GOOD, POSITIVE} <= {mark.label for mark in marks}
        self._renamed = {GOOD: POSITIVE} if both else {}
        self._marks: dict[int, list[Mark]] = defaultdict(list)
        for mark in marks:
            self._marks[mark.recording].append(mark)

    def labels(
        self, recording: int, times: Array
    ) -> tuple[list[str], list[str], list[Mapping[str, str]]]:
        """Each second's label, kind of mark and other columns. Of two marks, the later counts."""
        labels, kinds = np.full((2, len(times)), "", object)
        extras = np.full(len(times), {}, object)
        first, last = times.min(), times.max()
        for mark in self._marks[recording]:
            if mark.start <= last and mark.end > first:
                inside = (times >= mark.start) & (times < mark.end)
                labels[inside], kinds[inside] = self._renamed.get(mark.label, mark.label), mark.kind
                extras[inside] = mark.extra
        return labels.tolist(), kinds.tolist(), extras.tolist()
