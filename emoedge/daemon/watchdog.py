"""Tells systemd of readiness and progress, with systemd-python or without it."""

import os
import socket
import time
from contextlib import suppress

try:
    from systemd.daemon import notify as _notify
except ImportError:
    _notify = None


class Notifier:
    """Does nothing outside a `Type=notify` service."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET")
        self.feed_every = min(int(os.environ.get("WATCHDOG_USEC") or 0) / 4e6 or 5.0, 5.0)
        self._feed_at = 0.0

    @property
    def supervised(self) -> bool:
        return bool(self._address)

    def ready(self, status: str) -> None:
        self._send(f"READY=1\nSTATUS={status}")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def progressed(self) -> None:
        """Only a pipeline's step feeds the watchdog, so it starves when all are wedged."""
        if (now := time.monotonic()) >= self._feed_at:
            self._feed_at = now + self.feed_every
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if not self._address:
            return
        with suppress(OSError):  # systemd going away is no reason to stop
            if _notify:
                _notify(message)
                return
            abstract = self._address.startswith("@")
            address = "\0" + self._address[1:] if abstract else self._address
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(), socket.MSG_DONTWAIT, address)
