"""Pairs what was sent with the broker's answer to it."""

import threading
from collections.abc import Callable

from emoedge_plugins.sinks.mqtt.faults import BrokerError

Refusal = str | BrokerError
"""The broker's own reason, or the fault for which a packet was not sent."""

Receipt = Callable[[Refusal | None], None]
"""Called with the reason for refusing, or None.

It may run inside paho's own locks, so it must take no lock that is held while publishing.
"""


class Receipts:
    """paho tells a packet's id only once it is queued, so the answer may be here first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._expected: dict[int, Receipt | None] = {}
        self._early: dict[int, str | None] = {}

    def expect(self, packet: int, receipt: Receipt | None) -> None:
        with self._lock:
            if packet not in self._early:
                self._expected[packet] = receipt
                return
            refusal = self._early.pop(packet)
        if receipt:
            receipt(refusal)

    def arrive(self, packet: int, refusal: str | None) -> None:
        with self._lock:
            if packet not in self._expected:
                self._early[packet] = refusal
                return
            receipt = self._expected.pop(packet)
        if receipt:
            receipt(refusal)
