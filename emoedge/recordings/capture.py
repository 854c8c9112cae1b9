"""Raw captures, of `emoedge record` and `OpenMuse record`: one Bluetooth notification a line."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Chunk, Packet, StreamInfo
from emoedge.muse import Decoder
from emoedge.recordings.clocks import Clock
from emoedge.recordings.recording import Recording
from emoedge.recordings.sensors import join_sensors, sensors_between
from emoedge.recordings.text_file import MOST_EMPTY_LINES, Lines, TextFile
from emoedge.text.cells import fold
from emoedge.text.header import Header, possible_headers, split_line

CAPTURE_COLUMNS = ("t_s", "uuid", "hex")

_UUID = re.compile(r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)


def open_capture(text: TextFile) -> Recording | None:
    """None if the text is no capture."""
    if (header := _find_header(text)) is None:
        return None
    capture = _Capture(text, header)
    if next(capture.chunks(), None) is None:
        raise EmoedgeError("none of its packets holds EEG; check that the headband was streaming")
    details = {"format": "raw capture"}
    return Recording(text.path, StreamInfo(), capture.start(), capture.chunks, (), details)


def _find_header(text: TextFile) -> Header | None:
    """OpenMuse writes none, so one is imagined above its first line."""
    for header in possible_headers(text.head):
        if set(CAPTURE_COLUMNS) <= set(map(fold, header.names)):
            return header
        if len(header.names) > 2 and _UUID.fullmatch(header.names[1]):
            return replace(header, position=header.position - 1, names=CAPTURE_COLUMNS)
    return None


class _Capture:
    """The packets of a capture, and the chunks that they decode to."""

    def __init__(self, text: TextFile, header: Header) -> None:
        self._text, self._header = text, header
        self._names = [fold(name) for name in header.names]
        self._places = [self._names.index(column) for column in CAPTURE_COLUMNS]
        rows = (self._cells(line) for line in islice(text.head, header.position + 1, None))
        first = next((row[0] for row in rows if row and _UUID.fullmatch(row[1])), "")
        self._clock = Clock(first, "", ".")

    def start(self) -> datetime | None:
        """The first packet of EEG came when its last sample had been taken."""
        decoder, starts = Decoder(), self._clock.starts()
        packets = list(self._packets(next(self._text.below(self._header.position + 1))))
        for packet in packets if len(starts) == 1 else ():
            decoder.feed(packet.time, packet.uuid, packet.data)
            if decoder.index:
                taken = packet.time - decoder.index / StreamInfo().rate
                return starts[0] + timedelta(seconds=taken - packets[0].time)
        return None

    def chunks(self) -> Iterator[Chunk]:
        """A sensor's packet may follow the EEG of its time, so each block waits for the next."""
        held: list[Chunk] = []
        for chunks in filter(None, self._blocks()):
            if held:
                end = (held[-1].index + len(held[-1].eeg)) / StreamInfo().rate
                late = [sensors_between(chunk.sensors, -math.inf, end) for chunk in chunks]
                yield from held[:-1]
                yield replace(held[-1], sensors=join_sensors([held[-1].sensors, *late]))
                chunks = [
                    replace(c, sensors=sensors_between(c.sensors, end, math.inf)) for c in chunks
                ]
            held = chunks
        yield from held

    def _blocks(self) -> Iterator[list[Chunk]]:
        decoder, last_useful = Decoder(), 0
        for block in self._text.below(self._header.position + 1):
            for packet in self._packets(block):
                decoder.feed(packet.time, packet.uuid, packet.data)
            if chunks := decoder.take():
                last_useful = block.first_number + len(block.lines)
                yield chunks
            elif block.first_number - last_useful > MOST_EMPTY_LINES:
                raise EmoedgeError(
                    f"over {MOST_EMPTY_LINES} lines after line {last_useful} hold no EEG; "
                    "remove them"
                )
        yield decoder.take(final=True)

    def _cells(self, line: str) -> list[str]:
        """The time, the UUID and the bytes; or nothing, if the line is too short."""
        cells = split_line(line, self._header.delimiter)
        whole = len(cells) > max(self._places)
        return [cells[place].strip() for place in self._places] if whole else []

    def _packets(self, block: Lines) -> Iterator[Packet]:
        for number, line in enumerate(block.lines, block.first_number):
            try:
                time, uuid, data = self._cells(line)
                yield Packet(self._seconds(time), uuid.lower(), bytes.fromhex(data))
            except ValueError:
                cells = split_line(line, self._header.delimiter)
                filled = [fold(cell) for cell in cells if cell.strip()]
                if filled and filled != [*filter(None, self._names)] and not block.unfinished:
                    raise EmoedgeError(
                        f"line {number}: {line!r:.60} is not a time, a UUID and hexadecimal "
                        "bytes; remove the line, or use the capture as it was recorded"
                    ) from None

    def _seconds(self, cell: str) -> float:
        plain = self._clock.kind == "number"
        time = float(cell.replace(",", ".")) if plain else self._clock.parse(cell)
        if not abs(time) < 1e12:
            raise ValueError(time)
        return time
