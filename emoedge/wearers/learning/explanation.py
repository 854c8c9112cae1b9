"""Says in plain words what a detector listens to."""

import numpy as np

from emoedge.dsp.spectrum import BANDS
from emoedge.wearers.learning.candidates import FittedDetector
from emoedge.wearers.learning.words import name_of

_PLACES = {
    "TP9": "behind the left ear",
    "AF7": "on the left forehead",
    "AF8": "on the right forehead",
    "TP10": "behind the right ear",
}
_WORTH_NAMING = 0.5  # of the plainest change; noise in a dozen moments reaches about a third
_MOST_NAMED = 6  # more would not be read
_BANDS = list(BANDS)


def listens_to(fitted: FittedDetector) -> str:
    """It names what differs in the moments. A model's weights also hold what cancels noise."""
    sorting, channels = fitted.sorting, fitted.detector.channels
    bands = sorting.windows.bands[:, [sorting.windows.info.channels.index(n) for n in channels]]
    change = bands[sorting.marked].mean(axis=0) - bands[sorting.ordinary].mean(axis=0)
    change -= np.median(change, axis=1, keepdims=True)  # what all bands share is contact
    ordinary = bands[sorting.ordinary]
    plainness = change / ((ordinary - ordinary.mean(axis=2, keepdims=True)).std(axis=0) + 1e-6)
    named: dict[tuple[str, str], list[str]] = {}
    for cell in np.argsort(-np.abs(plainness), axis=None)[:_MOST_NAMED]:
        row, band = divmod(int(cell), len(_BANDS))
        if abs(plainness[row, band]) >= _WORTH_NAMING * np.abs(plainness).max():
            way = "more" if plainness[row, band] > 0 else "less"
            named.setdefault((way, _BANDS[band]), []).append(_place(channels[row]))
    parts = [f"{way} {band} {' and '.join(places)}" for (way, band), places in named.items()]
    sentence = f"For {name_of(sorting.label)} moments it listens to {'; '.join(parts)}."
    row, band = divmod(int(np.abs(plainness).argmax()), len(_BANDS))
    # Little of the brain's gamma passes the skull. It is often too restless to be named, though.
    with_beta = _BANDS[band] == "beta" and change[row, -1] / change[row, band] >= _WORTH_NAMING
    if with_beta or any(name == "gamma" for _, name in named):
        return f"{sentence} That is probably muscle, such as the jaw or a frown, and not the brain."
    if _BANDS[band] == "delta":
        return f"{sentence} That is probably the eyes or movement, and not the brain."
    return sentence


def _place(channel: str) -> str:
    return f"{_PLACES[channel]} ({channel})" if channel in _PLACES else f"at {channel}"
