"""The Bluetooth protocol of Muse headbands, as pure functions of bytes."""

from emoedge.muse.decoder import Decoder
from emoedge.muse.optics import pulse_channels
from emoedge.muse.protocol import (
    ATHENA,
    CONTROL,
    ELECTRODES,
    GYROSCOPE,
    SERVICE,
    TELEMETRY,
    Replies,
    encode_command,
)

__all__ = [
    "ATHENA",
    "CONTROL",
    "ELECTRODES",
    "GYROSCOPE",
    "SERVICE",
    "TELEMETRY",
    "Decoder",
    "Replies",
    "encode_command",
    "pulse_channels",
]
