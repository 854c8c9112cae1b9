"""EDF and BDF. edfio is handed a few records at a time, since it would load a BDF whole."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk
from emoedge.recordings.apps import likely_unit
from emoedge.recordings.channels import find_channels, no_channels
from emoedge.recordings.options import LOWEST_RATE, ReadOptions, UnclearError, microvolts_in
from emoedge.recordings.recording import Recording, real_date, runs_of
from emoedge.recordings.timing import MUSE_RATE, USUAL_RATES, nominal

SIMULATOR_MARK = "emoedge-simulator"
"""The equipment that the header of a simulated recording names."""

GAP = "BAD_ACQ_SKIP"
"""MNE's annotation of samples that only fill a pause."""
LOST = "BAD_lost@@"
"""Annotates lost values of the one channel whose label follows, as MNE spells that."""

_BDF_MARK = b"\xffBIOSEMI"
_EDF_MARK = b"0       "
_DATE_TIME_SIZE = re.compile(rb"(\d\d\D\d\d\D\d\d){2}\d+[ \0]*")

_BLOCK_BYTES = 2**19  # edfio parses the header again for each, which is then negligible
_LARGEST_RECORD_BYTES = 2**27  # some programs write a whole recording as one record
_FARTHEST_SECONDS = 1e9  # an annotation beyond it is damage
_LEAST_RANGE = 50  # µV; with no unit, a narrower range is one of mV or V
_ONSET = re.compile(rb"[+-][\d.]+")
_FILLING = re.compile(rf"([+-][\d.]+)\x15([\d.]+)\x14(?:{GAP}|{LOST}([^\x14]+))\x14")


def is_edf(head: bytes) -> bool:
    """Emotiv's software writes a date for the version, so the layout counts as a mark too."""
    return head.startswith((_EDF_MARK, _BDF_MARK)) or bool(_DATE_TIME_SIZE.fullmatch(head[168:192]))


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ValueError, ArithmeticError, LookupError, TypeError) as error:
        raise EmoedgeError(f"the EDF or BDF is damaged ({error}); export it again") from None


class _Block(NamedTuple):
    """A run of whole records."""

    edf: Any
    onsets: list[float]
    """Of each record, if there may be gaps between them; else of the first, if it is known."""
    filled: list[tuple[float, float, str]]
    """The onset, the length and any one channel of each stretch that holds no true samples."""


