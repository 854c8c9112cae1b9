"""XDF, as LabRecorder writes it. A crashed recorder may have stopped at any byte.

pyxdf loads a stream whole and trusts every length, so the layout is read here.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk
from emoedge.recordings import apps
from emoedge.recordings.channels import find_channels, may_be_eeg, no_channels
from emoedge.recordings.clocks import without_resets
from emoedge.recordings.gaps import head_start, place_rows
from emoedge.recordings.options import (
    LOWEST_RATE,
    MOST_CHANNELS,
    NO_TIMES,
    ReadOptions,
    UnclearError,
)
from emoedge.recordings.recording import LONGEST_GAP_HOURS, Recording, real_date
from emoedge.recordings.sensors import Sensor, SensorTrack, find_sensors, sensor_named, with_sensors
from emoedge.recordings.timing import MUSE_RATE, UNKNOWN_RATE, Timing, nominal, time_whole_file
from emoedge.text.structured import parse_xml

XDF_MARK = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
DAMAGE = 0
VALUE_TYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}

_BOUNDARY_BYTES = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_LARGEST_CHUNK_BYTES = 2**27  # LabRecorder writes half a second at a time; others, a whole stream
_SCAN_BYTES = 2**16
_LONGEST_ZEROS = 256  # a last sample may end in so many, from inputs that are not connected
_BLOCK_ROWS = 4096  # as in a CSV file, so that the summary sees alike pieces
_MOST_STREAMS = 256  # a large laboratory records a few dozen


class _XdfChunk(NamedTuple):
    tag: int
    stream: int
    content: bytes


def _read_chunks(path: Path) -> Iterator[_XdfChunk]:
    """After damage it goes on from the next boundary, which recorders write every 10 s."""
    with path.open("rb") as file:
        end = _written_end(file)
        file.seek(len(XDF_MARK))
        while width := file.read(1):
            start = file.tell()
            length = int.from_bytes(file.read(width[0]), "little") if width[0] in (1, 4, 8) else 0
            present = max(0, min(length, end - file.tell()))
            body = file.read(present) if 2 <= present <= _LARGEST_CHUNK_BYTES else b""
            tag = int.from_bytes(body[:2], "little")
            if tag in (FILE_HEADER, BOUNDARY):
                yield _XdfChunk(tag, 0, body[2:])
            elif tag and (len(body) == length or tag == SAMPLES):
                yield _XdfChunk(tag, int.from_bytes(body[2:6], "little"), body[6:])
            if not tag or len(body) < length:
                yield _XdfChunk(DAMAGE, 0, b"")
                _seek_boundary(file, start)


def _written_end(file: BinaryIO) -> int:
    """Before the zeros that a power cut leaves, which would pass for samples."""
    size = end = file.seek(0, 2)
    while end:
        start = file.seek(max(0, end - _SCAN_BYTES))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end > _LONGEST_ZEROS else size


def _seek_boundary(file: BinaryIO, start: int) -> None:
    file.seek(start)
    while len(data := file.read(_SCAN_BYTES)) >= len(_BOUNDARY_BYTES):
        if (found := data.find(_BOUNDARY_BYTES)) >= 0:
            file.seek(found + len(_BOUNDARY_BYTES) - len(data), 1)
            return
        file.seek(1 - len(_BOUNDARY_BYTES), 1)


def _read_samples(content: bytes, channels: int, value_type: str) -> tuple[Array, Array, bool]:
    """Times, with NaN where the file leaves one out; values; and whether the chunk is whole."""
    width = content[0] if content else 0
    count, place = int.from_bytes(content[1 : 1 + width], "little"), 1 + width
    size = channels * np.dtype(value_type).itemsize
    if len(content) - place == count * (9 + size):  # the usual case: every sample has its time
        layout = [("stamped", "u1"), ("time", "<f8"), ("values", value_type, (channels,))]
        rows = np.frombuffer(content, layout, count, place)
        if (rows["stamped"] == 8).all():
            return rows["time"].copy(), rows["values"], True
    times: list[float] = []
    values = []
    while len(times) < count and place < len(content) and content[place] in (0, 8):
        end = place + 1 + content[place] + size
        if end > len(content):
            break
        times.append(struct.unpack_from("<d", content, place + 1)[0] if content[place] else np.nan)
        values.append(content[end - size : end])
        place = end
    table = np.frombuffer(b"".join(values), value_type).reshape(-1, channels)
    return np.array(times), table, len(times) == count and place == len(content)


@dataclass
class _Stream:
    """One stream's header, whose fields are looked up by name."""

    number: int
    header: Element
    first_time: float | None = None
    """None if it has no sample."""
    offset: float | None = None
    """From its own clock to the recorder's."""
    damaged: bool = False

    def __getitem__(self, key: str) -> str:
        return (self.header.findtext(key) or "").strip()

    def __str__(self) -> str:
        return f"{self.number} {self['name']!r:.60} ({self['type']:.20} {self['source_id']:.60})"

    @property
    def width(self) -> int:
        """Its channels; 0 unless they hold numbers."""
        count = self["channel_count"]
        fits = count.isdecimal() and len(count) < 6 and int(count) <= 2 * MOST_CHANNELS
        return int(count) if fits and self["channel_format"] in VALUE_TYPES else 0

    @property
    def rate(self) -> float:
        with suppress(ValueError):
            if 0 < (rate := float(self["nominal_srate"])) < math.inf:
                return rate
        return 0.0

    def described(self, key: str) -> list[str]:
        found = self.header.iterfind("desc/channels/channel")
        return ([(one.findtext(key) or "").strip() for one in found] + [""] * self.width)[
            : self.width
        ]

    @property
    def is_eeg(self) -> bool:
        return self["type"].upper() == "EEG"

    @property
    def sensors(self) -> list[Sensor]:
        kind = sensor_named(self["type"]) or sensor_named(self["name"])
        return find_sensors(self.described("label"), self.described("unit"), kind)

    @property
    def may_be_eeg(self) -> bool:
        """Whatever its type, as some programs call their EEG `signal` or `EXG`."""
        labels = self.described("label")
        taken = {place for sensor in self.sensors for place in sensor.places}
        rest = set(may_be_eeg(labels, range(len(labels)))) - taken
        fast = self.rate >= LOWEST_RATE or (not self.rate and len(rest) > 1)
        return self.is_eeg or bool(rest and fast and may_be_eeg([self["type"]], [0]))

    def samples(self, content: bytes) -> tuple[Array, Array]:
        value_type = VALUE_TYPES[self["channel_format"]]
        times, values, whole = _read_samples(content, self.width, value_type)
        self.damaged |= not whole
        return times, values


