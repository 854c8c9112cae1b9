"""Recordings with one sample in each row: muselsl, Mind Monitor, BrainFlow and their like."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.recordings.channels import check_unit, split_unit
from emoedge.recordings.clocks import without_resets
from emoedge.recordings.columns import Columns, find_columns
from emoedge.recordings.gaps import head_start, place_samples
from emoedge.recordings.options import LOWEST_RATE, ReadOptions
from emoedge.recordings.recording import Recording
from emoedge.recordings.rows import RowParser
from emoedge.recordings.text_file import MOST_EMPTY_LINES, TextFile
from emoedge.recordings.timing import (
    Blocks,
    SlowRowsError,
    Timing,
    time_first_rows,
    time_whole_file,
)

_FIRST_ROWS = 4096  # 16 s of a Muse: times that are even for so long are not those of arrival
_LARGEST_VALUE = 1e30  # beyond it is a placeholder for a lost value, such as the largest float


def open_csv(text: TextFile, options: ReadOptions) -> Recording:
    columns = find_columns(text.head, options)
    channels = columns.channels
    parser = RowParser(columns, text.head)
    gains = channels.gains([split_unit(name)[1] for name in columns.names], options)

    def blocks() -> Iterator[Array]:
        return without_resets(_blocks(text, columns, parser, gains))

    first = np.concatenate(list(_first_blocks(blocks)) or [np.empty((0, 1))])[:_FIRST_ROWS]
    if not len(first):
        raise EmoedgeError("it holds no whole row of samples; check that it was saved")
    timing = _time(columns, blocks, first[:, 0], options)
    info = channels.describe(timing.rate, columns.names)
    check_unit(first[:, 1 : 1 + len(gains)], options)

    warnings = [timing.doubt.explained(options)] if timing.doubt else []
    starts = parser.starts
    if len(starts) > 1:
        days = " or ".join(sorted(f"{start:%Y-%m-%d}" for start in starts))
        warnings.append(f"its date may be {days}, so it counts as undated; write it year first")
    if not starts and (day := parser.clock.unread_day):
        warnings.append(
            f"its date {day!r} is unclear, so it counts as undated; write it year first"
        )
    return Recording(
        text.path,
        info,
        starts[0] - timedelta(seconds=head_start(timing)) if len(starts) == 1 else None,
        lambda: place_samples(blocks, len(gains), timing),
        tuple(warnings),
        {
            "format": columns.format,
            "columns": channels.sources(columns.names),
            "times": "none" if columns.time is None else f"column {columns.names[columns.time]}",
        },
    )


def _first_blocks(blocks: Blocks) -> Iterator[Array]:
    count = 0
    for block in blocks():
        yield block
        if (count := count + len(block)) >= _FIRST_ROWS:
            return


def _time(columns: Columns, blocks: Blocks, first: Array, options: ReadOptions) -> Timing:
    if columns.time is None and options.rate:
        return Timing(options.rate, options.rate, "unused")
    muse = columns.channels.are_a_muses
    try:
        timing = time_first_rows(first, muse, options.rate)
        timing = timing or time_whole_file(blocks, muse, options.rate)
        if columns.from_mind_monitor and timing.clock < LOWEST_RATE:
            raise SlowRowsError(timing.clock)
    except SlowRowsError as error:
        if not columns.from_mind_monitor or error.rate > LOWEST_RATE:
            raise
        raise EmoedgeError(
            f"its rows come {error.rate:.2g} a second, so it holds no raw EEG; in Mind Monitor's "
            "settings, set Recording Interval to Constant and record again"
        ) from None
    if timing.kind == "fitted" and columns.channels.numbered and timing.summary:
        # Nothing says that it is a Muse, so its even times are believed.
        return replace(
            timing, rate=options.rate or round(timing.summary.count / timing.summary.span)
        )
    return timing


def _blocks(text: TextFile, columns: Columns, parser: RowParser, gains: Array) -> Iterator[Array]:
    """Rows of seconds, µV and, if there is a gyroscope, degrees a second."""
    axes_from = 1 + len(gains)
    previous: float | None = None
    empty = 0
    for block in text.below(columns.skipped):
        # Spreadsheets leave rows of bare delimiters, which would be slow to parse.
        blank = not any(line.strip(f"{columns.delimiter} ") for line in block.lines)
        rows = np.empty(0) if blank else parser.parse(block)
        empty = 0 if len(rows) else empty + len(block.lines)
        if empty > MOST_EMPTY_LINES:
            raise EmoedgeError(
                f"over {MOST_EMPTY_LINES} lines near line {block.first_number} hold no sample; "
                "remove them"
            )
        if len(rows) == 0:
            continue
        rows[:, 0] = parser.clock.seconds(rows[:, 0], previous).clip(-1e15, 1e15)
        previous = float(rows[-1, 0])
        values = rows[:, 1:]
        values[np.abs(values) > _LARGEST_VALUE] = np.nan
        if (gains != 1).any():
            rows[:, 1:axes_from] *= gains
        if rows.shape[1] > axes_from:
            rows[:, axes_from] = np.linalg.norm(np.nan_to_num(rows[:, axes_from:]), axis=1)
        yield rows[:, : axes_from + 1]
