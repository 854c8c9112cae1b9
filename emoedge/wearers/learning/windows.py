"""Replays the stored seconds into the windows that a personal model would have been given."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emoedge.contracts.features import Layout
from emoedge.contracts.preparation import BodyInput, Preparation, Smoothing
from emoedge.contracts.signal import Array, StreamInfo
from emoedge.dsp.body import BodyTracker
from emoedge.dsp.tracking import Tracker
from emoedge.models.scaling import Scaler
from emoedge.wearers.learning.moments import Evidence, counts_as_signal
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.stretches import LONGEST_STRETCH, Stretch, layout_of

PERSONAL = Preparation(
    smoothing=Smoothing(from_baseline=True), baseline=900, holding=True, unfamiliar=1.0
)
"""What every personal model does to its inputs. Each detector then takes some of them."""

_AWAKE = 0.5  # over the baseline: about 1.6 times the usual level
BODY_INPUTS = (
    BodyInput(name="muscle_ears", log_floor=0.5, awake=_AWAKE),
    BodyInput(name="muscle_forehead", log_floor=0.5, awake=_AWAKE),
    BodyInput(name="movement", log_floor=2, awake=_AWAKE),
    BodyInput(name="blink_rate", log_floor=5),
    BodyInput(name="pulse"),
)
BODY_NAMES = tuple(one.name for one in BODY_INPUTS)

POOR = 2  # the stored grade of contact
REACH = 300  # seconds on either side of a moment that are always kept, to compare it with

_MOST_WINDOWS = 45_000  # beyond this, wear far from any moment is thinned, so memory stays flat
_PIECE = 600  # seconds that are kept or dropped together: episodes need unbroken time
_LONGEST_MOMENT = 600  # seconds of it that are used; more would add memory, and little else
_USUAL_STRETCHES = 600  # the latest, from which the body's usual levels are taken: ten hours
APART = 3600.0  # seconds put between recordings, and in place of any longer gap


@dataclass(frozen=True)
class BodyWindows:
    """The body's part of `Windows`."""

    values: Array
    """(rows, BODY_INPUTS): smoothed, less the baseline; 0 where unknown."""
    ready: Array
    spoilt: Array
    """The rows whose EEG is of no use."""
    inputs: tuple[BodyInput, ...] = BODY_INPUTS
    """With this wearer's usual levels."""


@dataclass(frozen=True)
class Windows:
    """Seconds about which a model would be asked, in the order of storing: a row for each."""

    info: StreamInfo
    moments: dict[tuple[str, str], Array]
    """By kind (`marked`, `confirmed`, `refuted`) and label: (moments, 2), on the clock."""
    clock: Array
    """Seconds, always rising."""
    bands: Array
    """(rows, channels, bands): smoothed entropies, less the baseline."""
    ready: Array
    contact: Array
    """(rows, channels): 0 good, 1 fair, 2 poor."""
    shown: Array
    """Which of `Evidence.labels` the model then in use gave, or -1."""
    stretch: Array
    body: BodyWindows | None = None
    """None if nothing of the body was stored. Every row then has usable EEG."""

    @property
    def layout(self) -> Layout:
        return replace(layout_of(self.info.channels), body=BODY_NAMES)

    def spans(self, kind: str, label: str) -> Array:
        return self.moments.get((kind, label), np.empty((0, 2)))

    def within(self, spans: Array, before: float = 0, after: float = 0) -> Array:
        """Which rows lie in any of these spans of the clock, once they are widened."""
        inside = np.zeros(len(self.clock), bool)
        for first, last in self.rows_of(spans + np.array([-before, after])):
            inside[first:last] = True
        return inside

    def rows_of(self, spans: Array) -> Array:
        """For each span, its first row and the row after its last."""
        return np.asarray(np.searchsorted(self.clock, spans))


def shows_awake(body: Array) -> Array:
    """The rows of (rows, BODY_INPUTS) in which muscle or movement is raised."""
    return np.asarray((body > [one.awake or np.inf for one in BODY_INPUTS]).any(axis=1))


def replay(store: Store, evidence: Evidence) -> Windows:
    """The electrodes are those of the latest signal; signal from other ones is passed over."""
    with store.open() as tables:
        latest = tables.latest_stretch(simulated_too=evidence.simulated)
        stride = math.ceil(tables.stored_seconds() / _MOST_WINDOWS)
    assert latest, "there are moments with signal"
    info, finder = StreamInfo(latest.channels, latest.rate), _MomentFinder(evidence)
    filler = Scaler.identity(layout_of(info.channels).shape)
    codes = {label: index for index, label in enumerate(evidence.labels)}
    parts, seconds = [], 0
    for stretch_id, recording, stretch, shift, trackers in _stretches(store, evidence, info):
        bands, ready, body, spoilt = trackers.follow(
            stretch
        )  # kept or not, for the baseline's sake
        near = finder.is_near(recording, stretch, shift)
        if near or seconds // _PIECE % stride == 0:
            shown = np.array([codes.get(state, -1) for state in stretch.states], np.int16)
            columns = (
                stretch.times + shift,
                filler.apply(bands),
                ready,
                stretch.seconds["contact"],
                shown[stretch.seconds["state"]],
                np.full(len(bands), stretch_id, np.int32),
                body,
                spoilt,
            )
            asked = ~spoilt | np.isfinite(body).any(axis=1)
            parts.append([column[asked] for column in columns])
        seconds += len(bands)
    clock, bands, ready, contact, shown, ids, values, spoilt = map(
        np.concatenate, zip(*parts, strict=True)
    )
    windows = Windows(info, finder.spans(clock), clock, bands, ready, contact, shown, ids)
    if not (known := np.isfinite(values)).any():
        return windows
    of_body = BodyWindows(np.nan_to_num(values), known, spoilt, trackers.body_inputs())
    return replace(windows, body=of_body)


