"""The text files that `convert` and `record` write."""

from collections.abc import Iterable

import numpy as np

from emoedge.contracts.signal import Array, Chunk, Packet, StreamInfo
from emoedge.recordings.capture import CAPTURE_COLUMNS

_LATE_SECONDS = 2  # by which a live sensor's samples may follow the EEG of their time


def csv_header(info: StreamInfo) -> str:
    return ",".join(("timestamps", *info.channels)) + "\n"


def csv_rows(chunk: Chunk, rate: int, start: float) -> str:
    """`start` is the time of sample 0. A sample that is lost on every channel gets no row."""
    rows = _eeg_rows(chunk)
    rows[:, 0] = start + rows[:, 0] / rate
    return _formatted("%.6f" + ",%.4f" * chunk.eeg.shape[1], rows)


def _eeg_rows(chunk: Chunk) -> Array:
    rows: Array = np.column_stack([chunk.index + np.arange(len(chunk.eeg), dtype=float), chunk.eeg])
    return rows[~np.isnan(chunk.eeg).all(axis=1)]


def _formatted(row_format: str, rows: Array) -> str:
    return (f"{row_format}\n" * len(rows)) % tuple(rows.ravel().tolist())


def sensor_widths(chunks: Iterable[Chunk]) -> dict[str, int]:
    """The number of channels of each sensor in these chunks that a CSV file has columns for."""
    widths: dict[str, int] = {}
    for chunk in chunks:
        for name, samples in chunk.sensors.items():
            if len(samples.offsets):
                widths[name] = max(widths.get(name, 0), samples.values.shape[1])
    return {name: widths[name] for name in ("ppg", "acc", "gyro") if name in widths}


class CsvWriter:
    """Gives a stream as CSV, with the sensors of these `widths`.

    A sensor's sample goes on the nearest row, which has empty cells for the EEG if that is lost.
    """

    def __init__(self, info: StreamInfo, start: float, widths: dict[str, int]) -> None:
        self._info, self._start, self.widths = info, start, widths
        self._written = self._end = 0
        # Rows of an index and values, by stream.
        self._waiting = {name: np.empty((0, 1 + width)) for name, width in widths.items()}
        self._eeg = np.empty((0, 1 + len(info.channels)))

    def header(self) -> str:
        names = []
        for name, width in self.widths.items():
            further = (f"_{number + 1}" for number in range(1, width))
            names += [
                name + end for end in (["", *further] if name == "ppg" else ["_x", "_y", "_z"])
            ]
        return ",".join((csv_header(self._info).rstrip(), *names)) + "\n"

    def rows(self, chunk: Chunk) -> str:
        """Those that no later chunk can add to."""
        if not self.widths:
            return csv_rows(chunk, self._info.rate, self._start)
        self._eeg = np.concatenate([self._eeg, _eeg_rows(chunk)])
        self._end = max(self._end, chunk.index + len(chunk.eeg))
        for name in self.widths.keys() & chunk.sensors.keys():
            samples = chunk.sensors[name]
            values = samples.values[:, : self.widths[name]]
            values = np.pad(values, [(0, 0), (0, self.widths[name] - values.shape[1])], "edge")
            rows = np.column_stack([np.rint(samples.offsets * self._info.rate), values])
            self._waiting[name] = np.concatenate([self._waiting[name], rows])
        return self._rows_before(self._end - _LATE_SECONDS * self._info.rate)

    def last_rows(self) -> str:
        return self._rows_before(self._end)

    def _rows_before(self, end: int) -> str:
        if end <= self._written:
            return ""
        streams = [self._eeg, *self._waiting.values()]
        self._eeg, *later = (rows[rows[:, 0] >= end] for rows in streams)
        self._waiting = dict(zip(self.widths, later, strict=True))
        streams = [rows[(self._written <= rows[:, 0]) & (rows[:, 0] < end)] for rows in streams]
        self._written, indices = end, np.unique(np.concatenate([rows[:, 0] for rows in streams]))
        times = self._start + indices / self._info.rate
        lines = np.array(_formatted("%.6f", times).splitlines(), object)
        for number, rows in enumerate(streams):
            cells = np.full(len(lines), "," * (rows.shape[1] - 1), object)
            row_format = (",%.9g" if number else ",%.4f") * (rows.shape[1] - 1)
            cells[indices.searchsorted(rows[:, 0])] = _formatted(row_format, rows[:, 1:]).split()
            lines += cells
        return "".join(lines + "\n")


def capture_header() -> str:
    return "\t".join(CAPTURE_COLUMNS) + "\n"


def capture_row(packet: Packet, start: float) -> str:
    return f"{packet.time - start:.6f}\t{packet.uuid}\t{packet.data.hex()}\n"
