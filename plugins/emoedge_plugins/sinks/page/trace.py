"""The live trace of one headband: its last seconds of EEG and pulse, in memory only."""

from collections import deque

import numpy as np

from emoedge.api import Array, Reading, StreamInfo, replies

_SECONDS = 6  # two or three blinks, and several beats
_HIGHEST_RATE = 256  # samples a second: more than a phone's screen has pixels for
_PULSE_RATE = 32
_PULSE_GAP = 0.25  # seconds without a sample, across which no line is drawn


class TraceBuffer:
    """The caller holds a lock."""

    def __init__(self, stream: StreamInfo) -> None:
        self._stream = stream
        self._readings: deque[Reading] = deque(maxlen=_SECONDS)

    def add(self, reading: Reading) -> None:
        follows = self._readings and self._readings[-1].state.offset + 1 == reading.state.offset
        if reading.eeg is None or not follows:
            self.clear()
        if reading.eeg is not None:
            self._readings.append(reading)

    def clear(self) -> None:
        self._readings.clear()

    def describe(self, after: float | None) -> replies.ward.Trace:
        """The EEG leaves out the seconds up to the offset `after`, which the asker has."""
        if not self._readings:
            return {"eeg": None, "pulse": None}
        return {"eeg": self._eeg(after), "pulse": self._pulse()}

    def _eeg(self, after: float | None) -> replies.ward.EegTrace:
        end, channels = self._readings[-1].state.offset, list(self._stream.channels)
        step = max(1, int(self._stream.rate // _HIGHEST_RATE))
        seconds = [
            one.eeg
            for one in self._readings
            if one.eeg is not None and (after is None or after > end or one.state.offset > after)
        ]
        rows = np.hstack(seconds)[:, ::step] if seconds else np.empty((len(channels), 0))
        samples = [_listed(row, digits=1) for row in rows]
        return {
            "rate": self._stream.rate / step,
            "end": end,
            "channels": channels,
            "samples": samples,
        }

    def _pulse(self) -> replies.ward.PulseTrace | None:
        """At even times, since the sensor's own are not, and lack what was lost."""
        parts = [one.sensors["ppg"] for one in self._readings if "ppg" in one.sensors]
        if sum(len(part.offsets) for part in parts) < 2:
            return None
        offsets = np.concatenate([part.offsets for part in parts])
        light = np.concatenate([part.values[:, 0] for part in parts])
        times = offsets[-1] - np.arange(_SECONDS * _PULSE_RATE)[::-1] / _PULSE_RATE
        times = times[times >= offsets[0]]
        later = np.searchsorted(offsets, times).clip(1, len(offsets) - 1)
        in_gap = offsets[later] - offsets[later - 1] > _PULSE_GAP
        values = np.where(in_gap, np.nan, -np.interp(times, offsets, light))
        return {"rate": _PULSE_RATE, "end": float(times[-1]), "samples": _listed(values, digits=4)}


def _listed(values: Array, digits: int) -> list[float | None]:
    listed: list[float | None] = np.where(
        np.isfinite(values), values.astype(float).round(digits), np.array(None)
    ).tolist()
    return listed
