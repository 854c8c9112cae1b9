"""Tells a link that another emoedge is using from one that a killed process left open."""

import hashlib
import os
import socket


class Claim:
    """Abstract sockets, which need no folder and go when their process dies."""

    def __init__(self) -> None:
        self._held: dict[str, socket.socket] = {}

    def take(self, headband: str) -> bool:
        if headband not in self._held:
            key = f"{os.environ.get('DBUS_SYSTEM_BUS_ADDRESS')} {headband}".encode()
            try:
                self._held[headband] = socket.socket(socket.AF_UNIX)
                self._held[headband].bind(f"\0emoedge-{hashlib.sha256(key).hexdigest()[:32]}")
            except OSError:
                if refused := self._held.pop(headband, None):
                    refused.close()
        return headband in self._held

    def give_up(self) -> None:
        while self._held:
            self._held.popitem()[1].close()
