"""The files in which muselsl, BrainFlow and their like save the sensors, beside that of the EEG."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.recordings.clocks import without_resets
from emoedge.recordings.columns import Columns, find_sensor_columns, names_electrodes
from emoedge.recordings.rows import RowParser
from emoedge.recordings.sensors import Sensor, SensorTrack, sensor_named, without_stream_words
from emoedge.recordings.text_file import TextFile

log = logging.getLogger(__name__)

_MUSELSL_NAME = re.compile(r"([A-Z]+)_recording_(\d{4}-\d\d-\d\d-\d\d\.\d\d\.\d\d)\.csv")
_STARTED_TOGETHER = 30  # seconds; muselsl takes one command for each file, and names it by then


@dataclass(frozen=True)
class SideFile:
    """A file of `acc`, `gyro` or `ppg`, with times on the clock of the EEG's file."""

    text: TextFile
    columns: Columns

    def tracks(self) -> list[SensorTrack]:
        return [
            SensorTrack(sensor, partial(next, self._blocks_until_fault(sensor), None))
            for sensor in self.columns.sensors
        ]

    def blocks(self, sensor: Sensor) -> Iterator[Array]:
        """Rows of seconds and values."""
        parser = RowParser(self.columns.of_sensor(sensor), self.text.head)
        return without_resets(parser.blocks(self.text))

    def _blocks_until_fault(self, sensor: Sensor) -> Iterator[Array]:
        try:
            yield from self.blocks(sensor)
        except (EmoedgeError, OSError) as error:  # the EEG is worth reading without it
            log.warning("warning: %s: %s; the rest of it is passed over", self.text.path, error)


def find_side_files(path: Path, start: float, time_name: str) -> tuple[list[SideFile], list[str]]:
    """Those of the EEG's file at `path`, whose first time is `start`; and any warnings."""
    found: list[SideFile] = []
    warnings = []
    for other in _named_alike(path):
        try:
            text = TextFile(other, zipped=other.suffix.lower() == ".zip")
            if (columns := find_sensor_columns(text.head, other.stem, time_name)) is None:
                if sensor_named(other.stem) and not names_electrodes(text.head):
                    raise EmoedgeError("it lacks some of its sensor's columns")
                continue
            side = SideFile(text, columns)
            _check(side, path, start, found)
            found.append(side)
        except (EmoedgeError, OSError) as error:
            warnings.append(f"{other.name} beside it is passed over: {error}")
    return found, warnings


def _check(side: SideFile, path: Path, start: float, found: list[SideFile]) -> None:
    columns = side.columns
    if columns.time is None:
        raise EmoedgeError("it has no column of times")
    taken = {sensor.name for one in found for sensor in one.columns.sensors}
    rivals = (one for one in _named_alike(side.text.path) if _is_muselsl_eeg(one) and one != path)
    if taken & {sensor.name for sensor in columns.sensors} or any(rivals):
        raise EmoedgeError(
            "it may be another headband's; name each one's files alike, as in a_EEG.csv, a_PPG.csv"
        )
    first = next(side.blocks(columns.sensors[0]), None)
    if first is None or abs(first[0, 0] - start) > 2 * _STARTED_TOGETHER:
        raise EmoedgeError("it does not begin within a minute of the EEG")


def _named_alike(path: Path) -> list[Path]:
    """The files whose names differ from this one's only in the sensor, or in a few seconds."""
    words, started = without_stream_words(path.stem), _muselsl_start(path)

    def is_alike(other: Path) -> bool:
        if started and (also := _muselsl_start(other)):
            return abs((also - started).total_seconds()) <= _STARTED_TOGETHER
        return other.suffix == path.suffix and without_stream_words(other.stem) == words

    with suppress(OSError):  # a folder need not let itself be listed
        alike = (other for other in path.parent.iterdir() if other != path and is_alike(other))
        return sorted(filter(Path.is_file, alike))
    return []


def _muselsl_start(path: Path) -> datetime | None:
    with suppress(ValueError):
        if found := _MUSELSL_NAME.fullmatch(path.name):
            return datetime.strptime(found[2], "%Y-%m-%d-%H.%M.%S")
    return None


def _is_muselsl_eeg(path: Path) -> bool:
    return bool(_muselsl_start(path)) and not sensor_named(path.stem)
