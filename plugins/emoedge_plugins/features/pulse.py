"""The body feature `pulse`: beats a minute from PPG, given only where they can be trusted.

docs/signal.md has the method. The limits were set on half of the people of each test set.
"""

import math

import numpy as np

from emoedge.api import (
    Array,
    BodyFeaturePlugin,
    Options,
    RecentSignal,
    SensorSamples,
    StreamInfo,
    hookimpl,
)

WINDOW = 16  # seconds
_SEARCH_EVERY = 4  # seconds; a search costs as much as all the rest of a second
_RATE = 64  # Hz: the Muse's own, to which any other is resampled
_SAMPLES = WINDOW * _RATE
_GRID = np.arange(_SAMPLES + 1) / _RATE - WINDOW
_HERTZ = np.fft.rfftfreq(_SAMPLES, 1 / _RATE)
_BAND_PASS = _HERTZ**2 / np.sqrt((_HERTZ**4 + 0.6**4) * (1 + (_HERTZ / 3.5) ** 8))
_SLOPE_TO_LIGHT = 1 / np.maximum(np.sin(np.pi * _HERTZ / _RATE), 1e-9) ** 2
_FLICKER_WEIGHTS = _SLOPE_TO_LIGHT * (_HERTZ > 8)
_PULSE_WEIGHTS = _SLOPE_TO_LIGHT * ((_HERTZ > 0.6) & (_HERTZ < 4))

_SLOWEST, _FASTEST = 40, 180  # beats a minute
_SHORTEST, _LONGEST = 21, 100  # samples of a period
_FEWEST_BEATS = 8
_SHORTEST_SPAN = 11  # seconds from the first beat to the last
_FEWEST_SAMPLES = 8 * WINDOW  # Mind Monitor gives under 11 a second
_MOST_FLICKER = 1.5  # power above 8 Hz, against that of the pulse: a lamp or a screen
_LIKE_THE_OTHERS = 0.75  # a beat's correlation with the mean beat
_FAIR_SHAPE, _CLEAN_SHAPE = 0.85, 0.97  # the mean of those correlations
_SOME_RHYTHM, _STEADY_RHYTHM = 0.3, 0.55  # autocorrelation at the period
_MOST_MISSED = 0.25  # of all beats
_MOST_ACCELERATION = 0.25  # g, as a standard deviation
# A rhythm of the head at the pulse's rate, in g and °/s. The heartbeat itself moves it far less.
_MOST_SWAY = {"acc": 0.015, "gyro": 3.0}


class Pulse:
    """Finds the beats anew every fourth second. In between, it drops those that grow too old."""

    names = ("pulse",)
    sensors = ("ppg",)

    def __init__(self, options: Options, info: StreamInfo) -> None:
        self._found_at = -1.0
        self._beats: Array | None = None
        self._channel = 0

    def measure(self, recent: RecentSignal) -> tuple[float]:
        if recent.offset // _SEARCH_EVERY != self._found_at // _SEARCH_EVERY:
            self._found_at, self._beats = recent.offset, self._trusted_beats(recent)
        if self._beats is None:
            return (math.nan,)
        return (_per_minute(self._beats[self._beats >= recent.offset - WINDOW]),)

    def _trusted_beats(self, recent: RecentSignal) -> Array | None:
        ppg = recent.sensor("ppg", WINDOW)
        if len(ppg.offsets) < _FEWEST_SAMPLES or ppg.offsets[0] > recent.offset - WINDOW + 1:
            return None
        motion = {name: recent.sensor(name, WINDOW) for name in _MOST_SWAY}
        spread = {name: _spread(samples.values) for name, samples in motion.items()}
        if spread["acc"] > _MOST_ACCELERATION or (beats := self._beats_of(ppg, recent)) is None:
            return None
        hertz = _per_minute(beats) / 60
        for name, most in _MOST_SWAY.items():
            if spread[name] > most and _sway(motion[name], hertz) > most:
                return None
        return beats

    def _beats_of(self, ppg: SensorSamples, recent: RecentSignal) -> Array | None:
        """From the channel that last had beats, or else from the next one."""
        channels = ppg.values.shape[1]
        for _ in range(min(channels, 2)):
            light = np.interp(
                recent.offset + _GRID, ppg.offsets, ppg.values[:, self._channel % channels]
            )
            if (beats := find_beats(light)) is not None:
                times: Array = recent.offset - WINDOW + beats / _RATE
                return times
            self._channel += 1
        return None


