"""The body feature `movement`: how fast the head turns and shakes."""

import math
from functools import lru_cache

import numpy as np

from emoedge.api import Array, BodyFeaturePlugin, Options, RecentSignal, StreamInfo, hookimpl

_SPAN = 1.25  # seconds: the latest one, and the samples that came too late for the one before
_FEWEST_SAMPLES = 4
# A head that tilts steadily at this many degrees a second varies gravity by 1 g (SD) in that span.
_DEGREES_PER_G = math.degrees(math.sqrt(12) / _SPAN)
# Degrees a second. A Muse's gyroscope reads about 5 at rest, which is learnt in still seconds.
_STILL, _MOST_BIAS = 2.0, 12.0
_UNKNOWN = (math.nan, math.nan, math.nan)


class Movement:
    """`rotation` in degrees a second, `acceleration` in g, and the greater of them as the first."""

    names = ("movement", "rotation", "acceleration")

    def __init__(self, options: Options, info: StreamInfo) -> None:
        self._bias = [0.0, 0.0, 0.0]

    def measure(self, recent: RecentSignal) -> tuple[float, float, float]:
        if recent.quality.reason == "not_worn":
            return _UNKNOWN
        gyro, acc = recent.sensor("gyro", _SPAN).values, recent.sensor("acc", _SPAN).values
        rotation = acceleration = math.nan
        if len(gyro) >= _FEWEST_SAMPLES:
            rotation = self._rotation(gyro)
        elif recent.motion is not None:
            rotation = math.sqrt(recent.motion.dot(recent.motion) / len(recent.motion))
        if len(acc) >= _FEWEST_SAMPLES:
            acceleration = _spread(acc)[0]
        tilting = acceleration * _DEGREES_PER_G
        movement = tilting if math.isnan(rotation) or tilting > rotation else rotation
        return movement, rotation, acceleration

    def _rotation(self, gyro: Array) -> float:
        spread, mean = _spread(gyro)
        if spread < _STILL and math.hypot(*mean) < _MOST_BIAS:
            self._bias = mean
        return math.hypot(spread, math.dist(mean, self._bias))


def _spread(vectors: Array) -> tuple[float, list[float]]:
    """The RMS distance from their mean, and that mean."""
    mean = _averaging(len(vectors)).dot(vectors).tolist()
    variance = float(np.vdot(vectors, vectors)) / len(vectors) - math.hypot(*mean) ** 2
    return math.sqrt(variance) if variance > 0 else 0.0, mean


@lru_cache(maxsize=64)
def _averaging(count: int) -> Array:
    return np.full(count, 1 / count)


@hookimpl
def emoedge_body_features() -> list[BodyFeaturePlugin]:
    return [BodyFeaturePlugin("movement", Movement, summary="rotation and shaking of the head")]
