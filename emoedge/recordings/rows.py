"""Turns lines of CSV into numbers: numpy takes the plain ones, and Python the odd ones."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import MUSE_CHANNELS, Array
from emoedge.recordings.apps import osc_layout
from emoedge.recordings.clocks import PER_SECOND, Clock
from emoedge.recordings.columns import MISSING, NO_SAMPLES, Columns, is_eeg_packet, time_unit
from emoedge.recordings.options import LOWEST_RATE
from emoedge.recordings.text_file import MOST_EMPTY_LINES, Lines, TextFile
from emoedge.recordings.timing import MUSE_RATE, near
from emoedge.text.cells import decimal_mark, readings
from emoedge.text.header import split_line

NO_EEG = -math.inf
"""Stands for the EEG of a row that is only another sensor's."""

_LARGEST_VALUE = 1e30  # beyond it is a placeholder for a lost value, such as the largest float
_EXACT = 2**53  # below it, dividing an integer gives the very float that parsing would
_FEW_LINES = 16  # halving further costs numpy more than Python takes for them
_EXAMPLE_LINES = 200  # enough to show the decimal mark


class RowParser:
    """Reads rows of seconds (or 0), the EEG, each sensor's values and any sample id."""

    def __init__(self, columns: Columns, head: Sequence[str]) -> None:
        self._columns = columns
        self._eeg = columns.channels.positions
        self._sensors = tuple(place for sensor in columns.sensors for place in sensor.places)
        self._values = self._eeg + self._sensors
        self._values += () if columns.sample_id is None else (columns.sample_id,)
        self._times = () if columns.time is None else (columns.time,)
        examples = [self._cells(line) for line in head[columns.skipped :][:_EXAMPLE_LINES]]
        examples = [cells for cells in examples if self._has_sample(cells)]
        self._interleaved = _are_interleaved(examples, self._eeg)
        if self._interleaved:
            examples = [cells for cells in examples if _filled(cells) & {*self._eeg}]
        if not examples:
            raise EmoedgeError(NO_SAMPLES)
        self.beside_eeg = set().union(*map(_filled, examples))
        """The columns that have values on the first rows of EEG."""
        self._sparse = any(not cells[place] for cells in examples for place in self._sensors)
        numbers = [cells[position] for cells in examples for position in self._values]
        of_eeg = (cells[position] for cells in examples for position in self._eeg)
        self._mark = decimal_mark(numbers, columns.delimiter)
        self._mark = self._mark or decimal_mark(of_eeg, columns.delimiter)
        if self._mark is None and not any("," in cell for cell in numbers):
            self._mark = "."
        self._has_events = columns.from_mind_monitor
        self.clock = self._clock(columns.time, examples)
        self.starts = self.clock.starts() or self._clock(columns.date, examples).starts()
        self._slashes = any("/" in examples[0][position] for position in self._times)

    def _clock(self, position: int | None, examples: Sequence[Sequence[str]]) -> Clock:
        if position is None:
            return Clock("", "", ".")
        first, last, mark = examples[0][position], examples[-1][position], self._mark or "."
        span = readings(last).get(mark, 0) - readings(first).get(mark, 0)
        unit = time_unit(self._columns.names[position])
        return Clock(first, _true_unit(unit, span / max(1, len(examples) - 1)), mark)

    def blocks(self, text: TextFile) -> Iterator[Array]:
        previous: float | None = None
        empty, width = 0, len(self._eeg)
        for block in text.below(self._columns.skipped):
            # Spreadsheets leave rows of bare delimiters, which would be slow to parse.
            blank = not any(line.strip(f"{self._columns.delimiter} ") for line in block.lines)
            rows = np.empty((0, 2)) if blank else self._parse(block)
            if self._interleaved and len(rows):
                rows[np.isnan(rows[:, 1 : 1 + width]).all(axis=1), 1 : 1 + width] = NO_EEG
            empty = 0 if (rows[:, 1] != NO_EEG).any() else empty + len(block.lines)
            if empty > MOST_EMPTY_LINES:
                raise EmoedgeError(
                    f"over {MOST_EMPTY_LINES} lines near line {block.first_number} hold no sample; "
                    "remove them"
                )
            if len(rows):
                rows[:, 0] = self.clock.seconds(rows[:, 0], previous).clip(-1e15, 1e15)
                previous = float(rows[-1, 0])
                yield rows

    def _parse(self, block: Lines) -> Array:
        if block.unfinished and self._is_cut_short(block.lines[0]):
            return self._slowly(Lines(block.first_number, []))
        return self._bisect(block) if self._suits_numpy(block) else self._slowly(block)

    def _is_cut_short(self, line: str) -> bool:
        needed = self._times + (self._eeg if self._columns.osc else self._values)
        return len(split_line(line, self._columns.delimiter)) <= max(needed)

    def _suits_numpy(self, block: Lines) -> bool:
        if self.clock.kind not in ("number", "local") or self._mark is None:
            return False
        if self._mark == self._columns.delimiter or self._columns.packet_type is not None:
            return False
        # Beside decimal commas, a point may separate thousands.
        return self._mark == "." or self.clock.kind == "local" or "." not in "".join(block.lines)

    def _bisect(self, block: Lines) -> Array:
        number, lines, _ = block
        try:
            return self._quickly(lines)
        except (ValueError, Warning):
            if len(lines) <= _FEW_LINES:
                return self._slowly(block)
        half = len(lines) // 2
        halves = Lines(number, lines[:half]), Lines(number + half, lines[half:])
        return np.concatenate([self._bisect(part) for part in halves])

    def _quickly(self, lines: list[str]) -> Array:
        columns = self._columns
        if self._has_events:
            event = columns.delimiter * (len(columns.names) - 2)
            lines = [line for line in lines if "/" not in line or event not in line]
        if lines and self._is_split_at_decimals(self._cells(lines[0])):
            raise ValueError("too many cells")
        if self._slashes:
            lines = [line.replace("/", "-") for line in lines]
        if self._mark == ",":
            lines = [line.replace(",", ".") for line in lines]
        if self._sparse and lines:
            lines = _with_empty_cells_filled(lines, columns.delimiter)
        dated = self.clock.kind == "local"
        wanted = self._times + self._values
        with warnings.catch_warnings(action="error"):
            if (
                not dated
                and (rows := _read_fixed_point(lines, columns.delimiter, wanted)) is not None
            ):
                return self._timed(rows)
            rows = np.loadtxt(
                lines,
                [("time", "M8[us]"), ("values", float, (len(self._values),))] if dated else float,
                delimiter=columns.delimiter,
                usecols=wanted,
                comments=None,
                quotechar='"',
                ndmin=1 if dated else 2,
            )
        if dated:
            seconds = (rows["time"] - np.datetime64(0, "us")) / np.timedelta64(1, "s")
            rows = np.column_stack([seconds, rows["values"]])
        return self._timed(rows)

    def _timed(self, rows: Array) -> Array:
        if not self._times:
            rows = np.column_stack([np.zeros(len(rows)), rows])
        if not np.isfinite(rows[:, 0]).all():
            raise ValueError("a time is missing")
        eeg, values = rows[:, 1 : 1 + len(self._eeg)], rows[:, 1:]
        sensors_only = (eeg == NO_EEG).all(axis=1) if self._sparse else []
        values[np.abs(values) > _LARGEST_VALUE] = np.nan
        eeg[sensors_only] = NO_EEG
        return rows

    def _slowly(self, block: Lines) -> Array:
        rows = []
        for number, line in enumerate(block.lines, block.first_number):
            cells = self._cells(line)
            if self._has_sample(cells):
                if self._is_split_at_decimals(cells):
                    raise EmoedgeError(
                        f"line {number} has {len(cells)} cells under {len(self._columns.names)} "
                        "names; if its numbers have decimal commas, save it with semicolons "
                        "between cells"
                    )
                values = [self._value(number, position, cells) for position in self._values]
                rows.append([self._time(number, cells), *values])
            elif any(cells[position] for position in self._sensors):
                with suppress(EmoedgeError):  # a repeated header
                    others = self._values[len(self._eeg) :]
                    values = [self._value(number, position, cells) for position in others]
                    rows.append([self._time(number, cells), *[NO_EEG] * len(self._eeg), *values])
        return np.array(rows, float).reshape(-1, 1 + len(self._values))

    def _cells(self, line: str) -> list[str]:
        names, delimiter = self._columns.names, self._columns.delimiter
        cells = [cell.strip() for cell in split_line(line.lstrip("\ufeff"), delimiter)]
        if self._columns.osc:
            cells = self._by_address(cells)
        return cells + [""] * (len(names) - len(cells))

    def _by_address(self, cells: list[str]) -> list[str]:
        """An OSC message, with its values moved under their names."""
        stream, skipped = osc_layout("".join(cells[1:2]))
        values = cells[2 + skipped :]
        for sensor in self._columns.sensors:
            if sensor.name == stream:
                return cells[:2] + [""] * (sensor.places[0] - 2) + values[: len(sensor.places)]
        return cells[:2] + values[: len(MUSE_CHANNELS)]

    def _is_split_at_decimals(self, cells: Sequence[str]) -> bool:
        """Cells beyond the names are otherwise markers, which EEG-ExPy adds part of the way in."""
        named = len(self._columns.names)
        if self._columns.delimiter != "," or not any(cells[named:]):
            return False
        return not any("." in cells[position] for position in self._columns.channels.positions)

    def _has_sample(self, cells: Sequence[str]) -> bool:
        """Blank rows, events and a repeated header do not."""
        names, positions = self._columns.names, self._columns.channels.positions
        if all(cells[position] == names[position] for position in self._times + positions):
            return False
        kind = self._columns.packet_type
        if kind is not None and cells[kind] and not is_eeg_packet(cells[kind]):
            return False
        return any(cells[position] for position in positions)

    def _time(self, number: int, cells: Sequence[str]) -> float:
        if self._columns.time is None:
            return 0.0
        cell = cells[self._columns.time]
        try:
            if math.isfinite(time := self.clock.parse(cell)):
                return time
        except ValueError:
            pass
        raise EmoedgeError(
            f"line {number}: {cell!r:.40} is not a time; give seconds, or a date such as "
            "2026-01-05 10:15:03.250, in every row"
        )

    def _value(self, number: int, position: int, cells: Sequence[str]) -> float:
        cell = cells[position]
        if cell.lower() in MISSING:
            return math.nan
        found = readings(cell)
        if self._mark in found or len(set(found.values())) == 1:
            value = found[self._mark] if self._mark in found else found.popitem()[1]
            return value if abs(value) <= _LARGEST_VALUE else math.nan
        cause = "may have a decimal mark or a thousands separator" if found else "is not a number"
        raise EmoedgeError(
            f"line {number}, column {self._columns.names[position]}: {cell!r:.40} {cause}; "
            "write numbers such as -12.5, or leave a lost value empty"
        )


