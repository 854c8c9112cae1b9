"""A wearer's stored seconds as a feature table for `emoedge-train`."""

import csv
import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TextIO

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.contracts.state import BODY_KEYS
from emoedge.dsp.spectrum import BANDS
from emoedge.report.cells import text_cell
from emoedge.wearers.history import Calendar, reading
from emoedge.wearers.storage.marks import GOOD, POSITIVE, Mark
from emoedge.wearers.storage.store import Store, Tables
from emoedge.wearers.storage.stretches import PREPARATION, Stretch

log = logging.getLogger(__name__)

_LONGEST_UNLABELLED = 300  # seconds in one trial, so that there are several to hold out
_SESSION_BREAK = 1800  # seconds without a usable one, after which the band sits anew


class Written(NamedTuple):
    rows: int
    minutes_lost: int
    """Of signal that was damaged."""


def write_feature_table(store: Store, wearer: str, calendar: Calendar, file: TextIO) -> Written:
    """One row for each usable second, with a new trial at each change of label.

    The table cannot say where its signal came from, so simulated seconds never mix with others.
    """
    with reading(store) as tables:
        real = tables.latest_stretch(simulated_too=False)
        if (latest := real or tables.latest_stretch()) is None:
            raise EmoedgeError(
                f"{store.path}: it holds no signal yet; wear the headband, or import some"
            )
        if real is None:
            log.warning(
                "all of this signal is simulated; what is fitted to it says nothing of people"
            )
        stored = sorted({name for _, one in _stretches(tables) for name in one.body_columns})
        body = list(dict.fromkeys([*BODY_KEYS, *stored]))
        table = _Table(file, wearer, calendar, tables.marks(), latest.channels, body)
        for recording, stretch in _stretches(tables):
            if stretch.gap > PREPARATION.smoothing.max_gap:
                table.end_trial()
            if stretch.channels == latest.channels and not (real and stretch.origin == "simulated"):
                table.add(recording, stretch)
        return Written(table.rows, len(tables.damaged) + math.ceil(tables.damaged_seconds(0) / 60))


def _stretches(tables: Tables) -> Iterator[tuple[int, Stretch]]:
    last = 0
    while page := tables.stretches_after(last):
        yield from ((recording, stretch) for _, recording, stretch in page)
        last = page[-1][0]


class _Table:
    def __init__(
        self,
        file: TextIO,
        wearer: str,
        calendar: Calendar,
        marks: list[Mark],
        channels: tuple[str, ...],
        body: list[str],
    ) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._subject, self._calendar, self._body = text_cell(wearer), calendar, body
        self._labeller = _Labeller(marks)
        self._label: str | None = None
        self._recording, self._time = 0, -math.inf
        self._session = self._trial = self._trial_rows = self.rows = 0
        bands = [f"{channel}_{band}" for channel in channels for band in BANDS]
        # The trainer takes any name with an underscore for a channel and a band.
        others = [
            "time",
            "session",
            "kind",
            "state",
            *(f"body.{n.replace('_', '-')}" for n in body),
        ]
        self._writer.writerow(map(text_cell, ["subject", "trial", "label", *bands, *others]))

    def end_trial(self) -> None:
        self._label = None

    def add(self, recording: int, stretch: Stretch) -> None:
        kept = stretch.usable & ~np.isnan(stretch.seconds["de"]).all(axis=(1, 2))
        times, seconds = stretch.times[kept], stretch.seconds[kept]
        body = np.column_stack([stretch.column(name) for name in self._body])[kept]
        states = [text_cell(state) for state in stretch.states]
        for time, (label, kind), state, de, values in zip(
            times.tolist(),
            self._labeller.labels(recording, times),
            seconds["state"],
            seconds["de"],
            body,
            strict=True,
        ):
            self._advance(recording, time, label)
            when = self._calendar.local(time).isoformat(timespec="milliseconds")
            first = (self._subject, self._trial, label)
            about = (when, self._session, kind, states[state])
            self._writer.writerow([*first, *_cells(de), *about, *_cells(values)])

    def _advance(self, recording: int, time: float, label: str) -> None:
        if recording != self._recording or abs(time - self._time) > _SESSION_BREAK:
            self._session += 1
            self.end_trial()
        if label != self._label or (not label and self._trial_rows >= _LONGEST_UNLABELLED):
            self._label, self._trial, self._trial_rows = label, self._trial + 1, 0
        self._recording, self._time = recording, time
        self._trial_rows += 1
        self.rows += 1


def _cells(values: Array) -> list[str]:
    return ["" if math.isnan(value) else f"{value:.4f}" for value in values.ravel().tolist()]


class _Labeller:
    """Labels stay as they were given, unless both names of the positive class were."""

    def __init__(self, marks: list[Mark]) -> None:
        both = {GOOD, POSITIVE} <= {mark.label for mark in marks}
        self._renamed = {GOOD: POSITIVE} if both else {}
        self._marks: dict[int, list[Mark]] = defaultdict(list)
        for mark in marks:
            self._marks[mark.recording].append(mark)

    def labels(self, recording: int, times: Array) -> list[tuple[str, str]]:
        """Each second's label, as a cell, and kind of mark. Of two marks, the later counts."""
        labels = [("", "")] * len(times)
        first, last = times.min(initial=np.inf), times.max(initial=-np.inf)
        for mark in self._marks[recording]:
            if mark.start <= last and mark.end > first:
                cell = text_cell(self._renamed.get(mark.label, mark.label))
                for index in np.flatnonzero((times >= mark.start) & (times < mark.end)):
                    labels[index] = (cell, mark.kind)
        return labels
