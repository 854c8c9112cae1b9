"""From timestamps, which jitter, repeat and step back, to a rate and to sample indices."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk

_CONTEXT_SECONDS = 4  # a stalled radio has caught up by then
_JITTER_SECONDS = 0.15
_ROUNDING_SECONDS = 0.00097  # most files give times to the millisecond


class Pace(NamedTuple):
    rate: float
    rough: bool
    """The times are those of arrival, or coarsely rounded."""
    resolution: float


def measure_pace(times: Array) -> Pace:
    steps = np.diff(times)
    if len(steps) == 0:
        raise EmoedgeError("one sample does not tell the sampling rate; record for longer")
    usual = float(np.median(steps))
    if usual < 0:
        raise EmoedgeError("its times run backwards; sort the rows with the oldest first")
    even = steps[(steps > 0.45 * usual) & (steps < 1.55 * usual)]
    pauses = np.count_nonzero(steps > 1.55 * usual)
    mostly_even = len(even) > 0.95 * len(steps)
    # Rows stamped on arrival can be even within a packet, but are then close together.
    if len(even) + pauses == len(steps) and len(even) and (mostly_even or usual > 0.002):
        return Pace(1 / float(even.mean()), False, 0.0)
    if mostly_even:
        reach = min(128, len(times) // 2)
        spans = np.sort(times[reach:] - times[:-reach])
        typical = spans[np.isclose(spans, spans[len(spans) // 2], rtol=0.02)].mean()
        return Pace(reach / float(typical) if typical > 0 else 0.0, False, 0.0)
    resolution = float(steps[steps > 0].min(initial=np.inf))
    elapsed = np.cumsum(np.where(np.abs(steps) < 0.25 + min(resolution, 1), steps, 0))
    if resolution > 1.01 or np.ptp(elapsed) < 4 * resolution:
        raise EmoedgeError(
            "its times are too coarse to tell the sampling rate, as when a spreadsheet has "
            "cut them; use the file as it was recorded"
        )
    period = float(np.polyfit(np.arange(len(elapsed)), elapsed, 1)[0])
    return Pace(1 / period if period > 0 else 0.0, True, resolution)


def place_samples(
    blocks: Iterable[Array], channels: int, rate: int, resolution: float = 0.0
) -> Iterator[Chunk]:
    """Each block has rows of time, `channels` values and, if there is one, motion."""
    context = _CONTEXT_SECONDS * rate
    index, done = 0, 0
    rows: Array | None = None

    def emit(rows: Array, stop: int) -> Iterator[Chunk]:
        nonlocal index
        lost = _lost_before(rows[:, 0], rate, _JITTER_SECONDS + resolution)
        cuts = [done, *(np.flatnonzero(lost[done + 1 : stop]) + done + 1).tolist(), stop]
        for first, last in pairwise(cuts):
            index += int(lost[first])
            part = rows[first:last]
            motion = part[:, -1] if part.shape[1] > channels + 1 else None
            yield Chunk(index, part[:, 1 : channels + 1], motion)
            index += last - first

    for block in blocks:
        rows = block if rows is None else np.concatenate([rows, block])
        # A pause is judged by what follows it, so the newest rows wait for the next block.
        if len(rows) > 4 * context:
            yield from emit(rows, len(rows) - context)
            rows, done = rows[-2 * context :], context
    if rows is not None and len(rows) > done:
        yield from emit(rows, len(rows))


def _lost_before(times: Array, rate: int, jitter: float) -> Array:
    """How many samples are missing before each row."""
    period, context = 1 / rate, _CONTEXT_SECONDS * rate
    excess = np.diff(times, prepend=times[0] - period) - period
    lost = np.zeros(len(times))
    late = np.flatnonzero(excess > max(period / 2, _ROUNDING_SECONDS))
    early = np.flatnonzero(excess < -max(period / 4, _ROUNDING_SECONDS))
    # Where no row comes early, the times are the samples' own and show even one lost.
    steady = np.searchsorted(early, late - context) == np.searchsorted(early, late + context)
    lost[late[steady]] = np.rint(excess[late[steady]] * rate)
    # Elsewhere a pause is a gap only if the rows after it never make up the time.
    lag = times - (np.arange(len(times)) + np.cumsum(lost)) * period
    for row in late[~steady & (excess[late] > jitter)]:
        before = slice(max(0, row - context), row)
        pause = times[row] - times[before].max()
        lasting = lag[row : row + context].min() - lag[before].min()
        if min(pause, lasting) > jitter:
            lost[row] = np.rint(min(lasting, pause + jitter) * rate)
            lag[row:] -= lost[row] * period
    return np.minimum(lost, 2.0**62)
