"""Says which signs a detector listens to: in detail for an operator, and plainly for a carer."""

import numpy as np

from emoedge.contracts.messages import Message
from emoedge.dsp.spectrum import BANDS
from emoedge.wearers.learning.candidates import FittedDetector
from emoedge.wearers.learning.examples import LabelledWindows
from emoedge.wearers.learning.windows import BODY_NAMES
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
_NOT_THE_BRAIN = {
    "fast": " That is probably muscle, such as the jaw or a frown, and not the brain.",
    "slow": " That is probably the eyes or movement, and not the brain.",
}


def explain(fitted: FittedDetector) -> tuple[str, Message]:
    """It names what differs in the moments. A model's weights also hold what cancels noise."""
    labelled, name = fitted.labelled, name_of(fitted.labelled.label)
    signs = _body_signs(labelled) if fitted.detector.body else []
    details, warning = list(map(str, signs)), ""
    if fitted.detector.channels and (labelled.marked & ~labelled.centred.spoilt).any():
        bands, kind = _band_signs(labelled, fitted.detector.channels)
        signs.append(Message(f"learning.sign.{kind}"))
        details, warning = details + bands, _NOT_THE_BRAIN.get(kind, "")
    plain = Message("learning.listens", name=name, signs=signs)
    if any(sign.code.endswith(("muscle_ears.more", ".fast")) for sign in signs):
        plain = Message.join(plain, Message("learning.listens.meals"))
    return f"For {name} moments it listens to {'; '.join(details)}.{warning}", plain


def _body_signs(labelled: LabelledWindows) -> list[Message]:
    """The plainest first."""
    marked, ordinary = (labelled.centred.body[r] for r in (labelled.marked, labelled.ordinary))
    plainness = (marked.mean(axis=0) - ordinary.mean(axis=0)) / (ordinary.std(axis=0) + 1e-3)
    return [
        Message(f"learning.sign.{BODY_NAMES[at]}.{'more' if plainness[at] > 0 else 'less'}")
        for at in np.argsort(-np.abs(plainness))
        if abs(plainness[at]) >= _WORTH_NAMING * np.abs(plainness).max()
    ]


def _band_signs(labelled: LabelledWindows, channels: tuple[str, ...]) -> tuple[list[str], str]:
    """The bands and their places; and whether that is `fast`, `slow` or the `brain`."""
    windows, usable = labelled.windows, ~labelled.centred.spoilt
    bands = windows.bands[:, [windows.info.channels.index(name) for name in channels]]
    marked, ordinary = bands[labelled.marked & usable], bands[labelled.ordinary & usable]
    change = marked.mean(axis=0) - ordinary.mean(axis=0)
    if labelled.group.bands == "neighbours":  # it cannot see what all bands share
        change -= np.median(change, axis=1, keepdims=True)
        ordinary = ordinary - ordinary.mean(axis=2, keepdims=True)
    plainness = change / (ordinary.std(axis=0) + 1e-6)
    named: dict[tuple[str, str], list[str]] = {}
    for cell in np.argsort(-np.abs(plainness), axis=None)[:_MOST_NAMED]:
        row, band = divmod(int(cell), len(_BANDS))
        if abs(plainness[row, band]) >= _WORTH_NAMING * np.abs(plainness).max():
            way = "more" if plainness[row, band] > 0 else "less"
            named.setdefault((way, _BANDS[band]), []).append(_place(channels[row]))
    parts = [f"{way} {band} {' and '.join(places)}" for (way, band), places in named.items()]
    row, band = divmod(int(np.abs(plainness).argmax()), len(_BANDS))
    # Little of the brain's gamma passes the skull. It is often too restless to be named, though.
    with_beta = _BANDS[band] == "beta" and change[row, -1] / change[row, band] >= _WORTH_NAMING
    if with_beta or any(name == "gamma" for _, name in named):
        return parts, "fast"
    return parts, "slow" if _BANDS[band] == "delta" else "brain"


def _place(channel: str) -> str:
    return f"{_PLACES[channel]} ({channel})" if channel in _PLACES else f"at {channel}"
