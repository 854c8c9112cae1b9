"""Tests a way of learning one label on later moments than it was given."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from emoedge.contracts.signal import Array
from emoedge.wearers.learning.candidates import Candidates
from emoedge.wearers.learning.examples import away_from
from emoedge.wearers.learning.shifted_marks import NO_MOMENT, shifted_p_value
from emoedge.wearers.learning.thresholds import false_among, find_episodes
from emoedge.wearers.learning.track_record import CARER_LATE, MODEL_LATE, RECENT_MARKS, overlapping
from emoedge.wearers.learning.windows import REACH, Windows

_MOST_BLOCKS = 4  # more would learn from a little more, at one more fit each
_LEAST_REACH = 60  # seconds around a mark with which it is compared: twice a usual mark
_SHORTEST_SHOWN = 5  # seconds; a briefer state of a model without episodes never reached a hub
_CONTACT_WINDOWS = 10  # grades of contact are smoothed as the features are


@dataclass(frozen=True)
class Performance:
    """Of one model, on the later moments."""

    moments: int
    found: int
    other_episodes: int
    balanced_accuracy: float

    @property
    def merit(self) -> float:
        """The F-measure: 1 if it finds every moment, and raises no other episode."""
        return 2 * self.found / (self.moments + self.found + self.other_episodes)


@dataclass(frozen=True)
class Validation:
    new: Performance
    in_use: Performance
    """By what the model in use said at the time."""
    false_episodes: int
    """The new model's other episodes, less those taken for spells that nobody marked."""
    hours: float
    """Of ordinary wear, in which those came."""
    p_value: float
    beyond_contact: float
    """The share of the marks' lead in score that is left once contact is allowed for."""
    found_lately: float
    """The share that the new model found of as many latest moments as a record holds."""


def validate(
    windows: Windows, label: str, shown: Array, learnt_first: int, fitter: Candidates, missed: float
) -> Validation | None:
    """None if there is too little unmarked signal between the moments.

    No model sees a mark of its own block or a later one, so shifting those marks is a fair null.
    """
    marks, near = windows.spans("marked", label), _near_marks(windows, label)
    odds, tested = np.full(len(near), -1e9), np.zeros_like(near)
    scores, numbers, held_out, moved = [], [], [], []
    for start, end in _blocks(marks, learnt_first):
        block = (windows.clock >= start) & (windows.clock < end)
        if not (fitted := fitter.fit(label, start)):
            continue
        own = marks[(marks[:, 0] >= start) & (marks[:, 0] < end)]
        spans = own - fitted.sorting.lateness
        number = _numbered(windows, spans)[block & near]
        if 0 < (number == NO_MOMENT).sum() < len(number):
            odds[block], tested = fitter.odds(fitted, block)[block], tested | block
            scores.append(odds[block & near])
            numbers.append(number)
            held_out.append(own)
            moved.append(spans)
    if len(scores) < 2:
        return None
    own, spans = np.vstack(held_out), np.vstack(moved)
    known = np.vstack([marks, spans, windows.spans("confirmed", label)])
    marked, ordinary = windows.within(spans) & tested, away_from(windows, known, tested)
    if not ordinary.any():
        return None

    def performance(episodes: Array, called: Array) -> tuple[Performance, Array, Array]:
        reach = episodes + np.array([-MODEL_LATE, CARER_LATE])
        others = episodes[~overlapping(reach, known)]
        accuracy = float(called[marked].mean() + 1 - called[ordinary].mean()) / 2
        found = overlapping(own, reach)
        return Performance(len(own), int(found.sum()), len(others), accuracy), others, found

    new, others, found = performance(find_episodes(windows.clock[tested], odds[tested]), odds > 0)
    return Validation(
        new,
        performance(_runs(windows.clock[shown & tested]), shown)[0],
        false_among(windows, label, others, spans, odds, missed),
        ordinary.sum() / 3600,
        shifted_p_value(scores, numbers),
        _beyond_contact(windows, odds, marked, ordinary & near),
        float(found[-RECENT_MARKS:].mean()),
    )


def _blocks(marks: Array, learnt_first: int) -> list[tuple[float, float]]:
    """Spans of the clock, each with at least two of the later marks."""
    later = np.arange(learnt_first, len(marks))
    if len(later) < 4:
        return []
    firsts = [part[0] for part in np.array_split(later, min(_MOST_BLOCKS, len(later) // 2))]
    # Cut anywhere in the gap, or no mark would ever lie at the edge of a block as shifted ones do.
    random = np.random.default_rng(0)
    cuts = [random.uniform(*sorted((marks[first - 1, 1], marks[first, 0]))) for first in firsts]
    return list(pairwise([*cuts, np.inf]))


def _near_marks(windows: Windows, label: str) -> Array:
    """Marks that come in bursts share the drift of their hour, so each faces only its own hour."""
    marks = windows.spans("marked", label)
    usual_gap = float(np.quantile(marks[1:, 0] - marks[:-1, 1], 0.25))
    reach = float(np.clip(1.5 * usual_gap, _LEAST_REACH, REACH))
    return windows.within(marks, reach, reach)


def _numbered(windows: Windows, spans: Array) -> Array:
    numbers = np.full(len(windows.clock), NO_MOMENT)
    for number, (first, last) in enumerate(windows.rows_of(spans)):
        numbers[first:last] = number
    return numbers


def _runs(times: Array) -> Array:
    """(runs, 2): the spells that these seconds form."""
    parts = np.split(times, np.flatnonzero(np.diff(times) > _SHORTEST_SHOWN) + 1)
    runs = [(part[0], part[-1] + 1) for part in parts if len(part) >= _SHORTEST_SHOWN]
    return np.array(runs).reshape(-1, 2)


def _beyond_contact(windows: Windows, odds: Array, marked: Array, ordinary: Array) -> float:
    """Regresses the scores on each electrode's grade of contact, and what all its bands share."""
    rows = (marked | ordinary) & (odds > -1e9)
    if not (marked[rows].any() and ordinary[rows].any()):
        return 1.0
    grades = uniform_filter1d(windows.contact.astype(np.float32), _CONTACT_WINDOWS, axis=0)[rows]
    bands = windows.bands[rows]
    shared = np.maximum(bands.min(axis=2), 0) + np.minimum(bands.max(axis=2), 0)
    contact = np.column_stack([grades, shared, np.ones(len(grades))])
    left = odds[rows] - contact @ np.linalg.lstsq(contact, odds[rows], rcond=None)[0]
    before, after = (x[marked[rows]].mean() - x[ordinary[rows]].mean() for x in (odds[rows], left))
    return float(after / before) if before > 0 else 1.0
