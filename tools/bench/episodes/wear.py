"""Real recordings as whole seconds, and the changes that are planted in their samples."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from emoedge.api import BANDS, Array, Chunk, SensorSamples, StreamInfo, open_recording

MUSE = StreamInfo()
SPELL, MARK = 60, 30  # seconds
SENSOR_RATE = 64
REFIT = 700  # seconds of gap: long enough to count as a refit, and longer only costs time

_BEFORE_FIRST, _BETWEEN = 60, 30  # seconds without a spell
_MUSCLE_HZ = (20, 100)

Span = tuple[int, int]


@dataclass(frozen=True)
class Wear:
    """Spans count its seconds of signal, whatever gaps lie between them."""

    onsets: Array
    eeg: Array
    """(seconds, rate, channels)."""
    sensors: Mapping[str, Array] = field(default_factory=dict)
    """Each (seconds, SENSOR_RATE, channels)."""
    info: StreamInfo = MUSE

    @classmethod
    def read(cls, path: Path) -> "Wear":
        recording = open_recording(path)
        chunks, rate = list(recording.chunks()), recording.info.rate
        index = np.concatenate([chunk.index + np.arange(len(chunk.eeg)) for chunk in chunks])
        eeg = np.concatenate([chunk.eeg for chunk in chunks]).astype(np.float32)
        seconds, counts = np.unique(index // rate, return_counts=True)
        whole = seconds[counts == rate]
        eeg = eeg[np.isin(index // rate, whole)].reshape(len(whole), rate, -1)
        times, sensors = whole[:, None] + np.arange(SENSOR_RATE) / SENSOR_RATE, {}
        for name in {name for chunk in chunks for name in chunk.sensors}:
            parts = [chunk.sensors[name] for chunk in chunks if name in chunk.sensors]
            offsets = np.concatenate([part.offsets for part in parts])
            sensors[name] = resampled(times, offsets, np.vstack([part.values for part in parts]))
        return cls(whole, eeg, sensors, recording.info)

    def __len__(self) -> int:
        return len(self.onsets)

    def chunks(self) -> Iterator[Chunk]:
        steps, rate = np.arange(SENSOR_RATE) / SENSOR_RATE, self.info.rate
        for row, onset in enumerate(self.onsets.tolist()):
            sensors = {k: SensorSamples(onset + steps, v[row]) for k, v in self.sensors.items()}
            motion = None
            if "gyro" in sensors:
                speed = np.linalg.norm(sensors["gyro"].values, axis=1)
                motion = speed[np.arange(rate) * SENSOR_RATE // rate]
            yield Chunk(onset * rate, self.eeg[row], motion, sensors)

    def part(self, first: int, last: int) -> "Wear":
        sensors = {name: values[first:last] for name, values in self.sensors.items()}
        onsets = self.onsets[first:last] - self.onsets[first]
        return Wear(onsets, self.eeg[first:last], sensors, self.info)

    def repeated(self, seconds: int) -> "Wear":
        return joined([self] * -(-seconds // len(self))).part(0, seconds)

    def unbroken(self) -> "Wear":
        """As one sitting."""
        return replace(self, onsets=np.arange(len(self)))

    def planted(self, changes: Sequence[tuple[Span, Array]]) -> "Wear":
        """Each change multiplies band powers by its (channels, bands)."""
        eeg = self.eeg.copy()
        for (first, last), gains in changes:
            breaks = np.flatnonzero(np.diff(self.onsets[first:last]) > 1) + 1
            for run in np.split(eeg[first:last], breaks):
                run[:] = _filtered(run.reshape(-1, run.shape[-1]), gains).reshape(run.shape)
        return replace(self, eeg=eeg)

    def with_muscle(
        self, spans: Sequence[Span], levels: Sequence[float], hertz: float = 0.25
    ) -> "Wear":
        """Noise at 20-100 Hz that swells and fades, with this RMS in µV on each electrode."""
        eeg, rate = self.eeg.copy(), self.info.rate
        for first, last in spans:
            random, count = np.random.default_rng([first, 6]), (last - first) * rate
            frequencies = np.fft.rfftfreq(count, 1 / rate)[:, None]
            spectrum = np.fft.rfft(random.standard_normal((count, len(levels))), axis=0)
            inside = (frequencies >= _MUSCLE_HZ[0]) & (frequencies < _MUSCLE_HZ[1])
            noise = np.fft.irfft(spectrum * inside, count, axis=0)
            noise *= 1 + np.sin(2 * np.pi * hertz * np.arange(count) / rate)[:, None]
            eeg[first:last] += (noise / noise.std(axis=0) * levels).reshape(-1, rate, len(levels))
        return replace(self, eeg=eeg)

    def with_shaking(self, spans: Sequence[Span], degrees_a_second: float) -> "Wear":
        """The head turns to and fro about once a second, at this RMS."""
        gyro = self.sensors["gyro"].copy()
        for first, last in spans:
            phases = 2 * np.pi * 0.8 * np.arange((last - first) * SENSOR_RATE) / SENSOR_RATE
            turning = degrees_a_second * np.sqrt(2) * np.sin(phases)
            gyro[first:last, :, 2] += turning.reshape(-1, SENSOR_RATE)
        return replace(self, sensors={**self.sensors, "gyro": gyro})

    def with_ppg(self, ppg: Array, spans: Sequence[Span], faster: float) -> "Wear":
        """Another's (samples, channels), in a loop, and played so much faster in the spans."""
        pace = np.ones((len(self), SENSOR_RATE))
        for first, last in spans:
            pace[first:last] = faster
        places = np.cumsum(pace).reshape(pace.shape) % (len(ppg) - 1)
        return replace(
            self, sensors={**self.sensors, "ppg": resampled(places, np.arange(len(ppg)), ppg)}
        )


