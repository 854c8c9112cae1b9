"""The characteristics of a Muse, and the commands and replies on its control channel."""

import json
from typing import Any


def _uuid(number: int) -> str:
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
CONTROL = _uuid(0x01)
ELECTRODES = tuple(_uuid(number) for number in range(0x03, 0x07))
"""TP9, AF7, AF8 and TP10 of a Muse 2016, 2 or S."""
GYROSCOPE = _uuid(0x09)
ACCELEROMETER = _uuid(0x0A)
TELEMETRY = _uuid(0x0B)
INFRARED = _uuid(0x10)
"""The pulse sensor of a Muse 2 or S. Its ambient and red channels are not used."""
ATHENA = _uuid(0x13)
"""Every sensor of a Muse S Athena."""

RATE, MOTION_RATE, OPTICS_RATE = 256, 52, 64

_LONGEST_REPLY = 2048  # bytes; real ones have a few hundred, and a lost brace must not pile up


def encode_command(command: str) -> bytes:
    return bytes([len(command) + 1]) + command.encode("ascii") + b"\n"


class Replies:
    """Joins the notifications of the control channel into replies."""

    def __init__(self) -> None:
        self._text = b""

    def feed(self, data: bytes) -> list[dict[str, Any]]:
        """The replies that this notification completes. A garbled one is dropped."""
        # Bytes past the stated length are leftovers of earlier text.
        fragment = data[1 : 1 + data[0]] if data else b""
        *complete, rest = (self._text + fragment).split(b"}")
        self._text = rest[-_LONGEST_REPLY:]
        replies = []
        for text in complete:
            try:
                replies.append(json.loads(b"{" + text.rpartition(b"{")[2] + b"}"))
            except (ValueError, RecursionError):
                continue
        return replies
