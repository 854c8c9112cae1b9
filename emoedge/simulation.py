"""A synthetic wearer. Moods are planted, so no accuracy on them says anything about people."""

from typing import Literal, TypeAlias

import numpy as np

from emoedge.contracts.signal import Array, SensorSamples, StreamInfo
from emoedge.dsp.spectrum import BANDS
from emoedge.electrodes import hemisphere, split_name

Mood: TypeAlias = Literal["positive", "neutral", "negative"]

# RMS in µV of each band, near those of a well-worn Muse.
_TYPICAL = np.array([4.5, 3.0, 3.8, 3.0, 1.7])
_ALPHA, _BETA = list(BANDS).index("alpha"), list(BANDS).index("beta")


# Standard deviations of log power, each with the seconds over which it is forgotten. With them,
# means of 20 s vary by about 0.25, and an electrode's level by about 1, as in real desk wear.
_WHOLE_HEAD, _ONE_ELECTRODE, _CONTACT = (0.22, 20.0), (0.07, 20.0), (0.5, 600.0)

_PPG_RATE, _MOTION_RATE = 64, 52
_LIGHT = np.array([120_000, 57_000])  # infrared and red, in a Muse 2's counts
_UPSTROKE_SECONDS = 0.16
_RESTING_TURN = 1.0  # degrees a second
_TURN_MEMORY = 0.9  # from one sample to the next
_TURN_KICK = ((1 - _TURN_MEMORY**2) / 3) ** 0.5  # gives the speed an RMS of 1


class _Drift:
    def __init__(
        self, shape: tuple[int, int], spread: float, seconds: float, random: np.random.Generator
    ) -> None:
        self._random = random
        self._memory = np.exp(-1 / seconds)
        self._step = spread * np.sqrt(1 - self._memory**2)
        self.now: Array = spread * random.standard_normal(shape)

    def advance(self) -> None:
        self.now = self._memory * self.now + self._random.normal(0, self._step, self.now.shape)


class _Body:
    """The pulse and the head's movement, as a Muse 2 gives them."""

    def __init__(self, resting_pulse: float, random: np.random.Generator) -> None:
        self._resting_pulse, self._random = resting_pulse, random
        self._beats = [0.0]
        self._turn = np.zeros(3)
        self._tilt = np.zeros(2)

    def ppg(self, second: int, pulse: float | None) -> SensorSamples:
        period = 60 / (self._resting_pulse if pulse is None else pulse) if pulse != 0 else 0
        self._beats = [beat for beat in self._beats if beat > second - 2] or [second]
        while period and (last := self._beats[-1]) < second + 1:
            sway = 0.03 * float(_breath(last)) + self._random.normal(0, 0.01)
            self._beats.append(last + period * (1 + sway))
        times = second + np.arange(_PPG_RATE) / _PPG_RATE
        since = np.maximum(times[:, None] - self._beats, 0) / _UPSTROKE_SECONDS
        blood = (since**2 * np.exp(2 - 2 * since)).sum(axis=1) * bool(period)
        light = np.outer(1 - 0.005 * blood + 0.001 * _breath(times), _LIGHT)
        return SensorSamples(times, np.rint(light + self._random.normal(0, 10, light.shape)))

    def motion(self, second: int, movement: float) -> dict[str, SensorSamples]:
        turns, tilts = np.empty((_MOTION_RATE, 3)), np.empty((_MOTION_RATE, 2))
        kicks = self._random.normal(0, _TURN_KICK * (movement + _RESTING_TURN), turns.shape)
        for sample, kick in enumerate(kicks):
            turns[sample] = self._turn = _TURN_MEMORY * self._turn + kick
            tilts[sample] = self._tilt = 0.95 * self._tilt + self._turn[:2] / _MOTION_RATE
        roll, pitch = np.radians(tilts).T
        down = [-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)]
        acc = np.column_stack(down) + self._random.normal(0, 0.003, turns.shape)
        times = second + np.arange(_MOTION_RATE) / _MOTION_RATE
        return {"acc": SensorSamples(times, acc), "gyro": SensorSamples(times, turns)}


def _breath(seconds: Array | float) -> Array:
    breath: Array = np.sin(2 * np.pi * seconds / 4)
    return breath


