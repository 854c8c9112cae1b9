"""Which of a file's channels are EEG, and in what unit."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import MUSE_CHANNELS, Array, StreamInfo
from emoedge.electrodes import canonical_name, split_name
from emoedge.recordings.options import (
    PLACEHOLDER,
    ReadOptions,
    UnclearError,
    microvolts_in,
    split_channel,
)
from emoedge.text.cells import fold

# EEGEdu adds the sampling period to each name, as in `ch0_4ms`.
_NUMBERED = re.compile(
    r"(?:eeg[ _-]*(?:ch|channel)?|ch|channel)[ _-]*(\d{1,3})(?:[_ ][\d.]+ms)?", re.IGNORECASE
)
# numpy starts a header with `#`.
_RAW = re.compile(r"^[#% ]*(raw[ _-]*|eeg\.)?|[ _-]+(raw|eeg)$", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
# What programs save beside the EEG.
_NO_EEG = re.compile(
    r"aux|mark|trig|stim|status|event|label|count|index|sync|interpolated|cq|hsi|batt|drl|^ref"
    r"|time|stamp|_ts$|delta|theta|alpha|beta|gamma|mellow|concentration"
    r"|acc|gyro|ppg|opt|ambient|heart|pulse|resp|temp|e[ckom]g|^[xyz]$",
    re.IGNORECASE,
)
MUSE_2014_RATE = 220
_MOST_MUSE_INPUTS = 8  # four electrodes, then up to four auxiliary inputs


def split_unit(label: str) -> tuple[str, str]:
    """`TP9 (µV)` is `TP9` and `µV`."""
    found = _WITH_UNIT.fullmatch(label.strip())
    return (found[1].strip(), found[2]) if found else (label.strip(), "")


@dataclass(frozen=True)
class Channels:
    """The electrodes, and their places among all the channels of a file or a stream."""

    names: tuple[str, ...]
    positions: tuple[int, ...]
    numbered: bool = False
    """The file does not name them, and they are taken for a Muse's."""

    @property
    def are_a_muses(self) -> bool:
        return set(self.names) == set(MUSE_CHANNELS)

    def describe(self, rate: int, labels: Sequence[str]) -> StreamInfo:
        if self.numbered and rate != StreamInfo().rate:
            raise UnclearError(
                f"its channels have no names, and at {rate} Hz they are not a Muse's",
                "say which electrode each is, as in {}",
                channels=_example(labels, self.positions, muse=rate == MUSE_2014_RATE),
            )
        return StreamInfo(self.names, rate)

    def gains(self, units: Sequence[str], options: ReadOptions) -> Array:
        """`units` are those of all the file's channels."""
        gains = []
        for name, position in zip(self.names, self.positions, strict=True):
            if (gain := microvolts_in(options.unit or units[position])) is None:
                cause = f"channel {name} is in {units[position]!r:.40}, which is no voltage"
                raise UnclearError(cause, "give its true unit, as in {}", unit="uV")
            gains.append(gain)
        return np.array(gains)

    def sources(self, labels: Sequence[str]) -> str:
        taken = ", ".join(labels[position] or str(position + 1) for position in self.positions)
        return taken + " (not named, so taken for a Muse's)" * self.numbered

    def passed_over(
        self,
        labels: Sequence[str],
        options: ReadOptions,
        used: Collection[int | None] = (),
        signals: Collection[int] | None = None,
    ) -> tuple[tuple[str, ...], list[str]]:
        """The channels that are neither these nor `used`, and a warning if some may be EEG.

        `signals` are the places whose values could be EEG, where that is known.
        """
        rest = [p for p in range(len(labels)) if p not in self.positions and p not in used]
        listed = tuple(labels[place] or str(place + 1) for place in rest)
        doubtful = [
            labels[place]
            for place in may_be_eeg(labels, rest)
            if re.search(r"[^\W\d]", labels[place])
            and (signals is None or place in signals)
            and not (self.numbered and _NUMBERED.fullmatch(_bare(labels[place])))
        ]
        if options.channels or not doubtful:
            return listed, []
        pairs = zip(self.names, self.positions, strict=True)
        kept = ",".join(f"{name}={_column(labels, place)}" for name, place in pairs)
        doubt = UnclearError(
            f"{', '.join(doubtful)!r:.96} is passed over, since it names no electrode",
            "if it is EEG, add its electrode and column to {}",
            channels=kept,
        )
        return listed, [doubt.explained(options)]


def may_be_eeg(labels: Sequence[str], places: Iterable[int]) -> list[int]:
    """Those of the places whose labels do not say that they hold something else."""
    return [place for place in places if not _NO_EEG.search(labels[place])]


