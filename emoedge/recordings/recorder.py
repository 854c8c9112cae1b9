"""Saves a live source as it comes, so that whatever ends the run loses nothing."""

import asyncio
import math
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Chunk, Packet, Source, Status
from emoedge.recordings.sensors import sensors_between
from emoedge.recordings.writing import CsvWriter, capture_header, capture_row, sensor_widths

_HELD_BACK_SECONDS = 1.2  # a source may gather samples this long before it hands them over
_FIRST_SECONDS = 3  # of EEG, after which the header can name every sensor


class Recorder:
    """Writes a source's samples as CSV, or with `raw` its Bluetooth packets."""

    def __init__(self, source: Source, out: Path, *, raw: bool, replace: bool) -> None:
        self._source = source
        self._rate = source.info.rate
        self._out, self._raw, self._replace = out, raw, replace
        self._file: TextIO | None = None
        self._problem = "check the source"
        self._samples = self._end = self._shift = 0
        self._start = self._first_arrival = self._last_arrival = 0.0
        self._first_packet: float | None = None
        self._first_chunks: list[Chunk] = []
        self._csv: CsvWriter | None = None
        self._too_late: set[str] = set()

    async def run(self, seconds: float | None, wait: float) -> float:
        """Record until a signal, the stream's end or `seconds` are up; give the seconds saved."""
        if not os.access(self._out if self._out.exists() else self._out.parent, os.W_OK):
            raise EmoedgeError(f"{self._out}: it cannot be written; check the permissions")
        loop = asyncio.get_running_loop()
        give_up = time.monotonic() + wait
        task = asyncio.create_task(self._record(max(1, round((seconds or 1e12) * self._rate))))

        def stop() -> None:
            if not task.cancelling():  # a second Ctrl-C must not cut the disconnect short
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(number, loop.call_later, _HELD_BACK_SECONDS, stop)
        try:
            while not task.done():
                await asyncio.wait([task], timeout=0.25)
                overdue = (
                    self._first_arrival + (seconds or math.inf) + 1 if self._samples else give_up
                )
                if time.monotonic() > overdue:  # no EEG yet, or it has stopped coming
                    stop()
            with suppress(asyncio.CancelledError):
                await task
        finally:
            if self._file:
                with suppress(OSError), self._file:  # a full disk has been reported by now
                    os.fsync(self._file.fileno())
        if self._file is None:
            raise EmoedgeError(f"{self._out}: no EEG came, so nothing is saved: {self._problem}")
        return self._samples / self._rate

    async def _record(self, limit: int) -> None:
        stream = self._source.stream()
        try:
            async for event in stream:
                if isinstance(event, Status):
                    self._problem = str(event.values.get("problem") or self._problem)
                elif isinstance(event, Packet):
                    self._save_packet(event)
                elif len(event.eeg) or (event.sensors and self._samples):
                    self._save_chunk(event, limit)
                    if self._end >= limit:
                        return
                    await asyncio.sleep(0)  # a source that never waits must not block Ctrl-C
        finally:
            try:
                if self._samples and not self._raw:
                    self._write(self._begun().last_rows())
            finally:
                if close := getattr(stream, "aclose", None):
                    await close()

    def _save_packet(self, packet: Packet) -> None:
        if self._raw:
            if self._first_packet is None:
                self._first_packet = packet.time
            self._write(capture_row(packet, self._first_packet))

    def _save_chunk(self, chunk: Chunk, limit: int) -> None:
        now, count = time.monotonic(), len(chunk.eeg)
        if not self._samples:
            self._start, self._shift = time.time() - count / self._rate, -chunk.index
            self._first_arrival = now
        elif count and chunk.index + self._shift < self._end:  # the source has started again
            missed = round((now - self._last_arrival) * self._rate) - count
            self._shift = self._end + max(1, missed) - chunk.index
        index = chunk.index + self._shift
        kept = chunk.eeg[: max(0, limit - index)]
        if not self._raw:
            sensors = sensors_between(chunk.sensors, -math.inf, math.inf, self._shift / self._rate)
            self._save_rows(Chunk(min(index, limit), kept, sensors=sensors))
        if count:
            self._end, self._last_arrival = index + count, now
            self._samples += len(kept)

    def _save_rows(self, chunk: Chunk) -> None:
        if self._csv is None and chunk.index < _FIRST_SECONDS * self._rate:
            self._write("")
            self._first_chunks.append(chunk)
            return
        csv = self._begun()
        self._write(csv.rows(chunk))
        for name in sensor_widths([chunk]).keys() - csv.widths.keys() - self._too_late:
            self._too_late.add(name)
            print(f"{name} began too late to be saved; record again for it.", file=sys.stderr)

    def _begun(self) -> CsvWriter:
        if self._csv is None:
            csv = CsvWriter(self._source.info, self._start, sensor_widths(self._first_chunks))
            self._csv = csv
            self._write(csv.header() + "".join(map(csv.rows, self._first_chunks)))
        return self._csv

    def _write(self, text: str) -> None:
        try:
            if self._file is None:  # only now, so that a failed run replaces nothing
                self._file = self._out.open("w" if self._replace else "x")
                self._file.write(capture_header() if self._raw else "")
                print(f"Recording to {self._out}; Ctrl-C stops.", file=sys.stderr)
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._out)) from None
