"""What is kept of the signal: band entropies, quality and body values, a stretch at a time."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress
from typing import Any, get_args

import numpy as np

from emoedge.contracts.features import Layout
from emoedge.contracts.preparation import Preparation, Smoothing
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.contracts.state import UNKNOWN, Contact, State
from emoedge.dsp.extraction import Extractor
from emoedge.dsp.spectrum import BANDS
from emoedge.pipeline.pipeline import Step
from emoedge.registry import Registry

# Smoothing is shorter than usual, or a mark of 30 s would be half over before it showed.
PREPARATION = Preparation(smoothing=Smoothing(windows=4), baseline=900)

LONGEST_STRETCH = 60  # seconds; also the longest gap worth telling apart from a longer one

_CONTACTS = get_args(Contact)


def layout_of(channels: tuple[str, ...]) -> Layout:
    return Layout(channels, {"de": tuple(BANDS)})


@cache
def _record(channels: int) -> np.dtype[Any]:
    """One second. This is part of the file format."""
    return np.dtype(
        [
            ("after", "<f4"),  # seconds from the stretch's start to the middle of this one
            ("state", "u1"),  # what the model in use said, as an index into `states`
            ("contact", "u1", (channels,)),  # good, fair, poor
            ("sound", "?", (channels,)),
            ("de", "<f2", (channels, len(BANDS))),  # unsmoothed; NaN where there is none
        ]
    )


@dataclass(frozen=True)
class Stretch:
    """Seconds that follow one another in the stream, after `gap` that are missing."""

    start: float
    gap: int
    rate: int
    channels: tuple[str, ...]
    states: tuple[str, ...]
    seconds: Array
    origin: str | None = None
    """As in `StreamInfo`. None if it was stored before origins were."""
    body_columns: tuple[str, ...] = ()
    body: Array | None = None
    """(seconds, body_columns), also where the EEG is spoilt. NaN where it cannot be trusted."""
    eeg: Array | None = None
    """(seconds, channels, samples), on its way to `RawSignal`. The store never holds it."""

    def column(self, name: str) -> Array:
        """A body value such as `pulse`, or a band such as `TP9_alpha`. NaN if it has none such."""
        channel, _, band = name.rpartition("_")
        values: Array = np.full(len(self.seconds), np.nan, np.float32)
        if self.body is not None and name in self.body_columns:
            values[:] = self.body[:, self.body_columns.index(name)]
        elif channel in self.channels and band in BANDS:
            values[:] = self.seconds["de"][:, self.channels.index(channel), list(BANDS).index(band)]
        return values

    @property
    def times(self) -> Array:
        times: Array = self.start + self.seconds["after"].astype(float)
        return times

    @property
    def usable(self) -> Array:
        usable: Array = self.seconds["sound"].mean(axis=1) >= PREPARATION.min_usable
        return usable

    def pack(self) -> bytes:
        return zlib.compress(self.seconds.tobytes())

    @staticmethod
    def unpack(packed: bytes, channels: int) -> Array:
        return np.frombuffer(zlib.decompress(packed), _record(channels))

    @staticmethod
    def unpack_body(packed: bytes | None, seconds: int, columns: int) -> Array | None:
        return None if packed is None else unpack_floats(packed, columns).reshape(seconds, columns)


def pack_floats(rows: Array) -> bytes:
    """Byte by byte and column by column, which halves them: neighbours share their exponents."""
    return zlib.compress(rows.astype("<f4", "C").view("u1").T.tobytes(), 1)


def unpack_floats(packed: bytes, columns: int) -> Array:
    return (
        np.frombuffer(zlib.decompress(packed), "u1").reshape(4 * columns, -1).T.copy().view("<f4")
    )


@dataclass(frozen=True)
class Sample:
    """One second, on its way to a stretch. `time` is that of its middle."""

    time: float
    offset: float
    state: str
    basis: str
    contact: list[int]
    sound: Array
    de: Array
    body: Mapping[str, float] = field(default_factory=dict)
    """Every value of the body's feature plugins; NaN where it cannot be trusted."""
    shown_body: Mapping[str, float | None] = field(default_factory=dict)
    """The state's `body`."""
    worn: bool = True
    eeg: Array | None = None
    """(channels, samples) as they came, if they may be kept."""