def _true_unit(named: str, step: float) -> str:
    """Of times that move on by `step` a row, whose column may name no unit or a former one."""
    if 0 < step < 1 / LOWEST_RATE:
        return ""
    if named or step <= 0:
        return named
    # Nothing is sampled every 3.9 seconds, while a step of 1 may be a counter's.
    fitting = (unit for unit, count in PER_SECOND.items() if near(count / step, MUSE_RATE, 0.1))
    return next(fitting, "")


def _with_empty_cells_filled(lines: list[str], delimiter: str) -> list[str]:
    """numpy reads no empty cell. Twice, since two neighbours share a delimiter."""
    text, empty, filled = "\n".join(lines) + "\n", delimiter * 2, f"{delimiter}{NO_EEG}"
    text = text.replace(empty, filled + delimiter).replace(empty, filled + delimiter)
    return text.replace(f"{delimiter}\n", f"{filled}\n").split("\n")[:-1]


def _filled(cells: Sequence[str]) -> set[int]:
    return {place for place, cell in enumerate(cells) if cell.lower() not in MISSING}


def _are_interleaved(rows: Sequence[Sequence[str]], eeg: Sequence[int]) -> bool:
    """Whether rows with NaN for all EEG are another sensor's, and so no lost samples."""
    own: set[int] = set()
    others: set[int] = set()
    for filled in map(_filled, rows):
        (others if filled.isdisjoint(eeg) else own).update(filled)
    return bool(own and others - own)


