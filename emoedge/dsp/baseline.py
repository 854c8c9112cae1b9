"""The wearer's own mean of each feature, and when it must be learnt again."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from emoedge.contracts.signal import Array

# The fit of another day moves the bands about as far as a mean of this many windows errs.
_WORTH_AFTER_REFIT = 20.0
# While held, a mean of n windows follows with a time constant of n² / this: two minutes at n = 60,
# when it may well be the mean that is wrong, and over seven hours at n = 900.
_HELD_PACE = 30.0
_USUAL_SPAN = 7200.0  # windows: enough for several fits of the band, and several activities
_SLOWEST_USUAL = 0.1  # of its pace, so a night asleep stays unfamiliar, and a new headband does not
_OFF_SECONDS = 5  # taking a band off lasts longer; a knock lasts 3, with the gate's settling
_ABSENT_SECONDS = 600  # longer than a radio's dropout, shorter than a battery's charge


class Baseline:
    """The mean of each feature so far, forgetting once there are more than `span` windows."""

    def __init__(
        self, mean: Array, count: Array, usual: Array | None = None, worn: Array | None = None
    ) -> None:
        self.mean, self.count = mean, count
        self.usual = mean if usual is None else usual
        """A mean over hours, which no refit loosens."""
        self.worn = count if worn is None else worn
        """Its count."""

    def update(
        self, measured: Array, present: Sequence[bool], span: float, held: bool = False
    ) -> None:
        slowest = 0.0 if held else 1.0
        self.mean, self.count = _followed(self.mean, self.count, measured, present, span, slowest)

    def update_usual(self, measured: Array, present: Sequence[bool], held: bool) -> None:
        self.usual, self.worn = _followed(
            self.usual, self.worn, measured, present, _USUAL_SPAN, _SLOWEST_USUAL if held else 1.0
        )

    def loosen(self, electrode: int) -> None:
        """Keep its mean only as a first guess."""
        self.count = self.count.copy()
        self.count[electrode] = min(self.count[electrode], _WORTH_AFTER_REFIT)

    def copy(self) -> "Baseline":
        return Baseline(self.mean.copy(), self.count.copy(), self.usual.copy(), self.worn.copy())

    def to_json(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(self).items()}

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "Baseline":
        """Other keys are passed over. Version 0.1 stored only `mean` and `count`."""
        keys = (key for key in ("mean", "count", "usual", "worn") if key in value)
        return cls(**{key: np.array(value[key], float) for key in keys})


def _followed(
    mean: Array, count: Array, measured: Array, present: Sequence[bool], span: float, slowest: float
) -> tuple[Array, Array]:
    """A running mean and its count, one window later. `slowest` is 1 unless it is held."""
    counts, weights = count.tolist(), []  # few, so faster than numpy
    for row, windows in enumerate(counts):
        pace = _HELD_PACE / windows if windows > _HELD_PACE else 1.0
        share = (pace if pace > slowest else slowest) if present[row] else 0.0
        counts[row] = windows = windows + share if windows + share < span else span
        weights.append(share / windows if windows > 1 else share)
    return towards(mean, measured, weights), np.array(counts)


def towards(mean: Array, measured: Array, weights: list[float]) -> Array:
    """Each row of `mean`, moved towards `measured` by its weight."""
    moved: Array = measured - mean
    if weights.count(weights[0]) == len(weights):
        moved *= weights[0]
    else:  # a fifth fewer instructions than broadcasting
        moved *= np.array(weights)[_row_numbers(moved.shape)]
    moved += mean
    return moved


@cache
def _row_numbers(shape: tuple[int, int]) -> Array:
    rows: Array = np.indices(shape)[0]
    return rows


class Refits:
    """Tells when electrodes may be sitting anew."""

    def __init__(self, electrodes: int) -> None:
        self._absent = [0.0] * electrodes
        self._off = 0

    def skip(self, seconds: float) -> None:
        """Time in which nothing came."""
        self._absent = [absent + seconds for absent in self._absent]

    def update(self, present: Sequence[bool], off: bool) -> list[int]:
        """The electrodes that have just come back from one."""
        self._off = self._off + 1 if off else 0
        if self._off >= _OFF_SECONDS:
            self.skip(_ABSENT_SECONDS)
        if all(present) and not any(self._absent):
            return []
        pairs = list(zip(present, self._absent, strict=True))
        self._absent = [0 if there else absent + 1 for there, absent in pairs]
        return [n for n, (there, absent) in enumerate(pairs) if there and absent >= _ABSENT_SECONDS]
