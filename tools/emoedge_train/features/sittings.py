"""Follows stored band features through a sitting, as the daemon would have."""

import zlib
from collections.abc import Sequence

import numpy as np

from emoedge.contracts.preparation import Preparation
from emoedge.dsp.tracking import Tracker
from emoedge_train.data.sets import Sitting
from emoedge_train.features.windows import Frames


def track_sitting(sitting: Sitting, rows: Sequence[int], preparation: Preparation) -> Frames:
    """`rows` are the channels to take. Each band feature of the recipe gets the same values."""
    raw = np.tile(sitting.values[:, rows], len(preparation.features))
    raw[np.isnan(raw).any(axis=2)] = np.nan
    sound, nothing = sitting.sound[:, rows], np.full(raw.shape[1:], np.nan)
    tracker = Tracker(preparation, raw.shape[1:])
    values, ready, unfamiliar = np.empty_like(raw), sound.copy(), np.zeros(len(raw), bool)
    for index, missing in enumerate(np.diff(sitting.offsets, prepend=0).astype(int) - 1):
        for _ in range(min(missing, preparation.smoothing.max_gap + 1)):
            tracker.update(nothing)
        values[index], warm = tracker.update(raw[index])
        ready[index] &= warm
        unfamiliar[index] = tracker.unfamiliar
    return Frames(
        segment=sitting.segment,
        offset=sitting.offsets,
        raw=raw.astype(np.float32),
        values=values,
        sound=sound,
        ready=ready,
        rejected=unfamiliar,
        contact=np.zeros(sound.shape, np.int8),
        landmark=np.array([zlib.crc32(one.tobytes()) for one in raw.astype("<f2")], np.uint32),
    )
