"""Picks one detector's inputs out of those of its model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emoedge.contracts.features import Layout
from emoedge.contracts.learning import Observation
from emoedge.contracts.signal import Array
from emoedge.contracts.state import Reason
from emoedge.dsp.extraction import rows_of
from emoedge.dsp.spectrum import against_neighbours


class DetectorInputs:
    """Some electrodes, some body inputs, or both, in a form that any classifier takes.

    With body inputs that is a table of one row: the electrodes' values, and then the body's.
    """

    def __init__(
        self,
        whole: Layout,
        channels: Sequence[str],
        body: Sequence[str] = (),
        neighbours: bool = False,
    ) -> None:
        electrodes = replace(whole, channels=tuple(channels), body=())
        self._rows = rows_of(electrodes.channels, whole.channels) if channels else None
        self._body = [whole.body.index(name) for name in body]
        contrasts = against_neighbours(whole.shape[1]).astype(np.float32)
        self._contrasts = contrasts if neighbours else None
        self._takes_all = isinstance(self._rows, slice) and not (whole.body or neighbours)
        names = (*(f"{one}_{column}" for one in channels for column in whole.columns), *body)
        self.layout = Layout(("all",), {"inputs": names}) if body else electrodes
        """What the detector's trainer and classifier are given."""

    def values(self, electrodes: Array, body: Array) -> Array:
        """From (..., channels, columns) and (..., body inputs) to (..., *`layout.shape`)."""
        if self._rows is None:
            return body[..., None, self._body]
        picked = electrodes[..., self._rows, :]
        if self._contrasts is not None:
            picked = picked @ self._contrasts
        if not self._body:
            return picked
        flat = picked.reshape(*picked.shape[:-2], 1, picked.shape[-2] * picked.shape[-1])
        return np.concatenate([flat, body[..., None, self._body]], axis=-1)

    def observation(self, whole: Observation) -> Observation | Reason:
        """The detector's view of a second, or why it has none: all that it takes is unknown."""
        if self._body and whole.body_usable[self._body].any():
            spoilt = whole.spoilt and self._rows is not None
            bands = np.zeros_like(whole.values) if spoilt else whole.values
            return Observation(self.values(bands, whole.body), np.ones(1, bool), whole.offset)
        if whole.spoilt or self._rows is None:
            return whole.spoilt or "low_confidence"
        if self._takes_all:
            return whole
        usable = np.ones(1, bool) if self._body else whole.usable[self._rows]
        return Observation(self.values(whole.values, whole.body), usable, whole.offset)