class _Trackers:
    """Follows one recording's bands and body, as the pipeline would have."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._bands = Tracker(PERSONAL, shape)
        self._body = BodyTracker(PERSONAL.model_copy(update={"body": BODY_INPUTS}))
        self._levels: deque[Array] = deque(maxlen=_USUAL_STRETCHES)
        self.ended = -math.inf

    def follow(self, stretch: Stretch) -> tuple[Array, Array, Array, Array]:
        """Its `bands` and `ready`; the body's values, NaN where unknown; and `spoilt`."""
        self._skip_to(stretch)
        seconds, tracker = stretch.seconds, self._bands
        off = (seconds["contact"] == POOR).all(axis=1)
        tracked = [
            (*tracker.update(raw, off_the_skin), tracker.unfamiliar)
            for raw, off_the_skin in zip(seconds["de"].astype(float), off.tolist(), strict=True)
        ]
        values, warm, unfamiliar = map(np.array, zip(*tracked, strict=True))
        ready = warm & seconds["sound"]
        spoilt = (ready.mean(axis=1) < PERSONAL.min_usable) | unfamiliar
        return values, ready, self._follow_body(stretch, off, unfamiliar), spoilt

    def _skip_to(self, stretch: Stretch) -> None:
        apart = abs(stretch.start - self.ended) - 1
        # Signal that has been deleted since, such as that between marks, is a gap too.
        gap = stretch.gap or LONGEST_STRETCH * (apart >= LONGEST_STRETCH / 2)
        missing = min(gap, PERSONAL.smoothing.max_gap + 1)
        for _ in range(missing):
            self._bands.update(np.full(self._shape, np.nan))
            self._body.update({})
        if gap:
            self._bands.skip(apart - missing)
            self._body.tracker.skip(apart - missing)
        self.ended = float(stretch.times[-1])

    def _follow_body(self, stretch: Stretch, poor: Array, unfamiliar: Array) -> Array:
        raw = np.column_stack([stretch.column(name) for name in BODY_NAMES])
        if (unknown := np.isnan(raw)).all():
            self._body.tracker.skip(len(raw))
            return raw
        self._levels.append(raw[len(raw) // 2].copy())
        off = poor & unknown.all(axis=1)
        tracked = [
            self._body.update(dict(zip(BODY_NAMES, row, strict=True)), held, not_worn)
            for row, held, not_worn in zip(
                raw.tolist(), unfamiliar.tolist(), off.tolist(), strict=True
            )
        ]
        values, warm = map(np.array, zip(*tracked, strict=True))
        return np.where(warm & ~off[:, None], values, np.nan).astype(np.float32)

    def body_inputs(self) -> tuple[BodyInput, ...]:
        """Each with its median of late, as a first guess for the live baseline."""
        inputs = []
        levels = np.reshape(self._levels, (-1, len(BODY_INPUTS)))
        for one, column in zip(BODY_INPUTS, levels.T, strict=True):
            known = column[np.isfinite(column)]
            usual = one.scaled(float(np.median(known))) if len(known) else None
            inputs.append(one.model_copy(update={"usual": usual}))
        return tuple(inputs)


def _stretches(
    store: Store, evidence: Evidence, info: StreamInfo
) -> Iterator[tuple[int, int, Stretch, float, _Trackers]]:
    """Each with its id, its recording, what to add to its times, and its recording's trackers."""
    by_recording: dict[int, _Trackers] = {}
    last_recording, clock, shift = None, 0.0, 0.0
    for stretch_id, recording, stretch in store.replay():
        if stretch.channels != info.channels or not counts_as_signal(stretch, evidence.simulated):
            continue
        if recording not in by_recording:
            by_recording[recording] = _Trackers(layout_of(info.channels).shape)
        trackers = by_recording[recording]
        if recording != last_recording or not 0 < stretch.start - trackers.ended < APART:
            shift = clock + APART - stretch.start
        yield stretch_id, recording, stretch, shift, trackers
        last_recording, clock = recording, float(stretch.times[-1]) + shift


class _MomentFinder:
    """Puts each moment on the clock as its signal is met."""

    def __init__(self, evidence: Evidence) -> None:
        kinds = ("marked", "confirmed", "refuted")
        self._moments = [(k, moment) for k in kinds for moment in getattr(evidence, k)]
        places = [
            (m.recording, m.start, min(m.end, m.start + _LONGEST_MOMENT)) for _, m in self._moments
        ]
        self._recordings, self._starts, self._ends = np.reshape(places, (-1, 3)).T
        self._shifts = np.full(len(places), np.nan)

    def is_near(self, recording: int, stretch: Stretch, shift: float) -> bool:
        apart = np.maximum(self._starts - stretch.times[-1], stretch.start - self._ends)
        apart[self._recordings != recording] = np.inf
        self._shifts[(apart <= 0) & np.isnan(self._shifts)] = shift
        return bool((apart < REACH).any())

    def spans(self, clock: Array) -> dict[tuple[str, str], Array]:
        """In order, and without those in which no second would be asked about."""
        spans = np.column_stack([self._starts, self._ends]) + self._shifts[:, None]
        rows = np.searchsorted(clock, spans)
        found: dict[tuple[str, str], list[Array]] = {}
        for index in np.argsort(spans[:, 0]):
            if rows[index, 1] > rows[index, 0]:
                kind, moment = self._moments[index]
                found.setdefault((kind, moment.label), []).append(spans[index])
        return {key: np.array(some) for key, some in found.items()}