def _read_fixed_point(lines: list[str], delimiter: str, wanted: Sequence[int]) -> Array | None:
    """Columns with a fixed number of decimals, read as integers, which numpy parses much faster.

    None unless every line is laid out like the first. Raises ValueError for a bad number.
    """
    first = lines[0].split(delimiter) if lines else []
    if len(first) <= max(wanted) or any(first[column].count(".") != 1 for column in wanted):
        return None
    decimals = np.array([len(first[column].partition(".")[2]) for column in wanted])
    text = "\n".join(lines) + "\n"
    if decimals.max() > 6 or not text.isascii() or " " in text or '"' in text:
        return None
    encoded = text.encode()
    letters = np.frombuffer(encoded, np.uint8)
    ends: Array = np.flatnonzero((letters == ord(delimiter)) | (letters == ord("\n")))
    points = np.count_nonzero(letters == ord("."))
    if len(ends) != len(lines) * len(first) or points != len(lines) * lines[0].count("."):
        return None
    ends = ends.reshape(len(lines), -1)
    aligned = (letters[ends[:, -1]] == ord("\n")).all()
    if not aligned or (letters[ends[:, wanted] - decimals - 1] != ord(".")).any():
        return None
    digits = encoded.translate(None, b".").decode().split("\n")
    whole = np.loadtxt(
        digits, np.int64, delimiter=delimiter, usecols=wanted, comments=None, ndmin=2
    )
    return whole / 10.0**decimals if np.abs(whole).max() < _EXACT else None