class _Records:
    """The layout of the file: a header, then records of one size."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            fixed = file.read(256).replace(b"\0", b" ")
            count = max(0, int(fixed[252:256]))
            table = file.read(256 * count).replace(b"\0", b" ")
        self.simulated = SIMULATOR_MARK.encode() in fixed
        self.is_bdf = fixed.startswith(_BDF_MARK)
        self._header = (_BDF_MARK if self.is_bdf else _EDF_MARK) + fixed[8:] + table
        sizes = [
            (3 if self.is_bdf else 2) * int(table[216 * count + 8 * signal :][:8])
            for signal in range(count)
        ]
        self._size = sum(sizes)
        if min(sizes) < 1 or self._size > _LARGEST_RECORD_BYTES:
            raise ValueError(f"its records would have {self._size} bytes")
        self.cut_short = (path.stat().st_size - len(self._header)) % self._size > 0
        starts = list(accumulate(sizes, initial=0))
        self._annotations = [
            slice(starts[signal], starts[signal + 1])
            for signal in range(count)
            if table[16 * signal + 1 :].startswith(b"DF Annotations")
        ]
        self.discontinuous = fixed[193:197] == b"DF+D"
        if self.discontinuous and not self._annotations:
            raise ValueError("its records do not say when they begin")

    def blocks(self) -> Iterator[_Block]:
        import edfio

        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        with self._path.open("rb") as file:
            file.seek(len(self._header))
            while True:
                data = file.read(max(1, _BLOCK_BYTES // self._size) * self._size)
                if len(data) < self._size:
                    return
                with _damage_reported():
                    block = _Block(read(self._header + data, header_encoding="latin-1"), [], [])
                    self._read_annotations(data, block)
                yield block

    def _read_annotations(self, data: bytes, block: _Block) -> None:
        for first in range(0, len(data) - self._size + 1, self._size) if self._annotations else ():
            parts = (data[first + one.start : first + one.stop] for one in self._annotations)
            text = b"".join(parts)
            if self.discontinuous or (not first and _ONSET.match(text)):
                block.onsets.append(float(_ONSET.findall(text, 0, 32)[0]))
            for onset, length, label in _FILLING.findall(text.decode(errors="replace")):
                block.filled.append((float(onset), float(length), label))


def open_edf(path: Path, options: ReadOptions) -> Recording:
    with _damage_reported():
        records = _Records(path)
        first, first_onsets, _ = next(records.blocks(), (None, [], []))
        if first is None:
            raise EmoedgeError("it holds no samples; check that the recording was saved whole")
        labels = [signal.label for signal in first.signals]
        if (channels := find_channels(labels, options.channels)) is None:
            voltages = [
                place
                for place, signal in enumerate(first.signals)
                if microvolts_in(signal.physical_dimension)
                and signal.sampling_frequency >= LOWEST_RATE
            ]
            raise no_channels(labels, options.channels, voltages)
        signals = [first.signals[position] for position in channels.positions]
        if len({signal.sampling_frequency for signal in signals}) > 1:
            raise EmoedgeError("its EEG channels differ in rate; export them at one rate")
        stated_rate = signals[0].sampling_frequency
        info = channels.describe(options.rate or nominal(stated_rate, channels.are_a_muses), labels)
        if records.simulated:
            info = replace(info, origin="simulated")
        for signal in signals:
            _check_range(signal, options)
        gains = channels.gains([signal.physical_dimension for signal in first.signals], options)

    def microvolts(edf: Any) -> Array:
        with _damage_reported():
            columns = [edf.signals[position].data for position in channels.positions]
            eeg: Array = np.column_stack(columns) * gains
            return eeg

    def read() -> Iterator[Chunk]:
        index, zero = 0, first_onsets[0] if first_onsets else 0.0
        places = {labels[place]: number for number, place in enumerate(channels.positions)}
        filled: list[tuple[int, int, int | None]] = []
        for edf, onsets, noted in records.blocks():
            filled = [stretch for stretch in filled if stretch[1] > index]
            for onset, length, label in noted:
                if (not label or label in places) and abs(onset) + length < _FARTHEST_SECONDS:
                    start = round((onset - zero) * stated_rate)
                    filled.append((start, start + round(length * stated_rate), places.get(label)))
            parts = len(onsets) if records.discontinuous else 1
            for record, eeg in enumerate(np.split(microvolts(edf), parts)):
                if records.discontinuous:
                    index = max(index, round((onsets[record] - zero) * stated_rate))
                yield from _without_filling(Chunk(index, eeg), filled)
                index += len(eeg)

    doubts = ["it is cut short; its whole records are read"] if records.cut_short else []
    if channels.are_a_muses and not options.rate and info.rate not in USUAL_RATES:
        cause = f"its header says {info.rate} Hz, which is no Muse's rate"
        remedy = "if it was made from a recording that lost samples, add {}"
        doubts.append(UnclearError(cause, remedy, rate=MUSE_RATE).explained(options))
    details = {"format": "BDF" if records.is_bdf else "EDF", "columns": channels.sources(labels)}
    alike = [
        place
        for place, signal in enumerate(first.signals)
        if signal.sampling_frequency == stated_rate and microvolts_in(signal.physical_dimension)
    ]
    rest, more = channels.passed_over(labels, options, signals=alike)
    return Recording(path, info, _start(first), read, (*doubts, *more), details, passed_over=rest)


def _without_filling(chunk: Chunk, filled: list[tuple[int, int, int | None]]) -> Iterator[Chunk]:
    """`filled` has the first index, the end, and the channel or None of each annotated stretch."""
    taken = np.ones(len(chunk.eeg), bool)
    for first, end, channel in filled:
        part = slice(max(0, first - chunk.index), max(0, end - chunk.index))
        if channel is None:
            taken[part] = False
        else:
            chunk.eeg[part, channel] = np.nan
    for first, end in runs_of(taken):
        yield Chunk(chunk.index + first, chunk.eeg[first:end])


def _check_range(signal: Any, options: ReadOptions) -> None:
    span = abs(signal.physical_max - signal.physical_min)
    if not 0 < span < np.inf or signal.digital_min == signal.digital_max:
        raise ValueError(f"channel {signal.label} has no range")
    if not (options.unit or signal.physical_dimension.strip()) and span < _LEAST_RANGE:
        raise UnclearError(
            f"channel {signal.label} states no unit, and its range of {span:g} is not one of µV",
            "give its unit, as in {}",
            unit=likely_unit(signal.data),
        )


def _start(edf: Any) -> datetime | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            start = datetime.combine(edf.startdate, edf.starttime).astimezone()
    except (ValueError, LookupError, OverflowError):  # an anonymised date, or a malformed one
        return None
    return start if real_date(start.timestamp()) else None
