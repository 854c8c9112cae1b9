"""What is planted beside and on a classic headband's real EEG: sensors, and a wearer's signs."""

import struct

import numpy as np

from emoedge.muse import classic

EARS, FOREHEAD = (0x03, 0x06), (0x04, 0x05)
PULSE, AMBIENT_RHYTHM = 72, 120  # a minute
_chance = np.random.default_rng(0)


def classic_sensors(seconds):
    """Notifications of a still head, a steady pulse, flickering daylight and a charge of 80 %."""
    packets = [(n, 0x0B, b"\0\0\xa0\0" + bytes(16)) for n in range(0, int(seconds), 10)]
    for n in range(int(seconds * 52 / 3)):
        packets.append((n * 3 / 52, 0x09, struct.pack(">H9h", n, *[64] * 9)))
        packets.append((n * 3 / 52, 0x0A, struct.pack(">H9h", n, *[0, 0, 16384] * 3)))
    times = np.arange(int(seconds * 64 / 6) * 6) / 64
    phase = times * PULSE / 60 % 1
    beat = phase / 0.15 * np.exp(1 - phase / 0.15)
    lights = {
        0x0F: 500 + 40 * np.sin(2 * np.pi * times * AMBIENT_RHYTHM / 60),
        0x10: 117_000 - 300 * beat,
        0x11: 57_000 - 100 * beat,
    }
    for number, light in lights.items():
        for n, six in enumerate(light.astype(int).reshape(-1, 6).tolist()):
            payload = b"".join(value.to_bytes(3, "big") for value in six)
            packets.append((n * 6 / 64, number, struct.pack(">H", n) + payload))
    return packets


def plant(doing, number, data):
    if number not in EARS + FOREHEAD:
        return data
    times = (int.from_bytes(data[:2], "big") * 12 + np.arange(12)) / 256
    eeg = classic.microvolts(data[2:] * 4)[:, 0]
    if doing == "blinking":
        eeg -= 250 * np.exp(-(((times % 1 - 0.5) / 0.07) ** 2))
    elif doing == "clenching":
        eeg += _chance.normal(0, 80 if number in EARS else 30, 12)
    elif doing == "closing the eyes" and number in EARS:
        eeg += 15 * np.sin(2 * np.pi * 10 * times)
    raw = np.clip(np.round(eeg * 256 / 125) + 2048, 0, 4095).astype(int)
    return data[:2] + bytes.fromhex("".join(f"{value:03x}" for value in raw))
