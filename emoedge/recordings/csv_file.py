"""Recordings with one sample in each row: muselsl, Mind Monitor, BrainFlow and their like."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk
from emoedge.recordings import apps
from emoedge.recordings.channels import split_unit
from emoedge.recordings.clocks import without_resets
from emoedge.recordings.columns import Columns, find_columns
from emoedge.recordings.gaps import head_start, place_rows
from emoedge.recordings.options import LOWEST_RATE, ReadOptions
from emoedge.recordings.recording import Recording
from emoedge.recordings.rows import NO_EEG, RowParser
from emoedge.recordings.sensors import Sensor, SensorTrack, sensor_named, with_sensors
from emoedge.recordings.side_files import find_side_files
from emoedge.recordings.text_file import TextFile
from emoedge.recordings.timing import (
    MUSE_RATE,
    Blocks,
    SlowRowsError,
    Timing,
    time_first_rows,
    time_whole_file,
)
from emoedge.text.cells import fold

_FIRST_ROWS = 4096  # 16 s of a Muse: times that are even for so long are not those of arrival
_LEAST_STEP = 1e-6  # seconds that a row is put after the one above, to keep their order


def open_csv(text: TextFile, options: ReadOptions) -> Recording:
    columns = find_columns(text.head, text.path.stem, options)
    channels, parser = columns.channels, RowParser(columns, text.head)
    gains = channels.gains([split_unit(name)[1] for name in columns.names], options)
    eeg_columns = slice(1, 1 + len(gains))

    def blocks(sensors: Sequence[_SensorColumns] = ()) -> Iterator[Array]:
        rows = parser.blocks(text)
        if columns.sample_id is not None:
            rows = _by_sample_ids(rows)
        return without_resets(_eeg_rows(rows, gains, sensors))

    first = np.concatenate(list(_first_blocks(blocks)) or [np.empty((0, 1))])[:_FIRST_ROWS]
    if not len(first):
        raise EmoedgeError("it holds no whole row of samples; check that it was saved")
    timing = _time(columns, blocks, first, options, dated=bool(parser.clock.starts()))
    info = channels.describe(timing.rate, columns.names)
    apps.check_unit(first[:, eeg_columns], options)

    time_name = "" if columns.time is None else columns.names[columns.time]
    alone = timing.kind == "unused" or columns.sensors
    sides, side_warnings = ([], []) if alone else find_side_files(text.path, first[0, 0], time_name)

    def read() -> Iterator[Chunk]:
        sensors = [_SensorColumns(sensor, columns, parser) for sensor in columns.sensors]
        moves = any(sensor.gives_motion for sensor in sensors)

        def chunk(index: int, rows: Array) -> Chunk:
            return Chunk(index, rows[:, eeg_columns], rows[:, -2] if moves else None)

        tracks = [one.track for one in sensors] + [one for side in sides for one in side.tracks()]
        zeros = apps.ZeroPackets.of_file(first[:, eeg_columns], channels, columns.names, start=1)
        rows = zeros.marked(blocks(sensors))
        return with_sensors(place_rows(rows, blocks, timing), chunk, timing.rate, tracks)

    used = [columns.time, columns.date, columns.packet_type, columns.sample_id]
    used += [place for sensor in columns.sensors for place in sensor.places]
    used += [p for p, name in enumerate(columns.names) if not name and p not in columns.signals]
    passed_over, doubts = channels.passed_over(columns.names, options, used, columns.signals)
    details = {
        "format": columns.format,
        "columns": channels.sources(columns.names),
        "times": "none" if columns.time is None else f"column {time_name}",
    }
    warnings = [timing.doubt.explained(options)] if timing.doubt else []
    starts = parser.starts
    return Recording(
        text.path,
        info,
        starts[0] - timedelta(seconds=head_start(timing)) if len(starts) == 1 else None,
        read,
        (
            *warnings,
            *_doubts_of_date(parser),
            *doubts,
            *_unread_sensors(columns, parser),
            *side_warnings,
        ),
        details,
        passed_over=passed_over,
        side_files=tuple(side.text.path for side in sides),
    )


def _doubts_of_date(parser: RowParser) -> Iterator[str]:
    if len(parser.starts) > 1:
        days = " or ".join(sorted(f"{start:%Y-%m-%d}" for start in parser.starts))
        yield f"its date may be {days}, so it counts as undated; write it year first"
    if not parser.starts and (day := parser.clock.unread_day):
        yield f"its date {day!r} is unclear, so it counts as undated; write it year first"


def _unread_sensors(columns: Columns, parser: RowParser) -> Iterator[str]:
    filled = parser.beside_eeg
    read = {
        None,
        *(one.name for one in columns.sensors if one.name == "ppg" or filled >= {*one.places}),
    }
    names = [name for place, name in enumerate(columns.names) if place in filled]
    if unread := [name for name in names if sensor_named(name) not in read]:
        yield f"{', '.join(unread)!r:.96} is passed over: a sensor needs numbers in all its columns"


def _first_blocks(blocks: Blocks) -> Iterator[Array]:
    count = 0
    for block in blocks():
        yield block
        if (count := count + len(block)) >= _FIRST_ROWS:
            return


def _time(
    columns: Columns, blocks: Blocks, first: Array, options: ReadOptions, dated: bool
) -> Timing:
    if columns.time is None and options.rate:
        return Timing(options.rate, options.rate, "unused")
    muse = columns.channels.are_a_muses
    stated = options.rate or apps.rate_by_steps(first[:, 0], first[:, 1:])
    try:
        timing = time_first_rows(first[:, 0], muse, stated) or time_whole_file(blocks, muse, stated)
        if columns.from_mind_monitor and timing.clock < LOWEST_RATE:
            raise SlowRowsError(timing.clock)
    except SlowRowsError as error:
        if columns.from_mind_monitor and error.rate <= LOWEST_RATE:
            raise EmoedgeError(
                f"its rows come {error.rate:.2g} a second, so it holds no raw EEG; in Mind "
                "Monitor's settings, set Recording Interval to Constant and record again"
            ) from None
        # Dates that move on slowly are right, and their rows are band powers or the like.
        slow = dated and error.rate < LOWEST_RATE
        raise (error if slow else error.or_wrong_times(muse)) from None
    if timing.kind == "fitted" and columns.channels.numbered and (summary := timing.summary):
        # Nothing says that it is a Muse, so its even times are believed.
        return replace(timing, rate=stated or round(summary.count / summary.span))
    return timing


class _SensorColumns:
    """Takes one sensor's samples out of the parser's rows, in one pass over the file."""

    def __init__(self, sensor: Sensor, columns: Columns, parser: RowParser) -> None:
        before = columns.sensors[: columns.sensors.index(sensor)]
        first = 1 + len(columns.channels.names) + sum(len(one.places) for one in before)
        self._place = slice(first, first + len(sensor.places))
        self._repeats = columns.from_mind_monitor  # it writes the latest values on every row
        self._latest = np.zeros((1, len(sensor.places)))
        self._waiting: deque[Array] = deque()
        self._turning, self._age = 0.0, 0
        label = fold(split_unit(columns.names[sensor.places[0]])[0])
        self.gives_motion = label == "gyro_x"
        exact = not parser.beside_eeg.isdisjoint(sensor.places)
        self.track = SensorTrack(sensor, partial(_first_of, self._waiting), -1, exact=exact)

    def take(self, rows: Array, order: Array) -> None:
        """`order` is a time for each row that keeps the order of the file."""
        values = rows[:, self._place]
        new = np.flatnonzero(~np.isnan(values).all(axis=1))
        if self._repeats:
            filled = np.concatenate([self._latest, np.nan_to_num(values[new])])
            new, self._latest = new[(filled[1:] != filled[:-1]).any(axis=1)], filled[-1:]
        self._waiting.append(np.column_stack([order[new], values[new]]))

    def motion(self, rows: Array) -> Array:
        """How fast the head turns at each row of EEG. A sample holds for a second at most."""
        speeds = np.append(self._turning, np.linalg.norm(rows[:, self._place], axis=1))
        numbers = np.append(-1 - self._age, np.arange(len(rows)))
        latest = np.maximum.accumulate(np.arange(len(speeds)) * ~np.isnan(speeds))
        ages = numbers - numbers[latest]
        self._turning, self._age = float(speeds[latest[-1]]), int(ages[-1])
        return np.where(ages < MUSE_RATE, speeds[latest], 0.0)[1:]


def _first_of(waiting: deque[Array]) -> Array | None:
    return waiting.popleft() if waiting else None


def _eeg_rows(
    blocks: Iterable[Array], gains: Array, sensors: Sequence[_SensorColumns]
) -> Iterator[Array]:
    """Rows of seconds and µV; with sensors, then any motion, and the time in the file's order."""
    previous, order = None, np.zeros(1)
    for rows in blocks:
        is_eeg = rows[:, 1] != NO_EEG
        own = rows if is_eeg.all() else rows[is_eeg]
        parts = [own[:, : 1 + len(gains)]]
        if (gains != 1).any():
            parts[0][:, 1:] *= gains
        if sensors:
            steps = np.diff(rows[:, 0], prepend=rows[0, 0] if previous is None else previous)
            previous, order = rows[-1, 0], order[-1] + np.cumsum(steps.clip(_LEAST_STEP, 86400))
            for sensor in sensors:
                sensor.take(rows, order)
            parts += [*(one.motion(own) for one in sensors if one.gives_motion), order[is_eeg]]
        if len(own):
            yield np.column_stack(parts) if sensors else parts[0]


def _by_sample_ids(blocks: Iterable[Array]) -> Iterator[Array]:
    """Drops copies and stragglers, and adds a row of NaN for each loss that the times hide."""
    ids, previous = apps.SampleIds(), 0.0
    for rows in blocks:
        counts = np.ones(len(rows), int)
        for place in np.flatnonzero(rows[:, 1] != NO_EEG).tolist():
            time = float(rows[place, 0])
            lost = ids.lost_before(float(rows[place, -1]), time)
            shown = lost > 0 and round((time - previous) * MUSE_RATE) == lost + 1
            counts[place] += 0 if shown else lost
            previous = previous if lost < 0 else time
        filled = np.full((counts.sum(), rows.shape[1]), np.nan)
        filled[:, 0] = np.repeat(rows[:, 0], counts)
        filled[np.cumsum(counts)[counts > 0] - 1] = rows[counts > 0]
        if len(filled):
            yield filled
