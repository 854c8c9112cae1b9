"""From times, which jitter, repeat and step back, to the index of each sample."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.recordings.timing import (
    JITTER_SECONDS,
    Blocks,
    TimeSummary,
    Timing,
    is_early,
    is_late,
    near,
    time_whole_file,
)

_CONTEXT_SECONDS = 4  # times that are even for this long on both sides are the samples' own
_PACKET_SECONDS = 0.045  # just under a Muse's 12 samples: the unit of a loss that is known of
_DRIFT = 0.0005  # how far the measured clock may be off; a slower change of lag means nothing
_START_STALL_SECONDS = 0.5  # less is ordinary jitter, and leaves the start as the file has it
_FARTHEST = 2.0**52  # keeps an absurd time within an index, so that the limits can refuse it


def head_start(timing: Timing) -> float:
    """Seconds by which the first row came late, so that the recording began before its time."""
    if timing.summary is None or timing.kind != "arrival":
        return 0.0
    late = -float(_lag(timing.summary.times, timing.summary.rows, timing).min())
    return late if late > _START_STALL_SECONDS + timing.summary.resolution else 0.0


def place_rows(
    rows: Iterable[Array], blocks: Blocks, timing: Timing
) -> Iterator[tuple[int, Array]]:
    """Each run of consecutive rows, with the index of its first.

    `rows` is one pass over the file, and `blocks` starts another if the times must be judged.
    """
    index, previous, rest = 0, None, iter(rows)
    # A clean file is read only once: it is summarised when its first uneven step is met.
    while timing.summary is None:
        if (block := next(rest, None)) is None:
            return
        if timing.kind == "unused" or _is_even(block[:, 0], previous, timing.clock):
            yield index, block
            index, previous = index + len(block), float(block[-1, 0])
        else:
            timing, rest = time_whole_file(blocks, False, timing.rate), chain([block], rest)
    finder = _GapFinder(timing, timing.summary, index, previous)
    for block, count in _with_lookahead(rest, max(finder.context, timing.summary.group)):
        lost = finder.lost_before(block[:, 0], count)
        for first, last in pairwise([0, *(np.flatnonzero(lost[1:]) + 1).tolist(), count]):
            index += int(min(lost[first], _FARTHEST))
            yield index, block[first:last]
            index += last - first


def _is_even(times: Array, previous: float | None, clock: float) -> bool:
    period = 1 / clock
    excess = np.diff(times, prepend=times[0] - period if previous is None else previous) - period
    uneven = is_early(excess, period) | is_late(excess, period)
    return not uneven.any() and near(period + float(excess.mean()), period)


def _with_lookahead(blocks: Iterable[Array], ahead: int) -> Iterator[tuple[Array, int]]:
    """Rows, and how many of them are due. The others come again."""
    rows = None
    for block in blocks:
        rows = block if rows is None else np.concatenate([rows, block])
        if len(rows) > 3 * ahead:
            yield rows, len(rows) - ahead
            rows = rows[-ahead:]
    if rows is not None:
        yield rows, len(rows)


def _lag(times: Array | float, rows: Array | int, timing: Timing) -> Array:
    """How late each row is if none was lost, by a clock that errs on the fast side."""
    return np.asarray(times - rows / timing.clock * (1 - _DRIFT))


class _GapFinder:
    """Lateness that the file makes up, however long after, was a backlog. The rest is loss.

    So the loss before a row is the rise of the floor: the least lag from that row to the end.
    """

    def __init__(
        self, timing: Timing, summary: TimeSummary, row: int, previous: float | None
    ) -> None:
        self._timing, self._summary = timing, summary
        self.context = _CONTEXT_SECONDS * timing.rate
        lags = np.append(_lag(summary.times, summary.rows, timing), math.inf)
        self._later_floors = np.minimum.accumulate(lags[::-1])[::-1]
        self._least = (_PACKET_SECONDS if timing.loss else JITTER_SECONDS) + (
            summary.resolution if timing.kind == "arrival" else 0
        )
        self._row = self._rose_at = row
        self._time = -1 / timing.clock if previous is None else previous - summary.first
        self._floor = math.inf if previous is None else float(_lag(self._time, row - 1, timing))
        self._last_early = -math.inf
        self._owed = 0.0

    def lost_before(self, times: Array, count: int) -> Array:
        """Samples missing before each of the first `count` of these next rows."""
        timing, times = self._timing, times - self._summary.first
        rows = self._row + np.arange(len(times))
        excess = np.diff(times, prepend=self._time) - 1 / timing.clock
        self._row, self._time = self._row + count, float(times[count - 1])
        exact = is_late(excess[:count], 1 / timing.clock)
        if timing.kind == "steady":
            return np.where(exact, np.rint(excess[:count] * timing.gap_rate), 0)
        rise = self._rise(times, rows, count)
        exact &= self._is_steady(excess, rows, count) & (timing.kind == "arrival")
        excess = excess[:count]
        exact &= rise > np.maximum(excess / 2, excess - JITTER_SECONDS)
        lost: Array = np.where(exact, np.rint(excess * timing.gap_rate), 0)
        rise[exact] -= excess[exact]
        for place in np.flatnonzero(rise > 2 * _DRIFT / timing.clock).tolist():
            lost[place] += self._settle(int(rows[place]), float(rise[place]))
        return lost

    def _rise(self, times: Array, rows: Array, count: int) -> Array:
        later = self._later_floors[np.searchsorted(self._summary.rows, rows[-1])]
        lag = _lag(times, rows, self._timing)
        floor = np.minimum(np.minimum.accumulate(lag[::-1])[::-1], later)[:count]
        rise: Array = np.diff(floor, prepend=min(self._floor, floor[0]))
        self._floor = float(floor[-1])
        return rise

    def _is_steady(self, excess: Array, rows: Array, count: int) -> Array:
        """Where no row nearby comes early, the times are the samples' own and show one lost."""
        early = np.append(self._last_early, rows[is_early(excess, 1 / self._timing.clock)])
        self._last_early = early[early < self._row][-1]
        before, after = (np.searchsorted(early, rows[:count] + s * self.context) for s in (-1, 1))
        steady: Array = before == after
        return steady

    def _settle(self, row: int, rise: float) -> int:
        """Small rises add up until they are more than jitter, and fade as drift would."""
        rate = self._timing.gap_rate
        faded = (row - self._rose_at) * (1 if self._timing.loss else 2) * _DRIFT / rate
        self._owed, self._rose_at = max(0.0, self._owed - faded) + rise, row
        if self._owed < self._least:
            return 0
        lost = int(min(self._owed * rate + 0.5, _FARTHEST))
        self._owed -= lost / rate
        return lost
