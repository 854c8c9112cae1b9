"""A recording's rate, told from times with loss and jitter. docs/recordings.md has the rules."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.recordings.channels import MUSE_2014_RATE
from emoedge.recordings.options import HIGHEST_RATE, LOWEST_RATE, NO_TIMES, UnclearError

MUSE_RATE = StreamInfo().rate
UNKNOWN_RATE = "HZ"
"""Stands for the rate in advice that cannot know it."""
ROUNDING_SECONDS = 0.00097  # most files give times to the millisecond
SAME_RATE = 0.01  # a Muse's clock is up to 0.4 % fast; the nearest usual rates are 2.4 % apart

USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)

_MOST_POINTS = 8192  # one for each second of two hours; a longer file gets fewer
_WINDOW_SECONDS = 4  # 30 ms of jitter is then under 1 %
_FEW_STEPS = 64  # fewer, rounded to the millisecond, do not tell a rate to within 1 %
JITTER_SECONDS = 0.15  # real phones and laptops hand packets over up to 0.1 s late
_EXACT = 0.0015  # a resampled file is this near its rate, and a lossy one only by chance
_NOTABLE_LOSS = 0.015  # less cannot be told from a slow clock
_FEWEST_ROWS_A_SECOND = 16  # a radio that loses even more than this has dropped the link
_START_BURST_SECONDS = 2  # samples that waited in a buffer when the recording began
_FEW_WINDOWS = 8  # under about 12 s, random loss too often looks like one steady rate

Blocks = Callable[[], Iterable[Array]]
"""Starts a pass over the file. Each block has rows whose first column is seconds."""


def near(rate: float, other: float, tolerance: float = SAME_RATE) -> bool:
    return abs(rate / other - 1) < tolerance


def nearest_usual(rate: float) -> int:
    return min(USUAL_RATES, key=lambda usual: abs(usual - rate))


def is_early(excess: Array, period: float) -> Array:
    """Steps that are shorter than rounding explains. `excess` is each step less the period."""
    return excess < -max(period / 4, ROUNDING_SECONDS)


def is_late(excess: Array, period: float) -> Array:
    return excess > max(period / 2, ROUNDING_SECONDS)


class Grid(NamedTuple):
    """Times that are the samples' own: evenly spaced, but for whole pauses."""

    rate: float
    steps: int
    pauses: int


def find_grid(steps: Array) -> Grid | None:
    if not len(steps) or (usual := float(np.quantile(steps, 0.5, method="lower"))) <= 0:
        return None
    even = steps[steps < 1.55 * usual]
    period, pauses = float(even.mean()), len(steps) - len(even)
    if period <= 0 or is_early(even - period, period).any():
        return None
    # Rows stamped on arrival can be even within each packet, but are then close together.
    bursts = pauses > 2 + len(steps) / 500
    if bursts and (usual < 0.0021 or not near(1 / period, nearest_usual(1 / period))):
        return None
    return Grid(1 / period, len(even), pauses)


