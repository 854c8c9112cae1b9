"""Recordings with one sample in each row: muselsl, Mind Monitor, BrainFlow and their like."""

from collections.abc import Iterator

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk
from emoedge.recordings.channels import LOWEST_RATE
from emoedge.recordings.columns import Columns, find_columns
from emoedge.recordings.lines import MOST_EMPTY_LINES, TextFile
from emoedge.recordings.recording import Recording
from emoedge.recordings.rows import RowParser
from emoedge.recordings.timing import measure_pace, place_samples

_ROWS_FOR_RATE = 4096


def open_delimited(text: TextFile) -> Recording:
    columns = find_columns(text.head)
    parser = RowParser(columns, text.head)
    times = np.empty(0)
    for block in _blocks(text, columns, parser):
        times = np.append(times, block[:, 0])
        if len(times) >= _ROWS_FOR_RATE:
            break
    pace = measure_pace(times[:_ROWS_FOR_RATE])
    if columns.from_mind_monitor and pace.rate < LOWEST_RATE:
        raise EmoedgeError(
            f"its rows come {pace.rate:.2g} a second, so it holds no raw EEG; in Mind Monitor's "
            "settings, set Recording Interval to Constant and record again"
        )
    info = columns.channels.describe(pace.rate, pace.rough)

    def read() -> Iterator[Chunk]:
        blocks = _blocks(text, columns, parser)
        return place_samples(blocks, len(info.channels), info.rate, pace.resolution)

    return Recording(text.path, info, parser.clock.date(times[0]), read)


def _blocks(text: TextFile, columns: Columns, parser: RowParser) -> Iterator[Array]:
    """Rows of seconds, µV and, if there is a gyroscope, degrees a second."""
    gains = np.array(columns.gains)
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
        rows[:, 0] = parser.clock.seconds(rows[:, 0], previous)
        previous = rows[-1, 0]
        values = rows[:, 1:]
        values[np.abs(values) > 1e30] = np.nan
        if (gains != 1).any():
            rows[:, 1:axes_from] *= gains
        if rows.shape[1] > axes_from:
            rows[:, axes_from] = np.linalg.norm(np.nan_to_num(rows[:, axes_from:]), axis=1)
        yield rows[:, : axes_from + 1]
