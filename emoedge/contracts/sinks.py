"""What the daemon tells sinks, and what they may ask of it."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

from emoedge.contracts.attention import AttentionKind as AttentionKind
from emoedge.contracts.options import Options
from emoedge.contracts.replies.ward import HomeAttention
from emoedge.contracts.signal import Array, SensorSamples, StreamInfo
from emoedge.contracts.state import ModelInfo, Quality, State, format_time


@dataclass(frozen=True)
class Reading:
    """One second of one device."""

    state: State
    quality: Quality
    eeg: Array | None
    """(channels, samples) in µV as they came, NaN where lost. None when paused or silent."""
    sensors: Mapping[str, SensorSamples] = field(default_factory=dict)
    """The other sensors' samples of this second. Empty when paused."""


@dataclass(frozen=True)
class WearerInfo:
    """Who wears a headband. It is for signed-in carers: never publish or log it."""

    id: str | None
    name: str | None
    """The name to show, in any script."""
    enrolled: bool


@dataclass(frozen=True)
class DeviceInfo:
    id: str
    stream: StreamInfo
    model: ModelInfo
    models: tuple[str, ...]
    """The names that `use_model` takes for this device."""
    paused: bool
    name: str | None = None
    """What carers call the headband, if it was given a name."""
    wearer: WearerInfo | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Roster:
    """All devices. It is a sink's first event, and comes again whenever any of it changes."""

    devices: tuple[DeviceInfo, ...]


@dataclass(frozen=True)
class Health:
    """Sent when something in it changes, and every 30 seconds."""

    device: str
    values: Mapping[str, Any]


EventType: TypeAlias = Literal[
    "episode_start", "episode_end", "mark", "attention", "attention_over"
]


@dataclass(frozen=True)
class Event:
    """Something that happened once. It never holds a wearer's id or a note."""

    time: datetime
    device: str
    type: EventType
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        common = {"time": format_time(self.time), "device": self.device, "type": self.type}
        return {"schema": 1, **common, **self.details}


@dataclass(frozen=True)
class HomeNeeds:
    """All needs of attention that belong to no headband. It comes whenever they change."""

    needs: tuple[HomeAttention, ...]


SinkEvent: TypeAlias = Reading | Roster | Health | Event | HomeNeeds


class Appliance(Protocol):
    """The daemon as a sink sees it. Safe to use from any thread."""

    @property
    def node(self) -> str: ...

    @property
    def state_dir(self) -> Path: ...

    def request(
        self, device: str, action: str, arguments: Mapping[str, Any]
    ) -> Future[Mapping[str, Any]]:
        """Ask for an action. A refusal comes as an `EmoedgeError` from the future."""
        ...


@runtime_checkable
class Management(Protocol):
    """What the daemon's `Appliance` offers besides, for a sink that knows who is asking."""

    def manage(self, action: str, arguments: Mapping[str, Any]) -> Future[Mapping[str, Any]]:
        """Ask for an action on the whole appliance. The sink must have checked for a manager."""
        ...

    def sink_options(self, name: str) -> Options | None:
        """The options of another sink, if that is configured. They may change on a reload."""
        ...


class Sink(Protocol):
    """Creating one opens nothing. Its methods are all called on one thread of its own."""

    def start(self) -> None:
        """Open files or ports. An `EmoedgeError` here stops the daemon from starting."""
        ...

    def publish(self, event: SinkEvent) -> None:
        """Ignore kinds of event that you do not know. A sink that lags loses old readings."""
        ...

    def close(self) -> None: ...
