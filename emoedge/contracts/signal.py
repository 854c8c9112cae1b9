"""EEG and the other sensors, as sources deliver them."""

from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import NDArray

from emoedge.contracts.messages import MessageDict

Array: TypeAlias = NDArray[Any]

MUSE_CHANNELS = ("TP9", "AF7", "AF8", "TP10")


@dataclass(frozen=True)
class StreamInfo:
    """What a stream holds. The defaults describe a Muse."""

    channels: tuple[str, ...] = MUSE_CHANNELS
    rate: int = 256
    origin: Literal["live", "recorded", "simulated"] = "recorded"


@dataclass(frozen=True)
class SensorSamples:
    """Samples of one sensor, at its own rate. A lost sample is absent.

    `offsets` is (samples,) of rising seconds on the EEG's clock, which is `Chunk.index / rate`.
    `values` is (samples, channels).
    """

    offsets: Array
    values: Array


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples.

    `index` counts the samples before this chunk, lost ones included, so a jump is a gap. A chunk
    with no samples only says that the stream has come this far.
    `eeg` is (samples, channels) in µV, unfiltered, with NaN for a lost value.
    `motion` is (samples,): how fast the head turns, in degrees a second, where that is known.
    `sensors` holds the other streams by name: `acc` (x, y, z in g), `gyro` (x, y, z in degrees a
    second) and `ppg` (light received, the best channel for a pulse first, never an ambient one).
    Their samples may come a little before or after the EEG of the same time.
    """

    index: int
    eeg: Array
    motion: Array | None = None
    sensors: Mapping[str, SensorSamples] = field(default_factory=dict)


@dataclass(frozen=True)
class Status:
    """News for the health topic, such as `battery`, `firmware`, `reconnects` or `problem`.

    Values are JSON scalars, and replace earlier ones of the same key. `problem_message` may give
    `problem` as `Message.to_dict()`, for translation.
    """

    values: Mapping[str, str | float | bool | MessageDict | None]


@dataclass(frozen=True)
class Packet:
    """A raw Bluetooth notification, for `emoedge record`. `time` is monotonic seconds."""

    time: float
    uuid: str
    data: bytes


SourceEvent: TypeAlias = Chunk | Status | Packet


class Source(Protocol):
    """A stream of EEG. Creating one opens no connection."""

    @property
    def info(self) -> StreamInfo: ...

    def stream(self) -> AsyncIterator[SourceEvent]:
        """An async generator on the daemon's event loop, which it must not block.

        It releases its device when cancelled or closed. If it raises, it is started again after a
        pause; if it returns, the stream is over. After silence, `Chunk.index` may go on from
        where it was or start from 0: the daemon accounts for the time between.
        """
        ...
