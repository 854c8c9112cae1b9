"""The body feature `muscle`: fast noise that both sides of the head share.

A loose electrode is noisy too. It is told apart because it gets so alone, or with swings or mains
hum, or has been so all along.
"""

import math
from math import sqrt

from emoedge.api import BodyFeaturePlugin, Options, RecentSignal, StreamInfo, hookimpl

# Slow swings, mains hum and muscle, in Hz. The last lies above the EEG, and between 60 and 100.
_BANDS = ((1.0, 8.0), (47.0, 63.0), (65.0, 95.0))
_LOWEST_RATE = 200

_EARS = (("TP9", "TP10"), ("T7", "T8"), ("T3", "T4"))
_FOREHEAD = (("AF7", "AF8"), ("FP1", "FP2"), ("AF3", "AF4"))

# RMS in µV.
_FLAT = 0.2  # in the slow band
_QUIET = 5.0  # up to here one side is believed whatever the other does
_CALM = 10.0  # up to here a level that both sides have is believed at once
_MOST = 150.0
_SWINGING = 180.0  # as for poor contact

_MOST_LOPSIDED = 4.0  # the louder side against the quieter
_HUM_RISE = 3.0  # against both the muscle band and the hum while calm
_MOST_LOSS = 0.1

# Seconds.
_ONSET = 3  # both sides must rise within this of one another
_LONGEST_DROPOUT = 30  # of the radio, across which tension is still believed
_LONGEST_TENSION = 600  # noise that never lets up is the contact's


class _Pair:
    """Two mirrored electrodes. Their level is that of the quieter."""

    def __init__(self, left: int, right: int) -> None:
        self._left, self._right = left, right
        self._calm_at = self._believed_at = self._seen_at = -math.inf
        self._calm_hum = 0.0

    def distrust(self) -> None:
        """Believe no tension until both sides have been calm."""
        self._believed_at = -math.inf

    def level(self, powers: list[list[float]], offset: float) -> float:
        if (unseen := offset - self._seen_at - 1) <= _LONGEST_DROPOUT:
            self._believed_at += unseen
        self._seen_at = offset
        left, right = powers[self._left], powers[self._right]
        quieter, louder = (left, right) if left[2] <= right[2] else (right, left)
        level, loudest, hum = sqrt(quieter[2]), sqrt(louder[2]), sqrt(quieter[1])
        if left[0] < _FLAT**2 or right[0] < _FLAT**2:
            return math.nan
        if loudest <= _CALM:
            self._calm_at = self._believed_at = offset
            self._calm_hum = sqrt(louder[1]) if louder[1] > quieter[1] else hum
            return level
        if level <= _QUIET:
            return level
        if (
            offset - self._believed_at > _ONSET
            or offset - self._calm_at > _LONGEST_TENSION
            or loudest > _MOST_LOPSIDED * level
            or level > _MOST
            or quieter[0] > _SWINGING**2
            or hum > _HUM_RISE * max(level, self._calm_hum)
        ):
            return math.nan
        self._believed_at = offset
        return level


class Muscle:
    """The RMS at 65-95 Hz in µV: at the ears, at the forehead, and the higher of the two."""

    names = ("muscle", "muscle_ears", "muscle_forehead")

    def __init__(self, options: Options, info: StreamInfo) -> None:
        channels = info.channels if info.rate >= _LOWEST_RATE else ()
        self._ears, self._forehead = _first_pair(_EARS, channels), _first_pair(_FOREHEAD, channels)

    def measure(self, recent: RecentSignal) -> tuple[float, float, float]:
        quality, offset = recent.quality, recent.offset
        if not quality.worn or quality.loss > _MOST_LOSS:
            if quality.reason == "not_worn":  # it may be put on again loosely
                for pair in filter(None, (self._ears, self._forehead)):
                    pair.distrust()
            return math.nan, math.nan, math.nan
        powers = recent.band_powers(_BANDS).tolist()
        ears = self._ears.level(powers, offset) if self._ears else math.nan
        forehead = self._forehead.level(powers, offset) if self._forehead else math.nan
        return forehead if math.isnan(ears) or forehead > ears else ears, ears, forehead


def _first_pair(pairs: tuple[tuple[str, str], ...], channels: tuple[str, ...]) -> _Pair | None:
    for left, right in pairs:
        if left in channels and right in channels:
            return _Pair(channels.index(left), channels.index(right))
    return None


@hookimpl
def emoedge_body_features() -> list[BodyFeaturePlugin]:
    return [BodyFeaturePlugin("muscle", Muscle, summary="tension of the jaw and the forehead")]
