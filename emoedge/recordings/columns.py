"""Where a CSV file keeps its times, its EEG and its gyroscope."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import MUSE_CHANNELS
from emoedge.recordings.channels import (
    Channels,
    find_channels,
    microvolts_in,
    no_channels,
    split_unit,
)
from emoedge.recordings.recording import real_date
from emoedge.text.cells import fold, readings
from emoedge.text.header import Header, possible_headers

_TIME = re.compile(r"(?:time_?stamps?|times?|t|seconds|date_?time|unix_?time)(?:_(s|[mun]s))?")
_GYROSCOPE = ("gyro_x", "gyro_y", "gyro_z")


@dataclass(frozen=True)
class Columns:
    skipped: int
    """Lines above the first row."""
    delimiter: str
    names: tuple[str, ...]
    time: int
    time_unit: str
    channels: Channels
    gyroscope: tuple[int, ...] = ()

    @property
    def gains(self) -> list[float]:
        labels = (split_unit(self.names[position]) for position in self.channels.positions)
        return [microvolts_in(unit, name) for name, unit in labels]

    @property
    def from_mind_monitor(self) -> bool:
        return "raw_tp9" in map(fold, self.names)


def find_columns(head: Sequence[str]) -> Columns:
    headers = list(possible_headers(head))
    untimed = None
    for header in headers:
        if channels := find_channels(header.names):
            if columns := _named_columns(header, channels):
                return columns
            untimed = header
    if untimed:
        raise EmoedgeError(
            f"line {untimed.position + 1} names no column of times, so the sampling rate is "
            "unknown; add one called timestamps, in seconds"
        )
    if columns := _brainflow_columns(headers):
        return columns
    widest = max((header.names for header in headers), key=len, default=())
    raise no_channels(widest)


def _named_columns(header: Header, channels: Channels) -> Columns | None:
    folded = [fold(split_unit(name)[0]) for name in header.names]
    times = [(position, _TIME.fullmatch(name)) for position, name in enumerate(folded)]
    times.sort(key=lambda pair: "stamp" not in folded[pair[0]])
    for position, found in times:
        if found:
            unit = found[1] or split_unit(header.names[position])[1]
            axes = tuple(folded.index(axis) for axis in _GYROSCOPE if axis in folded)
            return Columns(
                header.position + 1, header.delimiter, header.names, position, unit, channels, axes
            )
    return None


def _brainflow_columns(rows: Sequence[Header]) -> Columns | None:
    """BrainFlow writes no header: a counter, four electrodes, any AUX, Unix time and a marker."""
    first = 1
    for row in rows:
        cells = row.names if row.names[-1] else row.names[:-1]
        if cells[:3] == ("", "0", "1"):  # saved through pandas, which adds an index
            first = 2
        numeric = 6 <= len(cells) - first <= 11 and all(map(readings, cells))
        if numeric and any(map(real_date, readings(cells[-2]).values())):
            channels = Channels(MUSE_CHANNELS, tuple(range(first, first + 4)), numbered=True)
            names = tuple(str(number + 1) for number in range(len(row.names)))
            return Columns(row.position, row.delimiter, names, len(cells) - 2, "", channels)
    return None