class Sampler:
    """Takes the same features whichever model is running."""

    def __init__(self, source: StreamInfo, channels: tuple[str, ...], registry: Registry) -> None:
        self.info = StreamInfo(channels, source.rate, source.origin)
        self._extractor = Extractor(source, self.info, PREPARATION, registry)

    def sample(self, step: Step) -> Sample | None:
        state = step.state
        if step.assessed.eeg is None:
            return None
        de, sound = self._extractor.extract(step.assessed)
        contact = [_CONTACTS.index(state.contact[name]) for name in self.info.channels]
        time = state.time.timestamp() - 0.5
        worn = step.assessed.quality.worn
        said = (time, state.offset, _shown(state), state.model.basis)
        return Sample(*said, contact, sound, de, step.body, state.body or {}, worn)


def _shown(state: State) -> str:
    """Where a model makes episodes, they are what carers see, and not single seconds."""
    if state.episode:
        return state.episode.label
    return UNKNOWN if state.reason else state.model.ordinary or state.state


class Collector:
    """Gathers samples into stretches."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._last: Sample | None = None
        self._gap = LONGEST_STRETCH
        self.open: list[Sample] = []
        self.closed: list[Stretch] = []

    def add(self, sample: Sample) -> None:
        if last := self._last:
            missing = round(sample.offset - last.offset) - 1
            if missing or not 0 <= sample.time - last.time < LONGEST_STRETCH:
                self.close()
                self._gap = missing if 0 < missing < LONGEST_STRETCH else LONGEST_STRETCH
            elif (sample.eeg is None) != (last.eeg is None):
                self.close()
        self._last = sample
        self.open.append(sample)
        if len(self.open) == LONGEST_STRETCH:
            self.close()

    def close(self) -> None:
        if not (samples := self.open):
            return
        start, channels = samples[0].time, self._info.channels
        states = tuple(dict.fromkeys(sample.state for sample in samples))
        rows = [(s.time - start, states.index(s.state), s.contact, s.sound, s.de) for s in samples]
        seconds = np.array(rows, _record(len(channels)))
        rate, origin = self._info.rate, self._info.origin
        self.closed.append(
            Stretch(
                start,
                self._gap,
                rate,
                channels,
                states,
                seconds,
                origin,
                *_body(samples),
                _eeg(samples),
            )
        )
        self.open, self._gap = [], 0

    def drop_eeg(self) -> None:
        self.open = [replace(sample, eeg=None) for sample in self.open]
        self.closed = [replace(stretch, eeg=None) for stretch in self.closed]
        self._last = self._last and replace(self._last, eeg=None)

    def move(self, seconds: float) -> None:
        """Follow a step of the clock."""
        self.close()
        self.closed = [replace(one, start=one.start + seconds) for one in self.closed]
        self._last = self._last and replace(self._last, time=self._last.time + seconds)


def _eeg(samples: list[Sample]) -> Array | None:
    """A stretch has it for all its seconds, or for none."""
    if any(sample.eeg is None for sample in samples):
        return None
    return np.array([sample.eeg for sample in samples], np.float32)


def _body(samples: list[Sample]) -> tuple[tuple[str, ...], Array | None]:
    """The columns that have any value, and those values."""
    names = list(dict.fromkeys(name for sample in samples for name in sample.body))
    values = np.array([[s.body.get(name, np.nan) for name in names] for s in samples], np.float32)
    known: Array = np.asarray(~np.isnan(values).all(axis=0))
    return tuple(compress(names, known)), values[:, known] if known.any() else None
