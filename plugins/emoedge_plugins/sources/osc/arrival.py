"""Keeps a stream with no counter in step with the clock, so that loss shows as loss."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from emoedge.api import Array, Chunk, Sensor, SensorReader, SensorSamples
from emoedge_plugins.sources.osc.messages import Batch

_JITTER_SECONDS = 0.1  # Bluetooth and Wi-Fi together delay a packet by up to this
_PAUSE_SECONDS = 0.3  # a longer silence is a stall or an outage
_CATCH_UP_SECONDS = 0.6  # a stall's queue has begun to come by then; the daemon waits 1.5 s
_BEHIND_SECONDS = 1.0  # a stream that is behind for this long has lost samples
_MADE_UP = 0.2  # of what is missing, at each look: holes then lie evenly, whatever the jitter
_DRIFT = 0.001  # a headband's clock may be this much slower than ours
_MOST_WAITING = 2**14  # samples of sensors: those of over a minute


class ArrivalClock:
    """An outage becomes a gap where it was. Scattered loss becomes NaN, spread evenly."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._index = 0
        self._origin = math.inf  # when sample 0 was due
        self._last = math.inf
        self._lags: deque[tuple[float, float]] = deque()
        self._held: list[Array] = []
        self._held_since = self._held_lag = self._holes_seconds = 0.0

    def place(self, rows: Array, now: float) -> Chunk | None:
        """`rows` came by `now`, and hold the electrodes and then the motion. There may be none."""
        if not len(rows):
            overdue = self._held and now - self._last > _CATCH_UP_SECONDS
            return self._after_pause(self._held_lag) if overdue else None
        waited, self._last = max(0.0, now - self._last), now
        end = self._index + sum(map(len, self._held)) + len(rows)
        self._origin = min(self._origin + _DRIFT * waited, now - end / self._rate)
        lag = now - self._origin - end / self._rate
        if not self._held and waited <= _PAUSE_SECONDS:
            return self._chunk(_with_holes(rows, self._missing(lag, now)))
        if not self._held:
            self._held_since, self._held_lag = now, math.inf
        self._held.append(rows)
        if lag < self._held_lag - _JITTER_SECONDS:  # it is still catching up
            self._held_since = now
        self._held_lag = min(self._held_lag, lag)
        if lag <= _JITTER_SECONDS:
            return self._after_pause(0)
        return (
            self._after_pause(self._held_lag)
            if now - self._held_since >= _CATCH_UP_SECONDS
            else None
        )

    def _after_pause(self, seconds: float) -> Chunk:
        rows, self._held = np.concatenate(self._held), []
        self._index += round(seconds * self._rate)
        self._lags.clear()
        return self._chunk(rows)

    def _missing(self, lag: float, now: float) -> int:
        # Each lag is kept as if no hole had been made, so that older ones stay comparable.
        self._lags.append((now, lag + self._holes_seconds))
        if now - self._lags[0][0] < _BEHIND_SECONDS:
            return 0
        behind = min(lag for _, lag in self._lags) - self._holes_seconds - _JITTER_SECONDS
        self._lags.popleft()
        count = max(0, math.ceil(behind * _MADE_UP * self._rate))
        self._holes_seconds += count / self._rate
        return count

    def _chunk(self, rows: Array) -> Chunk:
        chunk = Chunk(self._index, rows[:, :-1], np.nan_to_num(rows[:, -1]))
        self._index += len(rows)
        return chunk


class WaitingSensors:
    """The other sensors' samples, which take their time from their place among the EEG's."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._readers: dict[str, SensorReader] = {}
        self._waiting: deque[tuple[str, list[float]]] = deque(maxlen=_MOST_WAITING)
        self._eeg_samples = 0

    def add(self, batch: Batch) -> None:
        for name, place, values in batch.sensors:
            if name not in self._readers:
                sensor = Sensor(name, tuple(range(len(values))), "sdk" if name == "ppg" else None)
                self._readers[name] = SensorReader(sensor)
            if len(values) == len(self._readers[name].sensor.places):
                self._waiting.append((name, [self._eeg_samples + place, *values]))
        self._eeg_samples += len(batch.samples)

    def added_to(self, chunk: Chunk) -> Chunk:
        """`chunk` holds all the EEG that has come since the last one, and any holes."""
        sensors: dict[str, SensorSamples] = {}
        for name, reader in self._readers.items():
            if len(rows := np.array([row for one, row in self._waiting if one == name])):
                places = chunk.index + rows[:, 0] * len(chunk.eeg) / self._eeg_samples
                sensors |= reader.read(places / self._rate, rows[:, 1:])
        self._waiting.clear()
        self._eeg_samples = 0
        return replace(chunk, sensors=sensors)


def _with_holes(rows: Array, count: int) -> Array:
    if not count:
        return rows
    return np.insert(rows, (np.arange(count) * 2 + 1) * len(rows) // (2 * count), np.nan, axis=0)
