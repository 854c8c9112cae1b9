"""The captures of real Bluetooth notifications, and the values expected of them."""

import numpy as np

from emoedge import muse
from tests.support.needs import real_data

CLASSIC = "classic_REPACKED_muse2016"
ATHENA_WORN = "athena_old_worn"
ATHENA_CAPTURES = [
    "athena_new",
    "athena_new_midstream",
    "athena_old_amused",
    "athena_old_p21",
    "athena_old_restart",
    ATHENA_WORN,
]


def read_notifications(path):
    rows = (line.split("\t") for line in path.read_text().splitlines()[1:])
    return [(float(time), uuid, bytes.fromhex(data)) for time, uuid, data in rows]


def notifications(name):
    return read_notifications(real_data(f"captures/{name}.tsv"))


def decode(packets, every=50, **options):
    decoder, chunks = muse.Decoder(**options), []
    for number, packet in enumerate(packets):
        decoder.feed(*packet)
        if number % every == 0:
            chunks += decoder.take()
    return decoder, chunks + decoder.take(final=True)


def expected(name, kind="eeg"):
    return np.genfromtxt(real_data(f"captures/{name}.{kind}.csv"), delimiter=",", names=True)


def expected_eeg(name):
    table = expected(name)
    return np.column_stack([table[channel] for channel in ("TP9", "AF7", "AF8", "TP10")])


def joined(chunks):
    """The index and the values of every sample."""
    chunks = list(chunks)
    indices = np.concatenate([chunk.index + np.arange(len(chunk.eeg)) for chunk in chunks])
    return indices, np.concatenate([chunk.eeg for chunk in chunks])


def sensor(chunks, name):
    """The offset and the values of every sample of one sensor."""
    found = [chunk.sensors[name] for chunk in chunks if name in chunk.sensors]
    if not found:
        return np.empty(0), np.empty((0, 0))
    return np.concatenate([one.offsets for one in found]), np.vstack([one.values for one in found])
