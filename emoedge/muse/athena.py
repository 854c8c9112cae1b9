"""Muse S Athena: little-endian packets of tagged blocks, all on one characteristic."""

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.muse.buffers import ChunkBuffer, SensorBuffer
from emoedge.muse.optics import pulse_channels
from emoedge.muse.protocol import MOTION_RATE, OPTICS_RATE, RATE
from emoedge.muse.sequencer import Parts, Sequencer

EEG, EEG_WITH_AUX, MOTION = 0x11, 0x12, 0x47
BATTERY = (0x88, 0x98)
OPTICS = {0x34: 4, 0x35: 8, 0x36: 16}
"""How many channels each of their tags has."""
PACKET_HEADER, BLOCK_HEADER = 9, 5

_PAYLOAD_BYTES = {
    EEG: 28,
    EEG_WITH_AUX: 28,
    MOTION: 36,
    **dict.fromkeys(BATTERY, 20),
    0x34: 30,
    0x35: 40,
    0x36: 40,
    0x53: 24,  # the reference electrode
}
_SAMPLE_BYTES = 7  # four electrodes of 14 bits
_SHIFTS = np.array([0, 14, 28, 42])
_PAIR_BYTES = 5  # two optical channels of 20 bits
_MICROVOLTS = 1450 / 16383
_G = 1 / 16384
_DEGREES_A_SECOND = -0.0074768
_PACKETS_A_SECOND = (12.0, 80.0)  # by preset, and by the largest packet that the link carries


def blocks(packet: bytes, faults: Counter[str]) -> Iterator[tuple[int, int, int]]:
    """The tag of each block, and where its payload starts and ends."""
    end = PACKET_HEADER
    while end < len(packet):
        tag, start = packet[end], end + BLOCK_HEADER
        if (size := _PAYLOAD_BYTES.get(tag)) is None:
            faults["unknown tags"] += 1
            return
        if (end := start + size) > len(packet):
            faults["malformed packets"] += 1
            return
        yield tag, start, end


def microvolts(packed: bytes) -> Array:
    """(samples, 4) from seven bytes a sample."""
    count = len(packed) // _SAMPLE_BYTES
    words: Array = np.ndarray((count, 1), "<i8", packed + b"\0", strides=(_SAMPLE_BYTES, 0))
    values: Array = ((words >> _SHIFTS & 0x3FFF) - 8192) * _MICROVOLTS
    return values


def _motion(packed: bytes) -> dict[str, Array]:
    raw = np.frombuffer(packed, "<i2").reshape(-1, 6)
    return {"acc": raw[:, :3] * _G, "gyro": raw[:, 3:] * _DEGREES_A_SECOND}


def _turning(payload: bytes) -> float:
    """How fast the head turns, as the mean of three samples."""
    scale, samples = _DEGREES_A_SECOND, struct.iter_unpack("<6x3h", payload)
    return sum(math.hypot(x * scale, y * scale, z * scale) for x, y, z in samples) / 3


def _pulse_pairs(tag: int) -> Callable[[bytes], tuple[bytes, ...]]:
    """Picks from a payload the two pairs of channels, left and right, that each sample gives."""
    lefts = pulse_channels(OPTICS[tag], "bluetooth")[::2]
    samples = range(0, _PAYLOAD_BYTES[tag], OPTICS[tag] // 2 * _PAIR_BYTES)
    starts = [sample + left // 2 * _PAIR_BYTES for sample in samples for left in lefts]
    return itemgetter(*(slice(start, start + _PAIR_BYTES) for start in starts))


def _light(packed: bytes) -> dict[str, Array]:
    count = len(packed) // _PAIR_BYTES
    pairs: Array = np.ndarray((count, 1), "<i8", packed + bytes(3), strides=(_PAIR_BYTES, 0))
    return {"ppg": (pairs >> np.array([0, 20]) & 0xFFFFF).reshape(-1, 4).astype(float)}


def battery_percent(payload: bytes) -> float:
    return min(100.0, int.from_bytes(payload[:2], "little") / 256)


class AthenaDecoder(ChunkBuffer):
    def __init__(self, pulse: bool) -> None:
        self._motion = SensorBuffer(MOTION_RATE, 256, _motion)
        self._ppg = SensorBuffer(OPTICS_RATE, 256, _light)
        super().__init__(microvolts, self._motion, self._ppg)
        self._pulse_pairs = {tag: _pulse_pairs(tag) for tag in OPTICS if pulse}
        self.sequencer = Sequencer(1, _PACKETS_A_SECOND, self._add_packet, self.faults)
        self._tag: int | None = None
        self._next_block = 0
        self._packets_lost = 0

    def feed(self, time: float, uuid: str, data: bytes) -> None:
        while data:
            if not PACKET_HEADER + BLOCK_HEADER <= data[0] <= len(data):
                self.faults["malformed packets"] += 1
                return
            self.sequencer.add(time, data[1] | data[2] << 8, 0, data[: data[0]])
            data = data[data[0] :]

    def _add_packet(self, parts: Parts, time: float, lost: int | None) -> None:
        packet = parts[0] or b""
        if lost is None:
            self.skip_until(time)
            self._tag, self._packets_lost = None, 0
        else:
            self._packets_lost += lost
        for tag, start, end in blocks(packet, self.faults):
            if tag in (EEG, EEG_WITH_AUX):
                packed = packet[start:end]
                if tag == EEG_WITH_AUX:
                    packed = packed[:_SAMPLE_BYTES] + packed[2 * _SAMPLE_BYTES : 3 * _SAMPLE_BYTES]
                samples, counter = len(packed) // _SAMPLE_BYTES, packet[start - 4]
                if tag == self._tag and (counter != self._next_block or self._packets_lost):
                    lost = samples * self._blocks_lost(counter, samples, time)
                    self.dropped += 0 if self._packets_lost else lost
                    self.skip(lost)
                self._tag, self._next_block, self._packets_lost = tag, (counter + 1) % 256, 0
                self.add(time, packed, samples)
            elif tag == MOTION:
                packed = packet[start:end]
                self.set_turn(_turning(packed))
                self.add_to(self._motion, time, packet[start - 4], packed, 3)
            elif tag in self._pulse_pairs:
                pairs = self._pulse_pairs[tag](packet[start:end])
                self.add_to(self._ppg, time, packet[start - 4], b"".join(pairs), len(pairs) // 2)
            elif tag in BATTERY:
                self.battery = battery_percent(packet[start:end])

    def _blocks_lost(self, counter: int, samples: int, time: float) -> int:
        """The block counter is exact but wraps in seconds, so the wraps are told otherwise."""
        counted = (counter - self._next_block) % 256
        # A stall makes the time too long; a packet holds seven blocks at most.
        roughly = min((time - self._last_time) * RATE / samples, 7 * self._packets_lost)
        return counted + 256 * max(0, round((roughly - counted) / 256))
