"""Muse 2016, 2 and S: big-endian notifications of 20 bytes, one characteristic for each sensor."""

import math
import struct

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.muse.assembly import Assembly
from emoedge.muse.protocol import ELECTRODES, GYROSCOPE, RATE, TELEMETRY
from emoedge.muse.sequencer import Parts, Sequencer

_SIZE = 20
_SAMPLES = 12
_MICROVOLTS = 125 / 256
_DEGREES_A_SECOND = 0.0074768
_CHANNEL_OF = {uuid: channel for channel, uuid in enumerate(ELECTRODES)}
_ABSENT = bytes(_SIZE - 2)

UUIDS = frozenset((*ELECTRODES, GYROSCOPE, TELEMETRY))


def microvolts(packed: bytes) -> Array:
    """(samples, 4) from frames of four payloads, each with twelve 12-bit samples."""
    triples = np.frombuffer(packed, np.uint8).reshape(-1, 3).astype(np.int32)
    raw = np.empty((len(triples), 2))
    raw[:, 0] = triples[:, 0] << 4 | triples[:, 1] >> 4
    raw[:, 1] = (triples[:, 1] & 0x0F) << 8 | triples[:, 2]
    return (raw.reshape(-1, 4, _SAMPLES).swapaxes(1, 2).reshape(-1, 4) - 2048) * _MICROVOLTS


def rotation(data: bytes) -> list[tuple[float, float, float]]:
    """Three samples of x, y and z in degrees a second."""
    scale = _DEGREES_A_SECOND
    return [(x * scale, y * scale, z * scale) for x, y, z in struct.iter_unpack(">3h", data[2:])]


def battery_percent(data: bytes) -> float:
    return min(100.0, int.from_bytes(data[2:4], "big") / 512)


class ClassicAssembly(Assembly):
    def __init__(self) -> None:
        super().__init__(microvolts)
        frames = RATE / _SAMPLES
        self.sequencer = Sequencer(4, (frames * 0.99, frames * 1.01), self._add_frame, self.faults)

    def feed(self, time: float, uuid: str, data: bytes) -> None:
        if len(data) != _SIZE:
            self.faults["malformed packets"] += 1
        elif (channel := _CHANNEL_OF.get(uuid)) is not None:
            self.sequencer.add(time, data[0] << 8 | data[1], channel, data[2:])
        elif uuid == GYROSCOPE:
            self.set_turn(sum(math.hypot(*sample) for sample in rotation(data)) / 3)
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