def find_column(labels: Sequence[str], wanted: str) -> int | None:
    """By its label or else its place, counted from 1."""
    for tidy in (fold, lambda label: fold(_bare(label))):
        if tidy(wanted) in (tidied := [tidy(label) for label in labels]):
            return tidied.index(tidy(wanted))
    if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(labels):
        return int(wanted) - 1
    return None


def find_channels(
    labels: Sequence[str], given: Sequence[str] | None = None, taken: Collection[int] = ()
) -> Channels | None:
    """`given` are the user's. `taken` are the places of what is no EEG, such as the times."""
    if given is None:
        return _named(labels) or _numbered(labels)
    pairs = [split_channel(entry) for entry in given]
    names = tuple(name for name, _ in pairs)
    places = [find_column(labels, column or name) for name, column in pairs]
    found = tuple(place for place in places if place is not None)
    if len(set(found)) == len(names):
        return Channels(names, found)
    if found or any(column for _, column in pairs):
        return None
    # Bare names for unnamed channels go in order, where no other column could be meant.
    free = [place for place in range(len(labels)) if place not in taken]
    free = [place for place in free if _NUMBERED.fullmatch(_bare(labels[place]))] or free
    ordered = len(free) == len(names) or all(
        not labels[place] or _NUMBERED.fullmatch(_bare(labels[place])) for place in free
    )
    if ordered and len(free) >= len(names) and not _named(labels):
        return Channels(names, tuple(free[: len(names)]))
    return None


def pick_channels(labels: Sequence[str], wanted: Sequence[str] | None = None) -> tuple[int, ...]:
    """The places among a live stream's labels of a `ChannelList`, or else of a Muse's four."""
    if wanted is None and set(MUSE_CHANNELS) <= set(map(_bare, labels)):
        wanted = MUSE_CHANNELS
    found = find_channels(labels, wanted)
    if found is None or (wanted is None and found.names != MUSE_CHANNELS):
        error = no_channels(labels, wanted or MUSE_CHANNELS)
        raise EmoedgeError(error.explained(ReadOptions()))
    return found.positions


def _bare(label: str) -> str:
    return canonical_name(_RAW.sub("", split_unit(label)[0]))


def _named(labels: Sequence[str]) -> Channels | None:
    named: dict[str, int] = {}
    for position, bare in enumerate(map(_bare, labels)):
        if split_name(bare) and named.setdefault(bare, position) != position:
            raise EmoedgeError(f"two channels are called {bare!r}; remove or rename one")
    names = MUSE_CHANNELS if set(named) == set(MUSE_CHANNELS) else tuple(named)
    return Channels(names, tuple(named[name] for name in names)) if named else None


def _numbered(labels: Sequence[str]) -> Channels | None:
    found = (_NUMBERED.fullmatch(_bare(label)) for label in labels)
    numbered = {int(number[1]): position for position, number in enumerate(found) if number}
    if not any(labels):
        numbered = {position: position for position in range(len(labels))}
    first = min(numbered, default=0)
    steps = range(len(MUSE_CHANNELS))
    if (
        first <= 1
        and len(numbered) <= _MOST_MUSE_INPUTS
        and {first + s for s in steps} <= {*numbered}
    ):
        return Channels(MUSE_CHANNELS, tuple(numbered[first + step] for step in steps), True)
    return None


def no_channels(
    labels: Sequence[str],
    given: Sequence[str] | None,
    likely: Sequence[int] | None = None,
    muse: bool = True,
    **more: object,
) -> UnclearError:
    """The refusal of a file whose EEG is not found.

    `likely` are the places that may hold it, and `muse` is false if it cannot be a Muse's. `more`
    are other options that are needed too.
    """
    joined = ", ".join(labels)
    listed = repr(joined[:96] + "..." * (len(joined) > 96))
    listed = listed if any(labels) else f"its {len(labels)} unnamed ones"
    subject = f"not all of {','.join(given):.80} are" if given else "no EEG channel is"
    if not (places := may_be_eeg(labels, range(len(labels)) if likely is None else likely)):
        return UnclearError(f"{subject} among {listed}", "check that raw EEG was saved")
    return UnclearError(
        f"{subject} among {listed}",
        "say which electrode is in which column, as in {}",
        channels=_example(labels, places, muse and len(places) >= len(MUSE_CHANNELS)),
        **more,
    )


def _example(labels: Sequence[str], places: Sequence[int], muse: bool) -> str:
    """A Muse's electrodes are offered only where they may be right. Others cannot be guessed."""
    columns = [_column(labels, place) for place in places[: len(MUSE_CHANNELS)]]
    if muse:
        return ",".join(map("{}={}".format, MUSE_CHANNELS, columns))
    return ",".join(f"{PLACEHOLDER}={column}" for column in columns)


def _column(labels: Sequence[str], place: int) -> str:
    label = labels[place]
    plain = re.fullmatch(r"[\w .-]{1,40}", label) and find_column(labels, label) == place
    return label if plain else str(place + 1)
