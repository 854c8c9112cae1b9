"""Where a CSV file keeps its times, its EEG and its other sensors."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.signal import MUSE_CHANNELS, Array
from emoedge.recordings.apps import is_muse_2014, osc_layout
from emoedge.recordings.channels import (
    MUSE_2014_RATE,
    Channels,
    find_channels,
    find_column,
    may_be_eeg,
    no_channels,
    split_unit,
)
from emoedge.recordings.clocks import Clock
from emoedge.recordings.options import (
    MOST_CHANNELS,
    NO_TIMES,
    ReadOptions,
    UnclearError,
    microvolts_in,
)
from emoedge.recordings.recording import real_date
from emoedge.recordings.sensors import Sensor, find_sensors, sensor_named
from emoedge.recordings.timing import MUSE_RATE, UNKNOWN_RATE
from emoedge.text.cells import fold, plain_name, readings
from emoedge.text.header import Header, possible_headers, split_line

MISSING = {"", "nan", "-nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none", "-"}
NO_SAMPLES = "its first rows hold no EEG samples; check that raw EEG was saved"

_OSC_ROW = re.compile(r'[^/]{0,40}?([,;\t|]) *"? *[\w/-]*/eeg"? *\1')
_TIME = re.compile(r"(?:time_?stamps?|times?|t|seconds|date_?time|unix_?time)(?:_(?:s|[mun]s))?")
_TIME_WORDS = {"ts", "time", "timestamp", "timestamps", "elapsed"}
_SENSOR_WORDS = {"acc": "acceleration", "gyro": "rotation", "ppg": "PPG"}
_FASTEST_SENSOR = 100  # rows a second; a Muse's have 52 and 64
_EXAMPLE_ROWS = 40  # three packets: enough to see times of arrival repeat


@dataclass(frozen=True)
class Columns:
    """The layout of a CSV file. Places count from 0."""

    skipped: int
    """Lines above the first row."""
    delimiter: str
    names: tuple[str, ...]
    channels: Channels
    time: int | None
    date: int | None = None
    """Another column of times, which gives the start if `time` counts from power-up."""
    sensors: tuple[Sensor, ...] = ()
    packet_type: int | None = None
    """MuseLog and muse-player put the rows of other sensors among those of EEG."""
    osc: bool = False
    """Each row is an OSC message, whose address says under which `names` its values belong."""
    sample_id: int | None = None
    """Petal's."""
    signals: tuple[int, ...] = ()
    """The columns that go up and down."""

    def of_sensor(self, sensor: Sensor) -> "Columns":
        """For reading a side file, in which the sensor stands where the EEG would."""
        names = tuple(self.names[place] for place in sensor.places)
        return replace(self, channels=Channels(names, sensor.places), sensors=())

    @property
    def from_mind_monitor(self) -> bool:
        return any(fold(split_unit(name)[0]) == "raw_tp9" for name in self.names)

    @property
    def format(self) -> str:
        return "Mind Monitor CSV" if self.from_mind_monitor else "CSV"


def is_eeg_packet(kind: str) -> bool:
    """`EEG` and `/muse/eeg` are, and `/muse/eeg/quantization` is not."""
    return "eeg" in plain_name(kind.rpartition("/")[2])


def time_unit(name: str) -> str:
    bare, unit = split_unit(name)
    return next((word for word in fold(bare).split("_") if word in ("ms", "us", "ns")), unit)


