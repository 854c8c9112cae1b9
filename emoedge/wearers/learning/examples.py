"""Labels the windows for one label, allowing for carers who mark late and mark only a part."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emoedge.contracts.learning import UNLABELLED, Examples
from emoedge.contracts.signal import Array
from emoedge.models.detector_inputs import DetectorInputs
from emoedge.wearers.learning.moments import ORDINARY_LABELS
from emoedge.wearers.learning.windows import BODY_NAMES, Windows, shows_awake
from emoedge.wearers.storage.marks import OTHER

# Seconds by which marks may follow the signal. Smoothing delays that too, so one is negative.
_LATENESS = (-10, 0, 10, 20, 30)
_APART_WEIGHT = 1 / 3  # moments may stand out in different ways, but one alone is mostly noise
# Seconds beside a mark into which its spell may reach. Where marks are dense, a narrower must do.
_MARGINS = (45, 30, 20, 10, 0)
_LEAST_LEFT = 1 / 3  # of the unmarked time, once the margins are taken off
_MOST_EXAMPLES = 2000  # of each kind, and thrice that unmarked; smoothed neighbours add little


@dataclass(frozen=True)
class InputGroup:
    """What a detector takes: bands against their neighbours or plain, the body, or both."""

    bands: Literal["neighbours", "plain"] | None
    body: bool = False

    @property
    def name(self) -> str:
        return "+".join(filter(None, (self.bands, "body" * self.body)))

    def inputs(self, windows: Windows) -> DetectorInputs:
        channels, body = windows.info.channels * bool(self.bands), BODY_NAMES * self.body
        return DetectorInputs(windows.layout, channels, body, self.bands == "neighbours")


NEIGHBOURS, PLAIN, BODY = InputGroup("neighbours"), InputGroup("plain"), InputGroup(None, True)


@dataclass(frozen=True)
class CentredWindows:
    """The windows' values against where a live baseline rests.

    That waits out episodes, which a replay cannot yet know, and so rests on the `calm` rows.
    """

    bands: Array
    body: Array
    spoilt: Array
    body_readable: Array
    """Where the body can be read, and either the EEG is usable or the wearer is plainly awake."""

    @classmethod
    def on(cls, windows: Windows, calm: Array) -> "CentredWindows":
        nowhere = np.zeros(len(calm), bool)
        spoilt = windows.body.spoilt if windows.body else nowhere
        bands = windows.bands - _mean(windows.bands[calm & ~spoilt])
        if (body := windows.body) is None:
            return cls(bands, np.zeros((len(calm), len(BODY_NAMES)), np.float32), spoilt, nowhere)
        bands[spoilt] = 0
        centre = body.values[calm].sum(axis=0) / np.maximum(body.ready[calm].sum(axis=0), 1)
        values = ((body.values - centre) * body.ready).astype(np.float32)
        awake = ~spoilt | shows_awake(values)
        return cls(bands, values, spoilt, awake & body.ready.any(axis=1))

    def readable(self, group: InputGroup) -> Array:
        """The rows in which a detector of this group answers."""
        return np.asarray((~self.spoilt & bool(group.bands)) | (self.body_readable & group.body))


@dataclass(frozen=True)
class LabelledWindows:
    """The windows up to some time, as one label and one group of inputs see them.

    Masks are false from that time on, and where the group cannot be read.
    """

    windows: Windows
    label: str
    group: InputGroup
    centred: CentredWindows
    spans: Array
    """Its moments, moved back by `lateness`."""
    lateness: float
    marked: Array
    ordinary: Array
    """Not near a moment of this label. It still holds the spells that nobody marked."""
    countered: Array
    """Ordinary for certain: in a moment of another label, or in an episode reviewed as wrong."""
    coverage: float
    """The share of the moments' rows that the group can read."""

    @classmethod
    def until(
        cls, windows: Windows, label: str, end: float = np.inf, group: InputGroup = NEIGHBOURS
    ) -> "LabelledWindows":
        seen = windows.clock < end
        marks, confirmed = (
            spans[spans[:, 0] < end]
            for spans in (windows.spans("marked", label), windows.spans("confirmed", label))
        )
        lateness = _lateness(windows, marks, seen, group)
        spans = np.vstack([marks - lateness, confirmed])
        spans = spans[np.argsort(spans[:, 0])]
        marked = windows.within(spans) & seen
        countered, eventful = windows.within(windows.spans("refuted", label)), np.zeros_like(seen)
        for (kind, other), theirs in windows.moments.items():
            if other != label and kind != "refuted":
                countered |= windows.within(theirs - lateness)
                if other not in ORDINARY_LABELS:
                    eventful |= windows.within(theirs - lateness, _MARGINS[1], _MARGINS[1])
        countered &= seen & ~marked
        ordinary = away_from(windows, spans, seen) | countered
        calm = next((rows for rows in (ordinary & ~eventful, ordinary) if rows.any()), seen)
        centred = CentredWindows.on(windows, calm)
        readable = centred.readable(group)
        masks = marked & readable, ordinary & readable, countered & readable
        coverage = float(masks[0].sum() / max(marked.sum(), 1))
        return cls(windows, label, group, centred, spans, lateness, *masks, coverage)

    @property
    def can_teach(self) -> bool:
        return bool(self.marked.any() and self.ordinary.any())

    def sample(self) -> Array:
        """An even choice of rows."""
        kinds = (self.marked, 1), (self.countered, 1), (self.ordinary & ~self.countered, 3)
        return np.sort(np.concatenate([_evenly(kind, n * _MOST_EXAMPLES) for kind, n in kinds]))

    def nearest_moment(self, rows: Array) -> Array:
        between = np.sort(self.spans[:-1, 1] + self.spans[1:, 0]) / 2
        return np.asarray(np.searchsorted(between, self.windows.clock[rows]))

    def values(self, rows: Array) -> Array:
        """What a classifier of the group is given."""
        inputs = self.group.inputs(self.windows)
        return inputs.values(self.centred.bands[rows], self.centred.body[rows])

    def examples(self, positive_unlabelled: bool) -> Examples:
        """Each trial holds one moment."""
        rows, unmarked = self.sample(), UNLABELLED if positive_unlabelled else 0
        labels = np.select([self.marked[rows], self.countered[rows]], [1, 0], unmarked)
        layout, classes = self.group.inputs(self.windows).layout, (OTHER, self.label)
        trials = self.nearest_moment(rows)
        return Examples(layout, classes, self.values(rows), labels, 0 * rows, trials)