class TimeSummary:
    """A summary of all the times of a file, whose size is bounded.

    Of each group of rows it keeps the one that came soonest, were the rate `guess`. A row can be
    late but never early, so those rows trace the headband's own clock.
    """

    def __init__(self, blocks: Iterable[Array], guess: float) -> None:
        self.guess = guess
        self.count = 0
        self.group = 16
        self.rows, self.times = np.empty(0, np.int64), np.empty(0)
        """Times count from `first`."""
        self.first = self.span = 0.0
        self.resolution = math.inf
        self.grids: list[Grid] = []
        self._off_grid = self._backwards = 0
        for block in blocks:
            self._add(block[:, 0])
        if self._backwards > self.count / 2:
            raise EmoedgeError("its times run backwards; sort the rows with the oldest first")

    def _add(self, times: Array) -> None:
        if not self.count:
            self.first = float(times[0])
        times = times - self.first
        steps = np.diff(times, prepend=self.span) if self.count else np.diff(times)
        self.resolution = min(self.resolution, steps[steps > 0].min(initial=math.inf))
        self._backwards += int(np.count_nonzero(steps < 0))
        if len(steps) < _FEW_STEPS and self.grids:
            period = 1 / self.grids[-1].rate
            self._off_grid += int(is_early(steps - period, period).sum())
        elif grid := find_grid(steps):
            self.grids.append(grid)
        else:
            self._off_grid += len(steps)
        self.rows = np.append(self.rows, self.count + np.arange(len(times)))
        self.times = np.append(self.times, times)
        self.count, self.span = self.count + len(times), float(times[-1])
        while self.count > self.group * _MOST_POINTS:
            self.group *= 2
        self.rows, self.times = self._soonest(self.group)

    def _soonest(self, group: int) -> tuple[Array, Array]:
        lag, groups = self.times - self.rows / self.guess, self.rows // group
        least = np.minimum.reduceat(lag, np.flatnonzero(np.diff(groups, prepend=-1)))
        chosen = np.flatnonzero(lag == least[groups])
        chosen = chosen[np.diff(groups[chosen], prepend=-1) > 0]
        return self.rows[chosen], self.times[chosen]

    def grid(self, share: float = 1.0) -> Grid | None:
        """The one grid on which at least this share of the steps lie."""
        if not self.grids:
            return None
        middle = sorted(one.rate for one in self.grids)[len(self.grids) // 2]
        alike = [one for one in self.grids if near(one.rate, middle)]
        others = sum(one.steps for one in self.grids if not near(one.rate, middle))
        if others + self._off_grid > (1 - share) * self.count:
            return None
        steps = sum(one.steps for one in alike)
        seconds = sum(one.steps / one.rate for one in alike)
        return Grid(steps / seconds, steps, sum(one.pauses for one in alike))

    def local_rates(self, seconds: int = _WINDOW_SECONDS) -> Array:
        """Rows a second in each of many overlapping windows of at least this length, sorted."""
        second = min(self.guess, self.count / (2 * seconds))
        rows, times = self._soonest(self.group * max(1, math.ceil(second / self.group)))
        reach = min(seconds, len(rows) // 2)
        if not reach:
            return np.array([self.count / max(self.span, 1e-9)])
        spans = np.maximum(times[reach:] - times[:-reach], 1e-9)
        return np.sort((rows[reach:] - rows[:-reach]) / spans)


@dataclass(frozen=True)
class Timing:
    """A file's rate, and how far its times can be believed."""

    rate: int
    clock: float
    """Samples in one second of the file's own times."""
    kind: Literal["steady", "arrival", "fitted", "unused"]
    summary: TimeSummary | None = None
    """None until it is needed, if the first rows settle the rate."""
    loss: float = 0.0
    """The share lost, if the loss is scattered all through."""
    doubt: UnclearError | None = None

    @property
    def gap_rate(self) -> float:
        """Samples for each second of a gap. The least error of `clock` would add up over hours."""
        return self.rate if near(self.clock, self.rate) else self.clock


class SlowRowsError(UnclearError):
    """The rate is not one of raw EEG."""

    def __init__(self, rate: float) -> None:
        super().__init__(
            f"it has {rate:.3g} samples a second, and raw EEG has {LOWEST_RATE} to {HIGHEST_RATE}",
            "export the raw signal",
        )
        self.rate = rate

    def or_wrong_times(self, muse: bool) -> UnclearError:
        """For times that may be a counter's, or in an unknown unit."""
        return UnclearError(
            str(self),
            "export the raw signal, or if only the times are wrong add {}",
            time_column=NO_TIMES,
            rate=MUSE_RATE if muse else UNKNOWN_RATE,
        )


def nominal(rate: float, muse: bool) -> int:
    """The whole rate that a header's or a clock's stands for."""
    if not LOWEST_RATE - 0.5 <= rate <= HIGHEST_RATE:
        raise SlowRowsError(rate)
    usual = nearest_usual(rate)
    whole = abs(rate - round(rate)) < 0.01 and not (muse and usual == MUSE_RATE)
    return usual if near(rate, usual) and not whole else round(rate)


def time_first_rows(times: Array, muse: bool, stated: int | None) -> Timing | None:
    """Spares the summary, if these rows lie on a grid at a rate that leaves no doubt."""
    grid = find_grid(np.diff(times))
    if grid is None or grid.pauses:
        return None
    expected = stated or (MUSE_RATE if muse else nearest_usual(grid.rate))
    if near(grid.rate, expected, SAME_RATE if muse or stated else _EXACT):
        return Timing(stated or nominal(grid.rate, muse), grid.rate, "steady")
    return None


def time_whole_file(blocks: Blocks, muse: bool, stated: int | None) -> Timing:
    """`muse` says that the electrodes are a Muse's. `stated` is the user's rate or a header's."""
    summary = TimeSummary(blocks(), stated or MUSE_RATE)
    if grid := summary.grid():
        return _with_loss(replace(_on_grid(grid, muse, stated), summary=summary))
    # Above a second, or under four ticks in all, the rounding is as large as what is measured.
    if summary.resolution > 1.01 or summary.span < 4 * summary.resolution:
        return _too_coarse(summary, muse, stated)
    rates = summary.local_rates()
    typical = float(np.median(rates))
    if typical < _FEWEST_ROWS_A_SECOND:
        raise SlowRowsError(typical)
    rate, doubt = stated, None
    if rate is None:
        closer = summary if near(typical, MUSE_RATE, 0.02) else TimeSummary(blocks(), typical)
        rate, doubt = _muse_rate(closer) if muse else _other_rate(closer)
        summary = summary if rate == MUSE_RATE else closer
        rates = summary.local_rates()
    # A backlog at the start gives too many rows as well, but the rest then keeps to the rate.
    if _has_too_many_rows(summary, rate) and np.quantile(rates, 0.2) > rate * (1 + SAME_RATE):
        cause = f"its rows come {typical:.0f} a second, too fast for {rate} Hz"
        if not stated:
            raise UnclearError(cause, "give its rate, as in {}", rate=nearest_usual(typical))
        doubt = UnclearError(cause, "if that is its rate, add {}", rate=nearest_usual(typical))
    _refuse_change_of_rate(summary, rate)
    # One lost packet slows a window by 1.2 %, which must not pass for the clock's doing.
    on_time = rates[(rates > rate * (1 - SAME_RATE / 2)) & (rates < rate * (1 + SAME_RATE))]
    clock = float(np.median(on_time)) if len(on_time) >= max(3, len(rates) / 3) else rate
    return _with_loss(Timing(rate, clock, "arrival", summary, doubt=doubt))


def _too_coarse(summary: TimeSummary, muse: bool, stated: int | None) -> Timing:
    if stated:
        return Timing(stated, stated, "unused")
    if summary.count < 2:
        raise EmoedgeError("one sample does not tell the sampling rate; record for longer")
    raise UnclearError(
        "its times are too coarse to tell the sampling rate, as when a spreadsheet has cut them",
        "use the file as it was recorded, or give its rate, as in {}",
        rate=MUSE_RATE if muse else UNKNOWN_RATE,
    )


def _on_grid(grid: Grid, muse: bool, stated: int | None) -> Timing:
    own = grid.rate
    if stated and near(own, stated):
        return Timing(stated, own, "steady")
    if stated and not _FEWEST_ROWS_A_SECOND < own < stated:
        doubt = UnclearError(f"its times give {own:.4g} Hz", "it is read with {}", rate=stated)
        return Timing(stated, own, "steady", doubt=doubt)
    if stated:
        return Timing(stated, stated, "fitted")
    rate = nominal(own, muse)
    if not muse or rate >= MUSE_RATE or grid.pauses or near(own, nearest_usual(own), _EXACT):
        return Timing(rate, own, "steady")
    if rate == MUSE_2014_RATE:
        return Timing(rate, own, "steady", doubt=_perhaps_lossy(rate))
    # muselsl fits a line through the times when it saves, which hides where packets were lost.
    return Timing(MUSE_RATE, MUSE_RATE, "fitted")


def _commonest(summary: TimeSummary) -> tuple[float, float]:
    """The rate at which most windows agree, and their share."""
    if grid := summary.grid(share=0.8):
        return grid.rate, 1.0
    rates = summary.local_rates()
    ends = np.searchsorted(rates, rates * (1 + 2 * SAME_RATE))
    first = int((ends - np.arange(len(rates))).argmax())
    agreeing = rates[first : ends[first]]
    return float(np.median(agreeing)), len(agreeing) / len(rates)


def _muse_rate(summary: TimeSummary) -> tuple[int, UnclearError | None]:
    """256 Hz with loss, unless nearly the whole file keeps to another usual rate."""
    common, share = _commonest(summary)
    usual = nearest_usual(common)
    sure = share > 0.9 and len(summary.local_rates()) >= _FEW_WINDOWS
    if sure and near(common, usual, 0.005 if usual in (MUSE_2014_RATE, 500) else _EXACT):
        return usual, _perhaps_lossy(usual) if usual < MUSE_RATE else None
    return MUSE_RATE, None


def _other_rate(summary: TimeSummary) -> tuple[int, UnclearError | None]:
    common, share = _commonest(summary)
    usual = nearest_usual(common)
    if share <= 0.5:
        raise UnclearError(
            "its rows come so unevenly, from loss or late arrival, that the rate cannot be told",
            "give it, as in {}",
            rate=nearest_usual(float(np.quantile(summary.local_rates(), 0.9))),
        )
    rate = usual if near(common, usual) else nominal(common, muse=False)
    if share > 0.9 and near(common, usual, _EXACT) and len(summary.local_rates()) >= _FEW_WINDOWS:
        return rate, None
    return rate, UnclearError(
        f"its times are those of arrival, and suggest {rate} Hz, which loss would lower",
        "give the true rate, as in {}",
        rate=usual,
    )


def _perhaps_lossy(rate: int) -> UnclearError:
    return UnclearError(
        f"it is read at {rate} Hz, but a Muse that lost {1 - rate / MUSE_RATE:.0%} looks the same",
        "if it is a Muse of 2016 or later, add {}",
        rate=MUSE_RATE,
    )


def _has_too_many_rows(summary: TimeSummary, rate: int) -> bool:
    return summary.count / rate > (1 + 2 * SAME_RATE) * summary.span + _START_BURST_SECONDS


def _refuse_change_of_rate(summary: TimeSummary, rate: int) -> None:
    grids = summary.grids
    if grids and near(grids[0].rate, rate) and _has_too_many_rows(summary, rate):
        fastest = max(grid.rate for grid in grids)
        if not near(fastest, rate):
            raise EmoedgeError(f"its rate changes from {rate} to {fastest:.0f} Hz; split it there")


def _with_loss(timing: Timing) -> Timing:
    """Notes a loss that runs all through, unlike a few gaps or a backlog that is made up."""
    if (summary := timing.summary) is None or timing.doubt:
        return timing
    lag = summary.times - summary.rows / timing.clock
    missing = float(lag[-1] - lag.min())
    loss = missing / (missing + summary.count / timing.clock)
    typical = float(np.median(summary.local_rates(seconds=1)))
    slight = min(loss, 1 - typical / timing.clock) < _NOTABLE_LOSS
    if timing.kind != "fitted" and (
        slight or (timing.kind == "arrival" and missing < JITTER_SECONDS)
    ):
        return timing
    cause = f"about {loss:.0%} of its samples at {timing.rate} Hz were lost"
    lower_is_likely = timing.kind == "arrival" and near(typical, nearest_usual(typical))
    if timing.kind != "fitted" and not lower_is_likely:
        return replace(timing, loss=loss, doubt=UnclearError(cause, "they are left as gaps"))
    if timing.kind == "fitted":
        cause += ", and its times, being fitted to a line, do not show where"
    remedy = "if none was, and its rate is lower, add {}"
    doubt = UnclearError(cause, remedy, rate=nominal(max(LOWEST_RATE, typical), muse=False))
    return replace(timing, loss=loss, doubt=doubt)
