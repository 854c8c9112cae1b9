"""Brings data sets to the same channels and rate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import MUSE_CHANNELS, StreamInfo
from emoedge.electrodes import split_name
from emoedge_train.data.sets import DataSet, Part
from emoedge_train.data.tables import in_band_order
from emoedge_train.wording import some

_MONTAGES = {"muse": MUSE_CHANNELS}


@dataclass(frozen=True)
class Pool:
    sets: tuple[DataSet, ...]
    info: StreamInfo
    montage: str | None
    rate_given: bool = False

    @property
    def parts(self) -> list[Part]:
        return [part for one in self.sets for part in one.parts]

    @property
    def bands(self) -> tuple[str, ...]:
        """Empty unless the features are precomputed."""
        return self.sets[0].bands

    @property
    def simulated(self) -> bool:
        return any(one.simulated for one in self.sets)

    @property
    def stored(self) -> bool:
        return all(one.stored for one in self.sets)

    def runs_live(self, preparation: Preparation) -> bool:
        """Whether the daemon can give a model of this preparation what it was fitted on."""
        if not self.bands:
            return True
        shaping = ("features", "window", "band_pass", "common_average")
        as_stored = all(getattr(preparation, key) == getattr(Preparation(), key) for key in shaping)
        return self.stored and as_stored and not self.montage

    def stand_ins(self, part: Part) -> Mapping[str, str]:
        """For each channel of the montage, the part's electrode that takes its place."""
        return nearest_electrodes(self.info.channels, part.channels) if self.montage else {}

    def warnings(self) -> list[str]:
        found = [f"{one.name}: {warning}" for one in self.sets for warning in one.warnings]
        if self.simulated:
            found.append("the data is simulated, at least in part: no score speaks of real people")
        every = dict.fromkeys(name for part in self.parts for name in part.channels)
        if not self.montage and (left := [n for n in every if n not in self.info.channels]):
            lacking = self._named(lambda part: not set(left) <= set(part.channels))
            found.append(
                f"not every recording has {', '.join(left)}, so they are left out (see {lacking})"
            )
        highest = max(part.rate or 0 for part in self.parts)
        if highest > self.info.rate and not self.rate_given:
            slowest = self._named(lambda part: part.rate == self.info.rate)
            found.append(
                f"every recording is resampled to {self.info.rate} Hz, the rate of {slowest}; "
                f"add --rate {highest} to keep the higher rate"
            )
        return found

    def _named(self, is_meant: Callable[[Part], bool]) -> str:
        return some([part.alias or part.path.name for part in self.parts if is_meant(part)])

    def describe(self) -> list[dict[str, Any]]:
        """It holds no path, so that a bundle tells nothing of the machine that made it."""
        return [
            {
                "name": one.name,
                "kind": one.kind,
                "files": len(one.parts),
                "rates": sorted({part.rate for part in one.parts if part.rate}),
                "simulated": one.simulated,
                "montage": dict(self.stand_ins(one.parts[0])) or None,
            }
            for one in self.sets
        ]


def pool_sets(sets: Sequence[DataSet], montage: str | None, rate: int | None) -> Pool:
    sets = [in_band_order(one, sets[0].bands) for one in sets]
    for other in sets[1:]:
        if other.bands != sets[0].bands:
            raise EmoedgeError(
                f"{other.path}: it holds {_content(other)}, but {sets[0].path} holds "
                f"{_content(sets[0])}; pool only recordings, or only features with the same bands"
            )
    parts = [part for one in sets for part in one.parts]
    channels = _MONTAGES[montage] if montage else parts[0].channels
    for part in parts:
        if montage and sum(split_name(name) is not None for name in part.channels) < len(channels):
            raise EmoedgeError(
                f"{part.path}: it has fewer than {len(channels)} electrodes with names of the "
                "10-10 system, such as F7; rename them, or leave out --montage"
            )
        if not montage and not (channels := tuple(n for n in channels if n in part.channels)):
            raise EmoedgeError(
                f"{part.path}: it shares no channel with the other recordings; "
                "add --montage muse to take the nearest electrodes of each"
            )
    lowest = min((part.rate for part in parts if part.rate), default=StreamInfo.rate)
    return Pool(tuple(sets), StreamInfo(channels, rate or lowest), montage, rate is not None)


@cache
def nearest_electrodes(wanted: tuple[str, ...], offered: tuple[str, ...]) -> Mapping[str, str]:
    """A different offered electrode for each wanted one, as near as can be on the scalp."""
    from scipy.optimize import linear_sum_assignment

    from emoedge.dsp.scalp import positions

    placed = tuple(name for name in offered if split_name(name))
    squared = np.square(positions(wanted)[:, None] - positions(placed)).sum(axis=2)
    # A tie, as of T7 and P7 for TP9, goes to the front, so that both sides of the head agree.
    _, chosen = linear_sum_assignment(squared - 1e-6 * positions(placed)[:, 1])
    return {name: placed[index] for name, index in zip(wanted, chosen, strict=True)}


def _content(one: DataSet) -> str:
    return f"precomputed features ({', '.join(one.bands)})" if one.bands else "recordings"