class _Contents:
    """The headers, and when each stream begins."""

    def __init__(self, path: Path) -> None:
        self.date: datetime | None = None
        self.streams: dict[int, _Stream] = {}
        self.damaged = False
        for tag, number, content in _read_chunks(path):
            try:
                self._note(tag, number, content)
            except (EmoedgeError, ValueError, OverflowError, struct.error):
                self.damaged = True

    def _note(self, tag: int, number: int, content: bytes) -> None:
        stream = self.streams.get(number)
        self.damaged |= tag == DAMAGE
        if tag == FILE_HEADER and (date := parse_xml(content).findtext("datetime")):
            self.date = real_date(datetime.fromisoformat(date.strip()).timestamp())
        elif tag == STREAM_HEADER and not stream and len(self.streams) < _MOST_STREAMS:
            self.streams[number] = _Stream(number, parse_xml(content))
        elif tag == CLOCK_OFFSET and stream and stream.offset is None:
            stream.offset = struct.unpack("<2d", content)[1]
        elif tag == SAMPLES and stream and stream.width and stream.first_time is None:
            times, _ = stream.samples(content)
            stream.first_time = float(np.nan_to_num(times[0])) if len(times) else None

    def start_of(self, stream: _Stream) -> datetime | None:
        """By its own times if they are Unix time, else from when the recorder began."""
        if (own := real_date(stream.first_time or 0)) or self.date is None:
            return own
        began = {
            one.number: one.first_time + one.offset
            for one in self.streams.values()
            if one.first_time is not None and one.offset is not None
        }
        delay = began[stream.number] - min(began.values()) if stream.number in began else 0
        return self.date + timedelta(seconds=delay if delay < LONGEST_GAP_HOURS * 3600 else 0)


def _choose(streams: Sequence[_Stream], wanted: str | None) -> _Stream:
    if not streams:
        raise EmoedgeError("the XDF is damaged before its first stream; copy or export it again")
    filled = [one for one in streams if one.first_time is not None]
    eeg = [one for one in filled if one.is_eeg]
    found = [one for one in eeg if not one["source_id"].startswith(apps.OWN_STREAMS)] or eeg
    if wanted is not None:
        names = {
            one.number: (one["name"].casefold(), one["source_id"].casefold()) for one in filled
        }
        text = wanted.strip().casefold()
        found = (
            [one for one in filled if text == str(one.number)]
            or [one for one in filled if text in names[one.number]]
            or [one for one in filled if text in "\n".join(names[one.number])]
        )
        found = [one for one in found if one in eeg] or found
    if len(found) == 1:
        return found[0]
    choices = [one for one in found if one.may_be_eeg] or eeg
    if not choices and any(one.is_eeg for one in streams):
        raise EmoedgeError("its EEG stream has no samples; check that the headband was streaming")
    if not (choices := choices or [one for one in filled if one.may_be_eeg]):
        raise EmoedgeError(
            f"none of its streams is EEG: it has {', '.join(map(str, streams[:8]))}; "
            "select the EEG stream in the recorder, and record again"
        )
    kind = "are of type EEG" if wanted is None else f"match {wanted!r:.60}"
    raise UnclearError(
        f"{len(found)} of its streams with samples {kind}",
        f"choose from {', '.join(map(str, choices[:8]))}, as in {{}}",
        stream=str(choices[0].number),
    )


