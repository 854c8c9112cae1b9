"""The files that `convert` and `record` write."""

import numpy as np

from emoedge.contracts.signal import Chunk, Packet, StreamInfo
from emoedge.recordings.capture import CAPTURE_COLUMNS


def csv_header(info: StreamInfo) -> str:
    return ",".join(("timestamps", *info.channels)) + "\n"


def csv_rows(chunk: Chunk, rate: int, start: float) -> str:
    """`start` is the time of sample 0. A sample that is lost on every channel gets no row."""
    times = start + (chunk.index + np.arange(len(chunk.eeg))) / rate
    rows = np.column_stack([times, chunk.eeg])[~np.isnan(chunk.eeg).all(axis=1)]
    row_format: str = "%.6f" + ",%.4f" * chunk.eeg.shape[1] + "\n"
    return (row_format * len(rows)) % tuple(rows.ravel().tolist())


def capture_header() -> str:
    return "\t".join(CAPTURE_COLUMNS) + "\n"


def capture_row(packet: Packet, start: float) -> str:
    return f"{packet.time - start:.6f}\t{packet.uuid}\t{packet.data.hex()}\n"