class SimulatedPerson:
    """Coloured noise whose band powers differ by person and electrode, and drift slowly.

    `individuality` and `drift` are standard deviations of log power: between people, and over
    time with a memory of `drift_seconds`. The same `seed` on another `day` is the same person.
    `realistic` adds what real wear has besides: bands that waver, and contact that drifts.
    """

    def __init__(
        self,
        seed: int,
        info: StreamInfo,
        *,
        day: int = 0,
        individuality: float = 0.2,
        drift: float = 0.1,
        drift_seconds: float = 600.0,
        realistic: bool = False,
    ) -> None:
        self._info = info
        shape = (len(info.channels), len(BANDS))
        traits = np.random.default_rng(seed)
        self._power = _TYPICAL**2 * np.exp(individuality * traits.standard_normal(shape))
        self._random = np.random.default_rng([seed, day])
        self._drifts = [_Drift(shape, drift, drift_seconds, self._random)]
        if realistic:
            wear = np.random.default_rng([seed, day, 3])
            self._drifts += [
                _Drift((1, len(BANDS)), *_WHOLE_HEAD, wear),
                _Drift(shape, *_ONE_ELECTRODE, wear),
                _Drift((len(info.channels), 1), *_CONTACT, wear),
            ]
        self._spread = _spread_over_frequencies(info.rate, alpha_peak=traits.uniform(9.5, 11.5))
        # With random numbers of its own, the body leaves the EEG of each seed as it is.
        self._of_body = np.random.default_rng([seed, day, 4])
        self._body = _Body(traits.uniform(60, 80), self._of_body)
        self._taper = np.sqrt(np.hanning(2 * info.rate + 1)[:-1])
        self._tail = self._block(1.0)[:, info.rate :]

    def second(self, gains: Array | float = 1.0) -> Array:
        """(rate, channels) in µV. `gains` is (channels, bands), and multiplies the band powers."""
        for drift in self._drifts:
            drift.advance()
        head, tail = np.split(self._block(gains), 2, axis=1)
        eeg: Array = (self._tail + head).T
        self._tail = tail
        return eeg

    def blink(self) -> Array:
        """A blink, to add to a second. It is strongest where a Muse's electrodes are."""
        time = np.arange(self._info.rate) / self._info.rate - self._random.uniform(0.3, 0.7)
        rows = [(split_name(name) or ("",))[0] for name in self._info.channels]
        reach = [{"FP": 1.0, "AF": 0.6, "TP": -0.9, "F": 0.4}.get(row, 0.1) for row in rows]
        pulse = self._random.uniform(110, 170) * np.exp(-0.5 * (time / 0.06) ** 2)
        return np.outer(pulse, reach)

    def muscle(self, microvolts: float) -> Array:
        """A tense jaw, to add to a second: noise above 20 Hz, with this RMS behind the ears."""
        rate, channels = self._info.rate, self._info.channels
        spectrum = np.fft.rfft(self._of_body.standard_normal((len(channels), rate)))
        noise = np.fft.irfft(spectrum * (np.arange(spectrum.shape[1]) >= 20), rate)
        reach = [1.0 if name.startswith("T") else 0.4 for name in channels]
        tense: Array = microvolts * noise.T / noise.std(axis=1) * reach
        return tense

    def sensors(
        self, second: int, pulse: float | None = None, movement: float = 0.0
    ) -> dict[str, SensorSamples]:
        """`Chunk.sensors` for the second that begins at this offset.

        `pulse` is in beats a minute: by default the person's at rest, and 0 for a band that is off
        the skin. `movement` is how fast the head turns beyond rest, in degrees a second.
        """
        return {"ppg": self._body.ppg(second, pulse), **self._body.motion(second, movement)}

    def loose_electrode(self) -> Array:
        """A second of an electrode that has lost the skin: mains hum from rail to rail."""
        time = np.arange(self._info.rate) / self._info.rate
        hum = 1300 * np.sin(2 * np.pi * 50 * time) + self._random.normal(0, 80, len(time))
        railed: Array = hum.clip(-1000, 1000)
        return railed

    def _block(self, gains: Array | float) -> Array:
        """Two tapered seconds. Overlapped by half, they join without a seam."""
        wander = sum(drift.now for drift in self._drifts)
        power = (self._power * np.exp(wander) * gains) @ self._spread
        phases = self._random.standard_normal((*power.shape, 2)) @ np.array([1, 1j])
        block: Array = np.fft.irfft(np.sqrt(power) * phases) * self._info.rate * self._taper
        return block


def mood_gains(mood: Mood, channels: tuple[str, ...]) -> Array:
    """Textbook effects, much enlarged: alpha to the right when positive, and beta when aroused."""
    valence = {"positive": 1, "neutral": 0, "negative": -1}[mood]
    sides = np.array([{"left": -1, "right": 1}.get(hemisphere(name) or "", 0) for name in channels])
    gains = np.ones((len(channels), len(BANDS)))
    gains[:, _ALPHA] = 2.0 ** (valence * sides)
    gains[:, _BETA] = 1.6 ** abs(valence)
    return gains


def _spread_over_frequencies(rate: int, alpha_peak: float) -> Array:
    """(bands, frequencies) for a block of two seconds. Each row adds up to 1."""
    frequencies = np.arange(rate + 1) / 2
    shape = 1 / np.maximum(frequencies, 1) + 0.4 * np.exp(-0.5 * (frequencies - alpha_peak) ** 2)
    rows = np.array(
        [shape * ((frequencies >= low) & (frequencies < high)) for low, high in BANDS.values()]
    )
    spread: Array = rows / rows.sum(axis=1, keepdims=True)
    return spread
