"""What Mind Monitor and Petal Metrics send. docs/streams.md has both layouts."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from emoedge.api import MUSE_CHANNELS, apps

_ELECTRODES = len(MUSE_CHANNELS)  # auxiliary inputs follow them
_BUNDLE = b"#bundle\0"
_DEEPEST = 4  # bundles within bundles; Mind Monitor sends one level
# Any prefix, which Mind Monitor lets its user set; the address; and types that are all numbers.
_WANTED = re.compile(
    rb"[^\0]{0,64}?/(%b)\0{1,4},[ifdh]{1,24}\0" % "|".join(apps.OSC_ADDRESSES).encode()
)


@dataclass
class Batch:
    """What came since the last look."""

    samples: list[list[float]] = field(default_factory=list)
    motion: list[float] = field(default_factory=list)
    sensors: list[tuple[str, int, list[float]]] = field(default_factory=list)
    """Each sample's sensor, the number of EEG samples that came before it, and its values."""
    battery: float | None = None


class MessageReader:
    """Reads one program's datagrams."""

    def __init__(self) -> None:
        self._turning = 0.0
        self._ids = apps.SampleIds()

    def read(self, datagram: bytes, batch: Batch) -> bool:
        """False if it is no OSC, or its EEG is not numbers. Other addresses are passed over."""
        from pythonosc.osc_message import OscMessage, ParseError  # only when the source is used

        try:
            for message in _messages(datagram):
                # Band powers and the like are much of what comes, and are not parsed.
                if wanted := _WANTED.match(message):
                    self._take(wanted[1].decode(), OscMessage(message).params, batch)
        except (ValueError, OverflowError, ParseError):
            return False
        return True

    def _take(self, address: str, numbers: list[Any], batch: Batch) -> None:
        stream, skipped = apps.osc_layout(address)
        prefix, values = numbers[:skipped], numbers[skipped:]
        if stream == "eeg":
            sample = _numbers(values, _ELECTRODES)
            lost = self._ids.lost_before(prefix[0], prefix[3] + prefix[4]) if prefix else 0
            for _ in range(lost):
                self._add([math.nan] * _ELECTRODES, batch)
            if lost >= 0:
                self._add(sample, batch)
        elif stream == "battery":
            batch.battery = apps.battery_percent(values[0])
        elif stream:
            sample = _numbers(values, max(3, len(values)) if stream == "ppg" else 3)
            batch.sensors.append((stream, len(batch.samples), sample))
            if stream == "gyro":
                self._turning = math.hypot(*sample)

    def _add(self, sample: list[float], batch: Batch) -> None:
        batch.samples.append(sample)
        batch.motion.append(self._turning if math.isfinite(self._turning) else 0.0)


def _messages(packet: bytes, depth: int = 0) -> Iterator[bytes]:
    """Opens bundles. python-osc would loop for ever on an element of negative size."""
    if not packet.startswith(_BUNDLE):
        if b"/" not in packet[:64]:
            raise ValueError("no address")
        yield packet
        return
    place = len(_BUNDLE) + 8  # past its time
    while place < len(packet):
        end = place + 4 + int.from_bytes(packet[place : place + 4])
        if end > len(packet) or depth >= _DEEPEST:
            raise ValueError("a damaged bundle")
        yield from _messages(packet[place + 4 : end], depth + 1)
        place = end


def _numbers(values: list[Any], count: int) -> list[float]:
    if len(values) < count:
        raise ValueError("too few numbers")
    return [float(value) for value in values[:count]]
