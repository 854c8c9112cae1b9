"""Which of a file's channels are EEG, in what unit, and at what nominal rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import MUSE_CHANNELS, StreamInfo
from emoedge.electrodes import canonical_name, split_name

LOWEST_RATE = 64
HIGHEST_RATE = 20_000

_MUSE_RATE = StreamInfo().rate
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_NUMBERED = re.compile(r"(?:eeg[ _-]*(?:ch|channel)?|ch|channel)[ _-]*(\d{1,3})", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?) ?[(\[](.*)[)\]]")
_MICROVOLTS_IN = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def split_unit(label: str) -> tuple[str, str]:
    """`TP9 (µV)` is `TP9` and `µV`."""
    found = _WITH_UNIT.fullmatch(label.strip())
    return (found[1], found[2]) if found else (label.strip(), "")


def microvolts_in(unit: str, channel: str) -> float:
    """A channel that states no unit is in µV, as is the custom for EEG."""
    short = re.sub(r"micro|[^\x00-\x7f]+", "u", unit.strip().lower())
    short = re.sub(r"volts?", "v", short).replace("milli", "m").replace("nano", "n")
    if short and short not in _MICROVOLTS_IN:
        raise EmoedgeError(f"channel {channel} is in {unit!r}; export it in µV, mV or V")
    return _MICROVOLTS_IN.get(short, 1.0)


@dataclass(frozen=True)
class Channels:
    names: tuple[str, ...]
    positions: tuple[int, ...]
    numbered: bool = False
    """The file only numbers them, and they are taken for a Muse's."""

    def describe(self, rate: float, rough: bool = False) -> StreamInfo:
        """`rough` says that the rate was told from times of arrival."""
        if not LOWEST_RATE <= round(rate) <= HIGHEST_RATE:
            raise EmoedgeError(
                f"it has {rate:.3g} samples a second, and raw EEG has {LOWEST_RATE} to "
                f"{HIGHEST_RATE}; export the raw signal, with times in seconds"
            )
        nominal = self._nominal(rate, rough)
        if self.numbered and nominal != _MUSE_RATE:
            raise EmoedgeError(
                f"its channels have no names, and at {nominal} Hz they are not a Muse's; "
                "name them after their electrodes, such as TP9 or Fp1"
            )
        return StreamInfo(self.names, nominal)

    def _nominal(self, rate: float, rough: bool) -> int:
        nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
        close = abs(rate / nearest - 1) < 0.01
        if self.names == MUSE_CHANNELS:
            # Lost packets lower a rough rate, and the burst that starts a short file raises it.
            if rough and 0.7 < rate / _MUSE_RATE < 1.4 and not (close and nearest in (200, 220)):
                return _MUSE_RATE
            if close and nearest == _MUSE_RATE:
                return _MUSE_RATE
        whole = not rough and abs(rate - round(rate)) < 0.01
        return nearest if close and not whole else round(rate)


def find_channels(labels: Sequence[str]) -> Channels | None:
    named: dict[str, int] = {}
    numbered: dict[int, int] = {}
    for position, label in enumerate(labels):
        bare = re.sub(r"(?i)^(raw[ _-]*|eeg\.)", "", split_unit(label)[0])
        if split_name(bare):
            if named.setdefault(canonical_name(bare), position) != position:
                raise EmoedgeError(f"two channels are called {bare!r}; remove or rename one")
        elif found := _NUMBERED.fullmatch(bare):
            numbered[int(found[1])] = position
    if named:
        names = MUSE_CHANNELS if set(named) == set(MUSE_CHANNELS) else tuple(named)
        return Channels(names, tuple(named[name] for name in names))
    first = min(numbered, default=0)
    # A Muse has up to four auxiliary inputs after its four electrodes.
    if first <= 1 and len(numbered) <= 8 and all(first + step in numbered for step in range(4)):
        return Channels(MUSE_CHANNELS, tuple(numbered[first + step] for step in range(4)), True)
    return None


def no_channels(labels: Sequence[str]) -> EmoedgeError:
    return EmoedgeError(
        f"no EEG channel is among {', '.join(labels)!r:.100}; "
        "name the channels after their electrodes, such as TP9, AF7, AF8 and TP10"
    )
