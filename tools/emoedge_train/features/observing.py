"""Runs one file through the daemon's pipeline, up to where a model would come in."""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Layout
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, Chunk, StreamInfo
from emoedge.dsp.cutting import settling_seconds
from emoedge.dsp.observing import Assessor, Frame, Observer
from emoedge.registry import installed_plugins
from emoedge_train.data.sets import Part, Precomputed, Segment, Signal, Sitting
from emoedge_train.features.sittings import track_sitting
from emoedge_train.features.smoothing import track
from emoedge_train.features.windows import CONTACTS, Frames

_LANDMARK_SAMPLES = 8  # of every channel: too many to be alike by chance


@dataclass(frozen=True)
class Request:
    """Everything that a part's frames depend on."""

    part: Part
    stand_ins: Mapping[str, str]
    wanted: StreamInfo
    preparation: Preparation
    gate: bool


def observe_part(request: Request, layout: Layout) -> tuple[list[Segment], Frames]:
    segments: list[Segment] = []
    numbered = []
    for piece in request.part.read():
        for its_segments, frames in _observe_piece(piece, request, layout):
            numbered.append(replace(frames, segment=frames.segment + len(segments)))
            segments += its_segments
    return segments, Frames.joined(numbered)


def _observe_piece(
    piece: Signal | Precomputed | Sitting, request: Request, layout: Layout
) -> Iterator[tuple[Sequence[Segment], Frames]]:
    """Frames, each time with the segments that they count from 0."""
    if isinstance(piece, Signal):
        signal = _with_stand_ins(piece, request.stand_ins)
        yield from (([one], frames) for one, frames in _observe_signal(signal, request, layout))
    elif isinstance(piece, Sitting):
        yield piece.segments, track_sitting(piece, _rows(request, layout), request.preparation)
    else:
        yield [piece.segment], _track_precomputed(piece.values, request, layout)


def _rows(request: Request, layout: Layout) -> list[int]:
    """Where the wanted channels lie among those of stored features."""
    names = [request.stand_ins.get(name, name) for name in layout.channels]
    return [request.part.channels.index(name) for name in names]


class _Run:
    """The pipeline of one segment. All the segments of a file share one pass over it."""

    def __init__(self, segment: Segment, source: StreamInfo, request: Request) -> None:
        self.first = round(segment.start * source.rate)
        self.last = math.inf if segment.end is None else round(segment.end * source.rate)
        self.frames: list[Frame] = []
        self.landmarks: list[int] = []
        self._assessor = Assessor(source, request.gate, settling_seconds(request.preparation))
        try:
            self._observer = Observer(
                source, request.wanted, request.preparation, installed_plugins()
            )
        except EmoedgeError as error:
            raise EmoedgeError(f"{request.part.path}: {error}") from None

    def push(self, chunk: Chunk) -> None:
        low = int(min(max(chunk.index, self.first), self.last))
        high = int(min(chunk.index + len(chunk.eeg), self.last))
        if high < low:
            return
        taken = slice(low - chunk.index, high - chunk.index) if high > low else slice(0)
        motion = None if chunk.motion is None else chunk.motion[taken]
        for assessed in self._assessor.push(Chunk(low - self.first, chunk.eeg[taken], motion)):
            frame = self._observer.observe(assessed)
            if assessed.eeg is not None:
                self.frames.append(frame)
                self.landmarks.append(_landmark(assessed.eeg))


def _landmark(eeg: Array) -> int:
    """Of the samples at the second's steepest step, which does not move with the cut."""
    steepest = int(np.abs(np.diff(eeg[:, :-_LANDMARK_SAMPLES])).sum(axis=0).argmax())
    return zlib.crc32(eeg[:, steepest : steepest + _LANDMARK_SAMPLES].tobytes())


def _observe_signal(
    signal: Signal, request: Request, layout: Layout
) -> Iterator[tuple[Segment, Frames]]:
    runs = [_Run(segment, signal.info, request) for segment in signal.segments]
    samples, unfinished = 0, runs
    for chunk in signal.chunks:
        samples = chunk.index + len(chunk.eeg)
        for run in unfinished:
            run.push(chunk)
        if not (unfinished := [run for run in unfinished if run.last > samples]):
            break
    for segment, run in zip(signal.segments, runs, strict=True):
        _check_within(request.part.path, segment, samples / signal.info.rate)
        yield segment, _stacked(run.frames, run.landmarks, layout)


def _check_within(path: Path, segment: Segment, seconds: float) -> None:
    if segment.start and segment.start >= seconds:
        raise EmoedgeError(
            f"{path}: it lasts {seconds:.0f} s, but the manifest starts a row at "
            f"{segment.start:g} s; give times in seconds from the recording's start"
        )


def _with_stand_ins(signal: Signal, stand_ins: Mapping[str, str]) -> Signal:
    """Only the chosen electrodes, under their new names, so that the gate sees a headband."""
    if not stand_ins:
        return signal
    columns = [signal.info.channels.index(name) for name in stand_ins.values()]
    chunks = (replace(chunk, eeg=chunk.eeg[:, columns]) for chunk in signal.chunks)
    return Signal(replace(signal.info, channels=tuple(stand_ins)), chunks, signal.segments)


def _stacked(frames: Sequence[Frame], landmarks: Sequence[int], layout: Layout) -> Frames:
    by_feature, by_channel = (len(frames), *layout.shape), (len(frames), len(layout.channels))
    contact = [[CONTACTS.index(f.quality.contact[c]) for c in layout.channels] for f in frames]
    return Frames(
        segment=np.zeros(len(frames), int),
        offset=np.array([f.offset for f in frames], float),
        raw=np.array([f.raw for f in frames], np.float32).reshape(by_feature),
        values=np.array([f.values for f in frames], float).reshape(by_feature),
        sound=np.array([f.sound for f in frames], bool).reshape(by_channel),
        ready=np.array([f.ready for f in frames], bool).reshape(by_channel),
        rejected=np.array([f.quality.reason is not None or f.unfamiliar for f in frames], bool),
        contact=np.array(contact, np.int8).reshape(by_channel),
        landmark=np.array(landmarks, np.uint32),
    )


def _track_precomputed(given: Array, request: Request, layout: Layout) -> Frames:
    """There is no signal to judge, and so no gate and nothing to warm up."""
    rows = _rows(request, layout)
    raw = np.tile(given[:, rows].astype(float), len(layout.features))
    present = np.isfinite(raw).all(axis=2)
    raw[~present] = np.nan
    return Frames(
        segment=np.zeros(len(raw), int),
        offset=np.arange(1.0, len(raw) + 1),
        raw=raw.astype(np.float32),
        values=track(raw, request.preparation),
        sound=present,
        ready=present,
        rejected=np.zeros(len(raw), bool),
        contact=np.zeros(present.shape, np.int8),
        landmark=np.array([zlib.crc32(window.tobytes()) for window in raw], np.uint32),
    )
