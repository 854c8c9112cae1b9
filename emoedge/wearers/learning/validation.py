"""Tests a way of learning one label on later moments than it was given."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import rankdata

from emoedge.contracts.signal import Array
from emoedge.wearers.learning.candidates import SILENT, Candidates
from emoedge.wearers.learning.examples import away_from
from emoedge.wearers.learning.input_groups import share_of_lead, without_contact
from emoedge.wearers.learning.thresholds import false_among, find_episodes
from emoedge.wearers.learning.track_record import CARER_LATE, MODEL_LATE, RECENT_MARKS, overlapping
from emoedge.wearers.learning.windows import REACH, Windows

_MOST_BLOCKS = 4  # more would learn from a little more, at one more fit each
_LEAST_REACH = 60  # seconds around a mark with which it is compared: twice a usual mark
_SHORTEST_SHOWN = 5  # seconds; a briefer state of a model without episodes never reached a hub
_STEPS = 200  # to which one moment's rank is rounded, so that the null can be counted out
_NO_MOMENT = -1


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

    No model sees a mark of its own block or a later one, and neither does the choice of its inputs
    and trainer. So shifting those marks is a fair null, however many were tried.
    """
    marks, near = windows.spans("marked", label), _near_marks(windows, label)
    odds, tested, by_bands = np.full(len(near), SILENT), np.zeros_like(near), np.zeros_like(near)
    scores, numbers, held_out, moved = [], [], [], []
    for start, end in _blocks(marks, learnt_first):
        block = (windows.clock >= start) & (windows.clock < end)
        if not (fitted := fitter.fit(label, start)):
            continue
        own = marks[(marks[:, 0] >= start) & (marks[:, 0] < end)]
        spans = own - fitted.labelled.lateness
        number = _numbered(windows, spans)
        if 0 < (number[block & near] == _NO_MOMENT).sum() < (block & near).sum():
            odds[block], tested = fitter.odds(fitted, block)[block], tested | block
            by_bands[block] = fitted.labelled.group.bands is not None
            # Ranked among the silent seconds, a mark would win by its contact alone.
            ranked = block & near & (odds > SILENT)
            scores.append(odds[ranked])
            numbers.append(number[ranked])
            held_out.append(own)
            moved.append(spans)
    if len(scores) < 2:
        return None
    own, spans = np.vstack(held_out), np.vstack(moved)
    known = np.vstack([marks, spans, windows.spans("confirmed", label)])
    marked, ordinary = windows.within(spans) & tested, away_from(windows, known, tested)
    answered = odds > SILENT
    if not (ordinary & answered).any():
        return None

    def performance(
        episodes: Array, called: Array, among: Array
    ) -> tuple[Performance, Array, Array]:
        reach = episodes + np.array([-MODEL_LATE, CARER_LATE])
        others = episodes[~overlapping(reach, known)]
        hits = called[marked & among].sum() / max((marked & among).sum(), 1)
        accuracy = float(hits + 1 - called[ordinary & among].mean()) / 2
        found = overlapping(own, reach)
        return Performance(len(own), int(found.sum()), len(others), accuracy), others, found

    episodes = find_episodes(windows.clock[answered], odds[answered])
    new, others, found = performance(episodes, odds > 0, answered)
    return Validation(
        new,
        performance(_runs(windows.clock[shown & tested]), shown, tested)[0],
        false_among(windows, label, others, spans, odds, missed),
        int(ordinary.sum()) / 3600,
        shifted_p_value(scores, numbers),
        _beyond_contact(windows, odds, marked, (marked | ordinary & near) & answered, by_bands),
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
    numbers = np.full(len(windows.clock), _NO_MOMENT)
    for number, (first, last) in enumerate(windows.rows_of(spans)):
        numbers[first:last] = number
    return numbers


def _runs(times: Array) -> Array:
    """(runs, 2): the spells that these seconds form."""
    parts = np.split(times, np.flatnonzero(np.diff(times) > _SHORTEST_SHOWN) + 1)
    runs = [(part[0], part[-1] + 1) for part in parts if len(part) >= _SHORTEST_SHOWN]
    return np.array(runs).reshape(-1, 2)


def _beyond_contact(
    windows: Windows, odds: Array, marked: Array, among: Array, by_bands: Array
) -> float:
    left = odds.copy()
    for takes_bands in (True, False):
        if len(rows := np.flatnonzero(among & (by_bands == takes_bands))):
            left[rows] = without_contact(windows, rows, odds[rows], takes_bands)
    return share_of_lead(odds[among], left[among], marked[among])


def shifted_p_value(scores: Sequence[Array], moments: Sequence[Array]) -> float:
    """How often marks rank as high when each block's are rotated in time, over all rotations."""
    observed, null = 0, np.ones(1)
    for block, moment in zip(scores, moments, strict=True):
        if not len(block):
            continue
        ranks = rankdata(block) / len(block)
        _, which, lengths = np.unique(moment, return_inverse=True, return_counts=True)
        weights = (moment != _NO_MOMENT) / lengths[which]  # a long moment is still only one
        sums = np.fft.irfft(np.fft.rfft(ranks) * np.fft.rfft(weights).conj(), len(block))
        steps = np.rint(sums.round(9) * _STEPS).astype(int)
        observed += steps[0]
        null = fftconvolve(null, np.bincount(steps) / len(steps))
    return float(np.clip(null[observed:].sum(), 1e-12, 1))
