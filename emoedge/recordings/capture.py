"""Raw captures: one Bluetooth notification a line."""

from collections.abc import Iterator

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Chunk, StreamInfo
from emoedge.muse import Decoder
from emoedge.recordings.recording import Recording
from emoedge.recordings.text_file import MOST_EMPTY_LINES, TextFile
from emoedge.text.cells import fold
from emoedge.text.header import Header, possible_headers, split_line

CAPTURE_COLUMNS = ("t_s", "uuid", "hex")


def find_capture_header(text: TextFile) -> Header | None:
    for header in possible_headers(text.head):
        if set(CAPTURE_COLUMNS) <= set(map(fold, header.names)):
            return header
    return None


def open_capture(text: TextFile, header: Header) -> Recording:
    if next(_chunks(text, header), None) is None:
        raise EmoedgeError("none of its packets holds EEG; check that the headband was streaming")
    details = {"format": "raw capture"}
    return Recording(text.path, StreamInfo(), None, lambda: _chunks(text, header), (), details)


def _chunks(text: TextFile, header: Header) -> Iterator[Chunk]:
    names = [fold(name) for name in header.names]
    time_at, uuid_at, hex_at = (names.index(column) for column in CAPTURE_COLUMNS)
    decoder = Decoder()
    last_useful = 0
    for block in text.below(header.position + 1):
        for number, line in enumerate(block.lines, block.first_number):
            cells = split_line(line, header.delimiter)
            try:
                time, data = float(cells[time_at].replace(",", ".")), bytes.fromhex(cells[hex_at])
                if not abs(time) < 1e12:
                    raise ValueError(time)
                decoder.feed(time, cells[uuid_at].strip().lower(), data)
            except (ValueError, IndexError):
                filled = [fold(cell) for cell in cells if cell.strip()]
                if filled and filled != [*filter(None, names)] and not block.unfinished:
                    raise EmoedgeError(
                        f"line {number}: {line!r:.60} is not a time, a UUID and hexadecimal "
                        "bytes; remove the line, or use the capture as it was recorded"
                    ) from None
        if chunks := decoder.take():
            last_useful = block.first_number + len(block.lines)
            yield from chunks
        elif block.first_number - last_useful > MOST_EMPTY_LINES:
            raise EmoedgeError(
                f"over {MOST_EMPTY_LINES} lines after line {last_useful} hold no EEG; remove them"
            )
    yield from decoder.take(final=True)