def _sensors_of(eeg: _Stream, streams: Sequence[_Stream]) -> list[tuple[_Stream, Sensor]]:
    """The sensors of the same headband. Source ids matter only where names do not tell."""
    alike = [one for one in streams if apps.same_headband(one["name"], eeg["name"])]
    if sum(one.is_eeg for one in alike) > 1:
        alike = [one for one in alike if apps.same_headband(one["source_id"], eeg["source_id"])]
    filled = [one for one in alike if one.first_time is not None]
    if sum(one.is_eeg for one in filled) > 1:
        filled = [eeg]
    found = {sensor.name: (one, sensor) for one in filled for sensor in one.sensors}
    return list(found.values())


def _blocks(
    path: Path, stream: _Stream, places: Sequence[int], gains: Array | float = 1.0
) -> Iterator[Array]:
    """Rows of seconds and values."""
    period, previous = 1 / stream.rate if stream.rate else 0.0, 0.0
    held: list[Array] = []
    count = 0
    for tag, number, content in _read_chunks(path):
        if tag != SAMPLES or number != stream.number:
            continue
        times, values = stream.samples(content)
        if not len(times):
            continue
        if not (stamped := np.abs(times) < 1e15).all():  # one left out follows the one before
            steps = np.arange(len(times) + 1)
            last = np.maximum.accumulate(steps * np.append(True, stamped))
            times = (np.append(previous, times)[last] + (steps - last) * period)[1:]
        with np.errstate(all="ignore"):  # damage can hold any bits
            values = values[:, places] * np.asarray(gains, float)
            held.append(np.column_stack([times, np.where(np.isfinite(values), values, np.nan)]))
        previous, count = times[-1], count + len(times)
        if count >= _BLOCK_ROWS:
            yield np.concatenate(held)
            held, count = [], 0
    if held:
        yield np.concatenate(held)


def open_xdf(path: Path, options: ReadOptions) -> Recording:
    contents = _Contents(path)
    streams = list(contents.streams.values())
    stream = _choose(streams, options.stream)
    labels = stream.described("label")
    if (channels := find_channels(labels, options.channels)) is None:
        raise no_channels(labels, options.channels, None if stream.may_be_eeg else ())
    gains = channels.gains(stream.described("unit"), options)
    jumps: set[float] = set()

    def blocks() -> Iterator[Array]:
        # The recorder writes a whole file in one sitting, so such a pause is the clock's.
        rows = _blocks(path, stream, channels.positions, gains)
        return without_resets(rows, LONGEST_GAP_HOURS * 3600, jumps.add)

    first, muse = next(blocks()), channels.are_a_muses
    rate = options.rate or (nominal(stream.rate, muse) if stream.rate else None)
    rate = rate or apps.rate_by_steps(first[:, 0], first[:, 1:])
    if (options.time_column or "").casefold() != NO_TIMES:
        timing = time_whole_file(blocks, muse, rate)
    elif rate:
        timing = Timing(rate, rate, "unused")
    else:
        likely = MUSE_RATE if muse else UNKNOWN_RATE
        raise UnclearError("it states no rate", "give it, as in {}", rate=likely)
    info = channels.describe(timing.rate, labels)
    apps.check_unit(first[:, 1:], options)
    sensors = _sensors_of(stream, streams)

    def track(source: _Stream, sensor: Sensor) -> SensorTrack:
        rows = without_resets(_blocks(path, source, sensor.places), LONGEST_GAP_HOURS * 3600)
        return SensorTrack(sensor, partial(next, rows, None), rate=source.rate or None)

    def read() -> Iterator[Chunk]:
        zeros = apps.ZeroPackets.of_file(first[:, 1:], channels, labels, start=1)
        runs = place_rows(zeros.marked(blocks()), blocks, timing)
        tracks = [track(*pair) for pair in sensors]
        return with_sensors(runs, lambda at, rows: Chunk(at, rows[:, 1:]), timing.rate, tracks)

    used = [place for source, sensor in sensors if source is stream for place in sensor.places]
    passed_over, warnings = channels.passed_over(labels, options, used)
    read_streams = [stream, *(source for source, _ in sensors)]
    passed_over += tuple(f"stream {one}" for one in streams if one not in read_streams)
    warnings += [timing.doubt.explained(options)] if timing.doubt else []
    if contents.damaged or stream.damaged:
        warnings.append(
            "it is damaged or cut short, as when the recorder crashes; the rest is read"
        )
    if jumps:
        warnings.append(f"its clock jumps by {max(jumps):.0f} s; that is taken for no gap")
    start = contents.start_of(stream)
    return Recording(
        path,
        info,
        start and start - timedelta(seconds=head_start(timing)),
        read,
        tuple(warnings),
        {"format": "XDF", "stream": str(stream), "columns": channels.sources(labels)},
        passed_over=passed_over,
    )
