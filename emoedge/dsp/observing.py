"""The half of the pipeline that needs no fitted model, and so also feeds the trainer."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, Chunk, StreamInfo
from emoedge.contracts.state import Quality, Reason
from emoedge.dsp.body import BodyTracker
from emoedge.dsp.cutting import Cutter
from emoedge.dsp.extraction import Extractor
from emoedge.dsp.quality import Assessed, QualityGate
from emoedge.dsp.tracking import Tracker
from emoedge.registry import Registry

_OFF_THE_SKIN = ("not_worn", "poor_contact")


@dataclass(slots=True)
class Frame:
    """One second, ready for a model. Rows are the observer's channels."""

    offset: float
    quality: Quality
    raw: Array
    """(channels, columns) before smoothing; NaN where this second gave none."""
    values: Array
    """The same after smoothing and the baseline; NaN where nothing recent is known."""
    sound: Array
    """(channels,) of bool: in contact now."""
    ready: Array
    """(channels,) of bool: sound, and warmed up."""
    unfamiliar: bool = False
    body: Array | None = None
    """The preparation's body inputs, as `values` has the features. None if it has none."""
    body_ready: Array | None = None

    def spoilt(self, min_usable: float) -> Reason | None:
        """Why a model of these electrodes can make nothing of this second's EEG, if it cannot."""
        if self.quality.reason or self.unfamiliar:
            return self.quality.reason or "unfamiliar"
        return shortfall(self.sound, self.ready, min_usable)

    def of_rows(self, rows: Array) -> "Frame":
        """With only some of its electrodes."""
        picked = {name: getattr(self, name)[rows] for name in ("raw", "values", "sound", "ready")}
        return replace(self, **picked)


class Observer:
    """Takes a preparation's features from each second, and follows them over time."""

    def __init__(
        self, source: StreamInfo, wanted: StreamInfo, preparation: Preparation, registry: Registry
    ) -> None:
        self._extractor = Extractor(source, wanted, preparation, registry)
        self.layout = self._extractor.features.layout
        self.tracker = Tracker(preparation, self.layout.shape)
        self.body = BodyTracker(preparation) if preparation.body else None
        self._last_offset = math.inf

    def observe(self, assessed: Assessed, body: Mapping[str, float] | None = None) -> Frame:
        offset, quality, tracker = assessed.offset, assessed.quality, self.tracker
        if offset > self._last_offset + 1:
            self.skip(offset - self._last_offset - 1)
        self._last_offset = offset
        raw, sound = self._extractor.extract(assessed)
        values, warm = tracker.update(raw, off=quality.reason in _OFF_THE_SKIN)
        ready = sound.copy() if warm is tracker.all_warm else sound & warm
        unfamiliar = tracker.unfamiliar
        if self.body is None:
            return Frame(offset, quality, raw, values, sound, ready, unfamiliar)
        held, off = tracker.held or unfamiliar, quality.reason == "not_worn"
        inputs = self.body.update(body or {}, held, off)
        return Frame(offset, quality, raw, values, sound, ready, unfamiliar, *inputs)

    def skip(self, seconds: float) -> None:
        """Count time that was not observed, in which the headband may have moved."""
        self.tracker.skip(seconds)
        if self.body:
            self.body.tracker.skip(seconds)


class Assessor:
    """Cuts chunks into seconds, and judges them. Without the gate, bad signal counts as usable."""

    def __init__(
        self, source: StreamInfo, gate: bool = True, gap_seconds: int | None = None
    ) -> None:
        self._cutter = Cutter(source, gap_seconds)
        self._gate = QualityGate(source)
        self._gated = gate

    def push(self, chunk: Chunk) -> Iterator[Assessed]:
        seconds = map(self._gate.assess, self._cutter.push(chunk))
        return seconds if self._gated else map(Assessed.ungated, seconds)


def assess_stream(
    source: StreamInfo, chunks: Iterable[Chunk], gate: bool = True, gap_seconds: int | None = None
) -> Iterator[Assessed]:
    """Every whole second of a recording, with its quality."""
    return chain.from_iterable(map(Assessor(source, gate, gap_seconds).push, chunks))


def shortfall(sound: Array, ready: Array, min_usable: float) -> Reason | None:
    """Why these electrodes are too few for a state, if they are."""
    needed = min_usable * len(sound)
    if ready.tolist().count(True) >= needed:
        return None
    return "warming_up" if sound.sum() >= needed else "poor_contact"