def _mean(values: Array) -> Array:
    return np.asarray(values.sum(axis=0, dtype=float) / max(len(values), 1), np.float32)


def away_from(windows: Windows, spans: Array, among: Array) -> Array:
    """Those rows that are as far from the spans as leaves enough of them."""
    unmarked = (among & ~windows.within(spans)).sum()
    choices = (among & ~windows.within(spans, margin, margin) for margin in _MARGINS)
    return next(rows for rows in choices if rows.sum() >= _LEAST_LEFT * unmarked)


def _lateness(windows: Windows, marks: Array, seen: Array, group: InputGroup) -> float:
    """The one at which the marked windows stand out the most."""
    if not len(marks) or not seen.any():
        return 0
    centred = CentredWindows.on(windows, seen)
    inputs = group.inputs(windows).values(centred.bands[seen], centred.body[seen])
    del centred  # a week's windows are large
    inputs = (inputs - inputs.mean(axis=0)) / (inputs.std(axis=0) + 1e-6)

    def distance(lateness: float) -> float:
        parts = [inputs[first:last] for first, last in windows.rows_of(marks - lateness)]
        # Weighted by their rows, or a few at the edge of a recording would win by their noise.
        together, *apart = (
            (part.sum(axis=0) ** 2).sum() / max(len(part), 1)
            for part in (np.concatenate(parts), *parts)
        )
        return float(together + _APART_WEIGHT * sum(apart))

    return max(_LATENESS, key=distance)


def _evenly(mask: Array, most: int) -> Array:
    rows = np.flatnonzero(mask)
    return rows[np.arange(most) * len(rows) // most] if len(rows) > most else rows
