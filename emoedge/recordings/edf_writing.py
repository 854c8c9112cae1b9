"""Writes a recording as continuous EDF+, which every reader of EDF takes."""

import re
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.recordings.edf import GAP, LOST, SIMULATOR_MARK
from emoedge.recordings.recording import Recording, runs_of

_MOST_VALUES = 2**27  # 36 hours of a Muse; edfio holds them all, in 2 bytes each and twice over
_DIGITAL = 32767
_UNFILLED = -32768
_COARSEST_STEP = 1.0  # µV; a Muse's own steps are half of that
_YEARS = range(1985, 2085)  # all that the header can hold


class Annotation(NamedTuple):
    """A note on a stretch of a recording, such as a mark."""

    onset: float
    """Seconds from the recording's start."""
    duration: float
    text: str


def write_edf(recording: Recording, file: BinaryIO, annotations: Iterable[Annotation] = ()) -> None:
    """Writes the EEG in µV, starting at the recording's start in this machine's zone.

    EDF has no value for a lost sample. Its place holds the last value before it, and is annotated
    so that MNE leaves it out and `open_recording` gives it back as lost. It reads the chunks twice.
    """
    import edfio

    info = recording.info
    length, lows, highs = _extent(recording)
    digital = np.full((len(info.channels), length), _UNFILLED, np.int16)
    for chunk in recording.chunks():
        scaled = np.rint((chunk.eeg - lows) / (highs - lows) * 2 * _DIGITAL) - _DIGITAL
        part = slice(chunk.index, chunk.index + len(chunk.eeg))
        digital[:, part] = np.where(np.isfinite(scaled), scaled, _UNFILLED).T
    notes = [note._replace(text=_plain(note.text)) for note in annotations]
    notes += _fill_loss(digital, info.channels, info.rate)
    signals = [
        edfio.EdfSignal(
            np.interp(values, (-_DIGITAL, _DIGITAL), (low, high)),
            info.rate,
            label=name,
            physical_dimension="uV",
            physical_range=(low, high),
            digital_range=(-_DIGITAL, _DIGITAL),
        )
        for name, values, low, high in zip(info.channels, digital, lows, highs, strict=True)
    ]
    start = recording.start and recording.start.astimezone()
    dated: dict[str, Any] = {"startdate": start.date()} if start and start.year in _YEARS else {}
    equipment = SIMULATOR_MARK if info.origin == "simulated" else "emoedge"
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(equipment_code=equipment, **dated),
        starttime=start.time() if start and dated else None,
        data_record_duration=1,
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    )
    file.write(edf.to_bytes())


def _extent(recording: Recording) -> tuple[int, Array, Array]:
    """The length in samples of whole seconds, and each channel's range in whole µV."""
    channels, rate, end = recording.info.channels, recording.info.rate, 0
    lows = highs = np.full(len(channels), np.nan)
    for chunk in recording.chunks():
        end = chunk.index + len(chunk.eeg)
        lows = np.fmin.reduce(np.vstack([lows, chunk.eeg]))
        highs = np.fmax.reduce(np.vstack([highs, chunk.eeg]))
    lows, highs = np.floor(np.nan_to_num(lows)), np.floor(np.nan_to_num(highs)) + 1
    if not end:
        raise EmoedgeError(f"{recording.path}: it holds no samples to write")
    if end * len(channels) > _MOST_VALUES:
        hours = _MOST_VALUES / len(channels) / rate / 3600
        raise EmoedgeError(
            f"{recording.path}: with its gaps it is over {hours:.0f} hours long, too long for "
            "EDF; split it, or write CSV"
        )
    for name, low, high in zip(channels, lows, highs, strict=True):
        if not re.fullmatch(r"[ -~]{1,16}", name):
            raise EmoedgeError(f"{recording.path}: EDF cannot hold the name {name!r}; write CSV")
        if high - low > 2 * _DIGITAL * _COARSEST_STEP or max(-low, high) >= 1e7:
            raise EmoedgeError(
                f"{recording.path}: {name} runs from {low:.3g} to {high:.3g} µV, too far for the "
                "16 bits of EDF; write CSV"
            )
    return -(-end // rate) * rate, lows, highs


def _fill_loss(digital: Array, channels: tuple[str, ...], rate: int) -> list[Annotation]:
    """A held value makes no spike for a filter to spread."""
    gap = digital.max(axis=0) == _UNFILLED
    stretches = [(first, end, GAP) for first, end in runs_of(gap)]
    for name, values in zip(channels, digital, strict=True):
        lost = values == _UNFILLED
        stretches += [(first, end, LOST + name) for first, end in runs_of(lost & ~gap)]
        for first, end in runs_of(lost):
            values[first:end] = values[first - 1] if first else values[end] if end < len(gap) else 0
    return [Annotation(first / rate, (end - first) / rate, text) for first, end, text in stretches]


def _plain(text: str) -> str:
    """Text that ends no annotation, and is taken neither for a channel's nor for a gap's."""
    text = re.sub(r"@(?=@)", "@ ", re.sub(r"[\x00-\x1f]", " ", text))
    return f"'{text}" if text.upper() == GAP else text