class _Table:
    """A line that may be the header, with the first rows below it."""

    def __init__(self, header: Header, head: Sequence[str]) -> None:
        self.delimiter, self.names, self.skipped = (
            header.delimiter,
            header.names,
            header.position + 1,
        )
        self.headed = not _is_row(header.names)
        if not self.headed:
            self.names = tuple(str(place + 1) for place in range(len(header.names)))
            self.skipped -= 1
        lines = head[self.skipped : self.skipped + _EXAMPLE_ROWS]
        rows = [[cell.strip() for cell in split_line(line, self.delimiter)] for line in lines]
        if self.headed and rows and _are_units(rows[0], self.names):
            self.names = tuple(map(_with_unit, self.names, rows.pop(0)))
            self.skipped += 1
        self.empty = not any(map(any, rows))
        self._rows = [row for row in rows if sum(map(bool, row)) > 2]

    def cells(self, place: int) -> list[str]:
        return [row[place] for row in self._rows if place < len(row) and row[place]]

    def clock(self, place: int) -> Clock:
        return Clock(next(iter(self.cells(place)), ""), time_unit(self.names[place]), ".")

    def steps(self, place: int) -> list[float]:
        """Between the column's numbers or times; none if it holds anything else."""
        try:
            values = list(map(self.clock(place).parse, self.cells(place)))
        except ValueError:
            return []
        return [later - earlier for earlier, later in pairwise(values)]

    def times(self) -> list[int]:
        """The columns that are named like times, the best first."""
        folded = [fold(split_unit(name)[0]) for name in self.names]
        plain = [place for place, name in enumerate(folded) if _TIME.fullmatch(name)]
        others = [
            place
            for place, name in enumerate(folded)
            if place not in plain and _TIME_WORDS & set(name.split("_")) and any(self.steps(place))
        ]
        plain.sort(key=lambda place: "stamp" not in folded[place])
        # The headband's own clock moves on evenly, where a time of arrival repeats.
        others.sort(key=lambda place: min(self.steps(place)) <= 0)
        return plain + others

    def rising(self) -> list[int]:
        """The columns that look like times, whatever their names."""
        return [
            place
            for place in range(len(self.names))
            if any(steps := self.steps(place)) and min(steps) >= 0 and set(steps) - {0, 1}
        ]

    def wavering(self) -> list[int]:
        """The columns that go up and down, as EEG does and a counter does not."""
        falls = (sum(step < 0 for step in self.steps(place)) for place in range(len(self.names)))
        return [place for place, count in enumerate(falls) if count > 1]

    def values(self, places: Sequence[int]) -> Array:
        """The first rows of these columns, with NaN for what is no number."""

        def number(row: Sequence[str], place: int) -> float:
            found = readings(row[place]) if place < len(row) else {}
            return min(found.values(), key=abs, default=math.nan)

        rows = [[number(row, place) for place in places] for row in self._rows]
        return np.array(rows).reshape(-1, len(places))

    def sensors(self, kind: str | None = None) -> tuple[Sensor, ...]:
        """`kind` is the one to which columns such as X, Y and Z belong."""
        labels, units = zip(*map(split_unit, self.names), strict=True)
        found = find_sensors([label or "-" for label in labels], units, kind)
        return tuple(sensor for sensor in found if not any(map(self.is_text, sensor.places)))

    def is_text(self, place: int) -> bool:
        cells = [cell for cell in self.cells(place) if cell.lower() not in MISSING]
        return bool(cells) and not re.search(r"\d", "".join(cells))

    def is_slow(self) -> bool:
        """Whether its dates show too few rows a second for a Muse's EEG."""
        for place in self.times() or self.rising():
            if (clock := self.clock(place)).starts() and (steps := self.steps(place)):
                ends = clock.parse(self.cells(place)[0]) + np.array([0, sum(steps)])
                return bool(np.ptp(clock.seconds(ends, None)) * _FASTEST_SENSOR > len(steps))
        return False

    def likely_rate(self, channels: Channels | None) -> int | str:
        """For advice. Only a Muse's rate can be known without times."""
        places = channels.positions if channels else self.wavering()
        named_so = channels.are_a_muses if channels else len(places) in (4, 5)
        if places and is_muse_2014(self.values(places)):
            return MUSE_2014_RATE
        return MUSE_RATE if named_so else UNKNOWN_RATE

    def timing_options(self, channels: Channels | None = None) -> dict[str, object]:
        rising = self.rising()
        dated = [place for place in rising if self.clock(place).starts()]
        if not rising:
            return {"rate": self.likely_rate(channels)}
        return {"time_column": self.names[(dated or rising)[0]] or (dated or rising)[0] + 1}


