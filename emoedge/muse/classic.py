"""Muse 2016, 2 and S: big-endian notifications of 20 bytes, one characteristic for each sensor."""

import math
import struct

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.muse.buffers import ChunkBuffer, SensorBuffer
from emoedge.muse.protocol import (
    ACCELEROMETER,
    ELECTRODES,
    GYROSCOPE,
    INFRARED,
    MOTION_RATE,
    OPTICS_RATE,
    RATE,
    TELEMETRY,
)
from emoedge.muse.sequencer import Parts, Sequencer

_SIZE = 20
_SAMPLES = 12
_MICROVOLTS = 125 / 256
_G = 1 / 16384
_DEGREES_A_SECOND = 0.0074768
_CHANNEL_OF = {uuid: channel for channel, uuid in enumerate(ELECTRODES)}
_ABSENT = bytes(_SIZE - 2)

UUIDS = frozenset((*ELECTRODES, ACCELEROMETER, GYROSCOPE, INFRARED, TELEMETRY))


def microvolts(packed: bytes) -> Array:
    """(samples, 4) from frames of four payloads, each with twelve 12-bit samples."""
    triples = np.frombuffer(packed, np.uint8).reshape(-1, 3).astype(np.int32)
    raw = np.empty((len(triples), 2))
    raw[:, 0] = triples[:, 0] << 4 | triples[:, 1] >> 4
    raw[:, 1] = (triples[:, 1] & 0x0F) << 8 | triples[:, 2]
    return (raw.reshape(-1, 4, _SAMPLES).swapaxes(1, 2).reshape(-1, 4) - 2048) * _MICROVOLTS


def _axes(packed: bytes) -> Array:
    return np.frombuffer(packed, ">i2").reshape(-1, 3)


def _light(packed: bytes) -> dict[str, Array]:
    triples = np.frombuffer(packed, np.uint8).reshape(-1, 3)
    return {"ppg": triples @ np.array([[65536.0], [256.0], [1.0]])}


def _turning(payload: bytes) -> float:
    """How fast the head turns, as the mean of three samples."""
    scale, samples = _DEGREES_A_SECOND, struct.iter_unpack(">3h", payload)
    return sum(math.hypot(x * scale, y * scale, z * scale) for x, y, z in samples) / 3


def battery_percent(data: bytes) -> float:
    return min(100.0, int.from_bytes(data[2:4], "big") / 512)


class ClassicDecoder(ChunkBuffer):
    def __init__(self) -> None:
        self._acc = SensorBuffer(MOTION_RATE, 0x10000, lambda packed: {"acc": _axes(packed) * _G})
        self._gyro = SensorBuffer(
            MOTION_RATE, 0x10000, lambda packed: {"gyro": _axes(packed) * _DEGREES_A_SECOND}
        )
        self._ppg = SensorBuffer(OPTICS_RATE, 0x10000, _light)
        super().__init__(microvolts, self._acc, self._gyro, self._ppg)
        frames = RATE / _SAMPLES
        self.sequencer = Sequencer(4, (frames * 0.99, frames * 1.01), self._add_frame, self.faults)

    def feed(self, time: float, uuid: str, data: bytes) -> None:
        if len(data) != _SIZE:
            self.faults["malformed packets"] += 1
            return
        counter, payload = data[0] << 8 | data[1], data[2:]
        if (channel := _CHANNEL_OF.get(uuid)) is not None:
            self.sequencer.add(time, counter, channel, payload)
        elif uuid == GYROSCOPE:
            self.set_turn(_turning(payload))
            self.add_to(self._gyro, time, counter, payload, 3)
        elif uuid == ACCELEROMETER:
            self.add_to(self._acc, time, counter, payload, 3)
        elif uuid == INFRARED:
            self.add_to(self._ppg, time, counter, payload, 6)
        elif uuid == TELEMETRY:
            self.battery = battery_percent(data)

    def _add_frame(self, parts: Parts, time: float, lost: int | None) -> None:
        if lost is None:
            self.skip_until(time)
        elif lost:
            self.skip(lost * _SAMPLES)
        if None in parts:
            for channel, part in enumerate(parts):
                if part is None:
                    self.mark_lost(channel, _SAMPLES)
        self.add(time, b"".join([part or _ABSENT for part in parts]), _SAMPLES)
