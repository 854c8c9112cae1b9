"""What every kind of data set is read into."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk, StreamInfo


@dataclass(frozen=True)
class Segment:
    """A stretch with one label, such as a manifest's row. The pipeline restarts for each."""

    source: str
    """Names it in messages."""
    subject: str
    session: str
    trial: str
    label: str
    """Empty if unlabelled."""
    valence: float | None = None
    arousal: float | None = None
    start: float = 0.0
    end: float | None = None
    day: str = ""
    """The home's date, where the data has times."""
    sitting: str = ""
    """Names the unbroken wear that it is part of. The pipeline does not restart within one."""


@dataclass(frozen=True)
class Signal:
    """One stream of samples, and the stretches to take from it."""

    info: StreamInfo
    chunks: Iterable[Chunk]
    segments: tuple[Segment, ...]


@dataclass(frozen=True)
class Precomputed:
    segment: Segment
    values: Array
    """(windows, channels, bands), in time order."""


@dataclass(frozen=True)
class Sitting:
    """Band features of one unbroken wear, as an appliance stored them."""

    segments: tuple[Segment, ...]
    segment: Array
    """(seconds,): the index of each second's segment. It never falls."""
    offsets: Array
    values: Array
    """(seconds, channels, bands), NaN where an electrode was disturbed."""
    sound: Array
    """(seconds, channels) of bool: in contact."""


Piece: TypeAlias = Signal | Precomputed | Sitting


@dataclass(frozen=True)
class Part:
    """One file, not yet read. It can be sent to another process."""

    path: Path
    channels: tuple[str, ...]
    rate: int | None
    """None for precomputed features, unless an appliance stored them."""
    reader: Callable[..., Iterator[Piece]]
    arguments: tuple[Any, ...] = ()
    """What `reader` takes after the path. Their `repr` is part of the cache's key."""
    alias: str | None = None
    """Stands for the path in messages, if the file is named after a person."""

    def read(self) -> Iterator[Piece]:
        try:
            yield from self.reader(self.path, *self.arguments)
        except EmoedgeError as error:
            message = str(error).replace(str(self.path), self.alias or str(self.path))
            raise EmoedgeError(message) from None


@dataclass(frozen=True)
class DataSet:
    name: str
    path: Path
    kind: str
    parts: tuple[Part, ...]
    bands: tuple[str, ...] = ()
    """The columns of each channel, if the features are precomputed."""
    simulated: bool = False
    smoothed_offline: bool = False
    warnings: tuple[str, ...] = ()
    lowest_rating: float | None = None
    """Where the owners' rating scale starts, if that is known."""
    stored: bool = False
    """Whether it holds what an appliance stored, which the daemon can compute again."""


def name_of(table: Path) -> str:
    """A file with a name that says nothing goes by its folder's."""
    plain = table.stem.casefold() in ("manifest", "features")
    return (table.resolve().parent.name if plain else "") or table.stem