def _are_units(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the line below the header gives units, as laboratory programs write them."""
    if len(cells) != len(names) or any(sign.isdigit() for sign in "".join(cells)):
        return False
    return any(microvolts_in(cell.strip("()[]")) for cell in cells if cell) or {*cells} - {""} == {
        "-"
    }


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if (unit := unit.strip("()[]-")) and not split_unit(name)[1] else name


def _is_row(cells: Sequence[str]) -> bool:
    """Whether a line holds samples. pandas numbers the columns that have no names."""
    numbers = [cell for cell in cells if readings(cell)]
    counting = any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))
    return len(numbers) > sum(map(bool, cells)) / 2 and not counting


def find_columns(head: Sequence[str], file_name: str, options: ReadOptions) -> Columns:
    if columns := _muse_player_columns(head, options):
        return _with_given_time(columns, options)
    headers = list(possible_headers(head))
    if not options.channels and (side := find_sensor_columns(head, file_name, guess=True)):
        held = " and ".join(_SENSOR_WORDS[sensor.name] for sensor in side.sensors)
        raise EmoedgeError(
            f"it holds another sensor's samples ({held}) and no EEG; "
            "give the EEG file that was saved with it"
        )
    named = options.channels or names_electrodes(head)
    if not named and (columns := _brainflow_eeg(headers)):
        return _with_given_time(columns, options)
    if (likeliest := _likeliest_header(headers)) is None:
        raise EmoedgeError("it is empty; check that the recording was saved")
    _refuse_wide_rows(likeliest, options)
    by_place = any("=" in entry for entry in options.channels or ())
    untimed = None
    for header in [likeliest] if by_place else [likeliest, *headers]:
        if header is not likeliest and not find_channels(header.names):
            continue
        table = _Table(header, head)
        times = _time_columns(table, options)
        if channels := find_channels(table.names, options.channels, times):
            if times or options.rate:
                return _columns(table, channels, times, options)
            untimed, electrodes = table, channels
    if untimed and untimed.empty:
        raise EmoedgeError(NO_SAMPLES)
    if untimed:
        raise UnclearError(
            f"line {max(1, untimed.skipped)} names no column of times, so the rate is unknown",
            "give one or the other, as in {}",
            **(
                {"rate": untimed.likely_rate(electrodes)}
                if options.time_column
                else untimed.timing_options(electrodes)
            ),
        )
    table = _Table(likeliest, head)
    more = {} if options.rate or _time_columns(table, options) else table.timing_options()
    labels = table.names if table.headed else [""] * len(table.names)
    raise no_channels(labels, options.channels, table.wavering(), not table.is_slow(), **more)


def names_electrodes(head: Sequence[str]) -> bool:
    return any(find_channels(header.names) for header in possible_headers(head))


def _likeliest_header(headers: Sequence[Header]) -> Header | None:
    """Places would fit any line, so the widest line above the rows is tried first."""
    first_row = next(
        (n for n, one in enumerate(headers) if len(one.names) > 2 and _is_row(one.names)), None
    )
    above = headers[: None if first_row is None else first_row + 1]
    widths = [sum(map(bool, one.names)) for one in above]
    return next((h for h, w in zip(above, widths, strict=True) if w >= 0.75 * max(widths)), None)


def find_sensor_columns(
    head: Sequence[str], file_name: str, time_name: str = "", guess: bool = False
) -> Columns | None:
    """Those of a file with other sensors and no EEG. `time_name` is the column of times to prefer.

    With `guess`, the values tell whose X, Y and Z are, if the file's name does not.
    """
    if names_electrodes(head):
        return None
    headers = list(possible_headers(head))
    if columns := _brainflow_sensors(headers):
        return columns
    if (header := _likeliest_header(headers)) is None or not (table := _Table(header, head)).headed:
        return None
    kind = sensor_named(file_name)
    if guess and not kind and (axes := [p for p, n in enumerate(table.names) if fold(n) in "xyz"]):
        kind = "acc" if _is_gravity(table.values(axes)) else "gyro"
    sensors, times = table.sensors(kind), table.times()
    used = {*times, *(place for sensor in sensors for place in sensor.places)}
    if not sensors or set(may_be_eeg(table.names, table.wavering())) - used:
        return None
    time = min(times, key=lambda place: table.names[place] != time_name, default=None)
    return Columns(
        table.skipped, table.delimiter, table.names, Channels((), ()), time, sensors=sensors
    )


def _is_gravity(values: Array) -> bool:
    return len(values) > 0 and 0.5 < median(np.linalg.norm(values, axis=1)) < 1.5


def _refuse_wide_rows(header: Header, options: ReadOptions) -> None:
    """Such as a row for each channel, or EEGEdu's row for each window."""
    if len(header.names) <= MOST_CHANNELS or options.channels:
        return
    if (channels := find_channels(header.names)) is None or channels.numbered:
        raise EmoedgeError(
            f"its rows have {len(header.names)} cells, so each seems to hold many samples; "
            "save it with a row for each sample and a column for each channel"
        )


def _time_columns(table: _Table, options: ReadOptions) -> list[int]:
    if options.time_column is None:
        return table.times()
    if options.time_column.casefold() == NO_TIMES:
        return table.times() if options.rate else []
    return [_given_time(table.names, options.time_column), *table.times()]


def _given_time(names: Sequence[str], wanted: str) -> int:
    if (place := find_column(names, wanted)) is None:
        raise EmoedgeError(
            f"it has no column {wanted!r:.40} for the times; {suggest(wanted, names):.200}"
        )
    return place


def _with_given_time(columns: Columns, options: ReadOptions) -> Columns:
    if options.time_column is None:
        return columns
    if options.time_column.casefold() == NO_TIMES:
        return replace(columns, time=None, date=columns.time) if options.rate else columns
    return replace(columns, time=_given_time(columns.names, options.time_column))


def _columns(table: _Table, channels: Channels, times: list[int], options: ReadOptions) -> Columns:
    folded = [fold(split_unit(name)[0]) for name in table.names]
    unused = not times or (options.time_column or "").casefold() == NO_TIMES
    petal = {"id", "lsl_ts"} <= {*folded} and median(table.steps(folded.index("id")) or [0]) == 1
    return Columns(
        table.skipped,
        table.delimiter,
        table.names,
        channels,
        None if unused else times[0],
        next((place for place in times if table.clock(place).starts()), None),
        tuple(one for one in table.sensors() if {*one.places}.isdisjoint(channels.positions)),
        folded.index("packet_type") if "packet_type" in folded else None,
        sample_id=folded.index("id") if petal and not unused else None,
        signals=tuple(table.wavering()),
    )


def _brainflow_layout(rows: Sequence[Header]) -> tuple[Columns, range] | None:
    """The layout and the places of the values. BrainFlow's rows have no header: a counter, the
    values, Unix time and a marker.
    """
    first = 1
    for row in rows:
        cells = row.names if row.names[-1] else row.names[:-1]
        if cells[:3] == ("", "0", "1"):  # saved through pandas, which adds an index
            first = 2
        numeric = 5 <= len(cells) - first <= 11 and all(map(readings, cells))
        if numeric and any(map(real_date, readings(cells[-2]).values())):
            names = tuple(str(number + 1) for number in range(len(row.names)))
            # A faulty row above it is no title.
            top = next((r for r in rows if len(r.names) == len(names) and _is_row(r.names)), row)
            columns = Columns(top.position, row.delimiter, names, Channels((), ()), len(cells) - 2)
            return columns, range(first, len(cells) - 2)
    return None


def _brainflow_eeg(rows: Sequence[Header]) -> Columns | None:
    """Four electrodes, then any auxiliary inputs."""
    columns, places = _brainflow_layout(rows) or (None, range(0))
    if columns is None or len(places) < len(MUSE_CHANNELS):
        return None
    return replace(columns, channels=Channels(MUSE_CHANNELS, tuple(places[:4]), numbered=True))


def _brainflow_sensors(rows: Sequence[Header]) -> Columns | None:
    """Its ancillary preset has the PPG, and its auxiliary one acceleration and then rotation."""
    columns, places = _brainflow_layout(rows) or (None, range(0))
    if columns is None or any(re.search(r"[^\W\d_]{2}", "".join(row.names[1:])) for row in rows):
        return None
    lines = [row.delimiter.join(row.names) for row in rows if row.position >= columns.skipped]
    table = _Table(Header(-1, columns.delimiter, ("",) * len(columns.names)), lines)
    values = table.values(places[:3])
    if len(places) == 3 and (values >= 0).all() and table.is_slow():
        return replace(columns, sensors=(Sensor("ppg", tuple(places), "bluetooth"),))
    if len(places) == 6 and _is_gravity(values):
        sensors = Sensor("acc", tuple(places[:3])), Sensor("gyro", tuple(places[3:]))
        return replace(columns, sensors=sensors)
    return None


def _muse_player_columns(head: Sequence[str], options: ReadOptions) -> Columns | None:
    """Interaxon's muse-player writes each OSC message as a row: its time, address and values."""
    matches = ("/eeg" in line and _OSC_ROW.match(line) for line in head)
    rows = ((number, found[1]) for number, found in enumerate(matches) if found)
    first, delimiter = next(rows, (None, ""))
    if first is None or names_electrodes(head[:first]):
        return None
    names: tuple[str, ...] = ("time", "address", *MUSE_CHANNELS)
    if (channels := find_channels(names, options.channels, (0, 1))) is None:
        raise no_channels(names, options.channels, range(2, len(names)))
    sensors: dict[str, Sensor] = {}
    for cells in (split_line(line, delimiter) for line in head[first:]):
        stream, skipped = osc_layout("".join(cells[1:2]).strip())
        if stream in _SENSOR_WORDS and stream not in sensors and len(cells) >= 5 + skipped:
            count = len(cells) - 2 - skipped if stream == "ppg" else 3
            places = tuple(range(len(names), len(names) + count))
            sensors[stream] = Sensor(stream, places, "sdk" if stream == "ppg" else None)
            names += (stream,) * count
    return Columns(
        first,
        delimiter,
        names,
        channels,
        0,
        sensors=tuple(sensors.values()),
        packet_type=1,
        osc=True,
    )