def find_beats(light: Array) -> Array | None:
    """The place of each heartbeat in one window of light received, or None if they are in doubt.

    A beat that sent no wave to the skin, as an early one often does not, is put in.
    """
    spectrum = np.fft.rfft(light[:-1] - light[1:])  # more blood lets less light through
    power = spectrum.real**2 + spectrum.imag**2
    if not power @ _FLICKER_WEIGHTS < _MOST_FLICKER * (power @ _PULSE_WEIGHTS):
        return None
    slope = np.fft.irfft(spectrum * _BAND_PASS)
    period, rhythm = _period(slope)
    if rhythm < _SOME_RHYTHM:
        return None
    beats, alternating = _upstrokes(slope, period, rhythm)
    if len(beats) < _FEWEST_BEATS:
        return None
    likeness = _likeness(slope, beats)
    beats, shape = beats[likeness > _LIKE_THE_OTHERS], likeness.sum() / len(beats)
    if len(beats) < _FEWEST_BEATS or beats[-1] - beats[0] < _SHORTEST_SPAN * _RATE:
        return None

    intervals = beats[1:] - beats[:-1]
    relative = intervals / _median(intervals)
    counts = (relative + 0.55).astype(int)  # the heartbeats that each interval holds
    total = counts.sum()
    uneven = np.count_nonzero(np.abs(relative - counts) > 0.25) / len(counts)
    # Between one beat and two: only a steady rhythm can settle it.
    doubtful = np.count_nonzero((relative > 1.3) & (relative < 1.65))
    regular = shape >= _FAIR_SHAPE and uneven <= 0.2 and not alternating
    trusted = (
        (regular or shape >= _CLEAN_SHAPE)
        and doubtful <= (2 if rhythm >= _STEADY_RHYTHM else 0)
        and len(counts) >= (1 - _MOST_MISSED) * total
        and _SLOWEST <= 60 * _RATE * total / (beats[-1] - beats[0]) <= _FASTEST
    )
    if not trusted:
        return None
    every: Array = np.interp(np.arange(total + 1), np.append(0, counts.cumsum()), beats)
    return every


def _period(slope: Array) -> tuple[int, float]:
    """The beats' period in samples, and the autocorrelation there."""
    most = 2.5 * np.partition(np.abs(slope), _SAMPLES * 85 // 100)[_SAMPLES * 85 // 100]
    spectrum = np.fft.rfft(np.minimum(np.maximum(slope, -most), most))  # so one jolt cannot rule
    echo = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)
    lags = _peaks(echo[_SHORTEST - 1 : _LONGEST + 2]) + _SHORTEST - 1
    if not len(lags):
        return 0, 0.0
    heights = echo[lags]
    period = lags[np.argmax(heights >= 0.7 * heights.max())]  # and not a multiple of it
    return int(period), float(echo[period] / echo[0])


def _upstrokes(slope: Array, period: int, rhythm: float) -> tuple[Array, bool]:
    """The steepest point of each beat, and whether the period is that of a pair of beats."""
    peaks = _peaks(slope[8:-8]) + 8
    if len(peaks) < _FEWEST_BEATS:
        return peaks, False
    usual = np.sort(slope[peaks])[-_FEWEST_BEATS]
    peaks = peaks[slope[peaks] > 0.35 * usual]
    heights, apart = slope[peaks], np.abs(peaks[:, None] - peaks)

    def highest_within(samples: float) -> Array:
        highest: Array = ((apart < samples) * heights).max(axis=1) <= heights
        return highest

    chosen = highest_within(0.58 * period)
    passed_over = np.count_nonzero(heights[~chosen] > 0.6 * usual)
    if rhythm < 0.6 and 2 * passed_over >= np.count_nonzero(chosen):
        return peaks[highest_within(_SHORTEST + 1)], True
    return peaks[chosen], False


def _likeness(slope: Array, beats: Array) -> Array:
    """Each beat's correlation with the mean beat."""
    interval = _median(beats[1:] - beats[:-1])
    around = np.arange(-int(0.35 * interval), int(0.45 * interval))
    shapes = slope.take(beats[:, None] + around, mode="wrap")
    shapes -= shapes.sum(axis=1, keepdims=True) / len(around)
    shapes /= np.sqrt((shapes * shapes).sum(axis=1, keepdims=True))
    template = shapes.sum(axis=0)
    likeness: Array = shapes @ template / math.sqrt(template @ template)
    return likeness


def _peaks(values: Array) -> Array:
    """The places of the positive local maxima."""
    inner = values[1:-1]
    return ((inner > values[:-2]) & (inner >= values[2:]) & (inner > 0)).nonzero()[0] + 1


def _median(values: Array) -> float:
    """As NumPy's, which takes twenty times as long for so few."""
    ordered = sorted(values.tolist())
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _per_minute(beats: Array) -> float:
    return float(60 * (len(beats) - 1) / (beats[-1] - beats[0]))


def _spread(values: Array) -> float:
    """The standard deviation of all axes together; 0 without samples."""
    if not len(values):
        return 0.0
    mean = np.ones(len(values)) @ values / len(values)
    variance = float(np.vdot(values, values) / len(values) - mean @ mean)
    return math.sqrt(max(variance, 0.0))


def _sway(motion: SensorSamples, hertz: float) -> float:
    """The RMS of a movement within about six cycles a minute of a rate."""
    phases = np.outer(hertz + np.array([-1, 0, 1]) / WINDOW, 2 * np.pi * motion.offsets)
    values = motion.values - motion.values.mean(axis=0)
    parts = np.vstack([np.cos(phases), np.sin(phases)]) @ values / len(values)
    return math.sqrt(2 * np.vdot(parts, parts))


@hookimpl
def emoedge_body_features() -> list[BodyFeaturePlugin]:
    return [BodyFeaturePlugin("pulse", Pulse, summary="beats a minute, from PPG")]