def resampled(times: Array, offsets: Array, values: Array) -> Array:
    """From (samples, channels) at `offsets` to (*times.shape, channels)."""
    return np.stack([np.interp(times, offsets, column) for column in values.T], axis=-1)


def joined(wears: Sequence[Wear]) -> Wear:
    steps = [np.diff(wear.onsets, prepend=wear.onsets[0] - REFIT) for wear in wears]
    onsets = np.cumsum(np.minimum(np.concatenate(steps), REFIT)) - REFIT
    sensors = {name: np.concatenate([w.sensors[name] for w in wears]) for name in wears[0].sensors}
    return Wear(onsets, np.concatenate([wear.eeg for wear in wears]), sensors, wears[0].info)


def _filtered(samples: Array, gains: Array) -> Array:
    """Mirrored first, so that its two ends do not ring into each other."""
    mirrored = np.concatenate([samples, samples[::-1]])
    frequencies = np.fft.rfftfreq(len(mirrored), 1 / MUSE.rate)
    factors = np.ones((len(frequencies), samples.shape[1]))
    for band, (low, high) in enumerate(BANDS.values()):
        factors[(frequencies >= low) & (frequencies < high)] = np.sqrt(gains[:, band])
    return np.fft.irfft(np.fft.rfft(mirrored, axis=0) * factors, axis=0)[: len(samples)]


def spells(
    random: np.random.Generator, count: int, seconds: int, length: int = SPELL
) -> list[Span]:
    """Anywhere in so many seconds, and in a mixed order."""
    room = seconds - _BEFORE_FIRST - count * (length + _BETWEEN)
    starts = np.sort(random.integers(0, room + 1, count)) + np.arange(count) * (length + _BETWEEN)
    return [(int(at), int(at) + length) for at in random.permutation(starts + _BEFORE_FIRST)]


def gains_of(gain: float, bands: Sequence[str], electrodes: Sequence[int]) -> Array:
    gains = np.ones((len(MUSE.channels), len(BANDS)))
    gains[np.ix_(electrodes, [list(BANDS).index(band) for band in bands])] = gain
    return gains
