"""Recordings in the forms that users have, made from noise."""

import struct

import numpy as np

from emoedge.api import MUSE_CHANNELS, ReadOptions, open_recording
from tests.support.captures import joined

EEG = np.random.default_rng(0).normal(0, 30, (3000, 4)).round(3)
HEADER = "timestamps,TP9,AF7,AF8,TP10"
STEADY = np.arange(len(EEG)) / 256
NOON = 1767614400  # 2026-01-05 12:00:00 UTC

_VALUES = [",".join(f"{value:.3f}" for value in row) for row in EEG]


def table(times=1.7e9 + STEADY, header=HEADER, row="{t},{values}", spell="{:.3f}".format):
    rows = (
        row.format(t=spell(time), values=_VALUES[number % len(EEG)], n=number)
        for number, time in enumerate(np.asarray(times).tolist())
    )
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def csv(header, *columns, delimiter=","):
    """Rows of these columns, with an empty cell for NaN."""
    rows = (delimiter.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows]).lstrip("\n").replace("nan", "") + "\n"


def sensors_of(chunks):
    """The offsets and the values of each sensor's samples."""
    parts = {}
    for chunk in chunks:
        for name, samples in chunk.sensors.items():
            parts.setdefault(name, []).append((samples.offsets, samples.values))
    return {name: tuple(map(np.concatenate, zip(*one, strict=True))) for name, one in parts.items()}


def save(folder, content, name="made.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read_back(folder, content, **options):
    """The recording, with the index and the values of each sample."""
    recording = open_recording(save(folder, content), ReadOptions(**options))
    return recording, *joined(recording.chunks())


def xdf_chunk(tag, content):
    return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content


BOUNDARY = xdf_chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))


def xdf_stream(
    number=1,
    name="Muse",
    labels=MUSE_CHANNELS,
    rate=256,
    times=5000 + STEADY,
    eeg=EEG,
    offset=None,
    kind="EEG",
    source=None,
):
    """Its chunks. A time of NaN is left out, as the format allows."""
    described = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type>"
        f"<source_id>{source or f'id{number}'}</source_id>"
        f"<channel_count>{eeg.shape[1]}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>float32</channel_format><desc><channels>{described}</channels></desc></info>"
    )
    stream = struct.pack("<I", number)
    chunks = [xdf_chunk(2, stream + header.encode())]
    if offset is not None:
        chunks.append(xdf_chunk(4, stream + struct.pack("<2d", times[0], offset)))
    for first in range(0, len(times), 100):
        rows = [
            (b"\0" if np.isnan(time) else struct.pack("<Bd", 8, time)) + row.astype("<f4").tobytes()
            for time, row in zip(times[first : first + 100], eeg[first:], strict=False)
        ]
        chunks.append(xdf_chunk(3, stream + struct.pack("<BI", 4, len(rows)) + b"".join(rows)))
    return chunks


def xdf(*chunks):
    header = b"<info><version>1.0</version><datetime>2026-01-05T13:00:00+0100</datetime></info>"
    return b"XDF:" + xdf_chunk(1, header) + b"".join(chunks)
