"""Tells when the spectrum has left the shape that this wearer's ordinary wear has."""

import math
from collections.abc import Sequence
from itertools import compress, starmap

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.dsp.baseline import towards

_WINDOWS = 4  # quicker than a model's smoothing, so that it speaks before an episode can start
_RECOVERY = 0.6  # of the limit, so that a signal near it does not flicker


class Familiarity:
    def __init__(self, limit: float, shape: tuple[int, int]) -> None:
        bands = shape[1]
        self._limit = limit
        # Takes out the level that all bands share, which is contact. Entropy is half of log power.
        self._to_shape = 2 * (np.eye(bands) - 1 / bands) / np.sqrt(bands)
        self._recent = np.zeros(shape)
        self._unfamiliar = False
        self.doubtful = False
        """Near enough to the limit that it should not be learnt as usual."""

    def is_unfamiliar(self, distance: Array, present: Sequence[bool], seen: Sequence[int]) -> bool:
        """`distance` is this second's from the usual. Electrodes not `seen` lately have no say."""
        weights = [there / _WINDOWS for there in present]
        self._recent = towards(self._recent, distance.dot(self._to_shape), weights)
        if known := sorted(starmap(math.hypot, compress(self._recent.tolist(), seen))):
            # The lower median: over half must agree, as one electrode alone is a matter of contact.
            share = known[(len(known) - 1) // 2] / self._limit
            self.doubtful = share > _RECOVERY
            self._unfamiliar = self.doubtful if self._unfamiliar else share > 1
        return self._unfamiliar and any(seen)
