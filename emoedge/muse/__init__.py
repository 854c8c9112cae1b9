"""The Bluetooth protocol of Muse headbands, as pure functions of bytes."""

from emoedge.muse.decoder import Decoder
from emoedge.muse.optics import pulse_channels
from emoedge.muse.protocol import (
    ACCELEROMETER,
    ATHENA,
    CONTROL,
    ELECTRODES,
    GYROSCOPE,
    INFRARED,
    SERVICE,
    TELEMETRY,
    Replies,
    encode_command,
)

__all__ = [
    "ACCELEROMETER",
    "ATHENA",
    "CONTROL",
    "ELECTRODES",
    "GYROSCOPE",
    "INFRARED",
    "SERVICE",
    "TELEMETRY",
    "Decoder",
    "Replies",
    "encode_command",
    "pulse_channels",
]
