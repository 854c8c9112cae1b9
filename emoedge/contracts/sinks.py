"""What the daemon tells sinks, and what they may ask of it."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from emoedge.contracts.signal import Array, StreamInfo
from emoedge.contracts.state import ModelInfo, Quality, State


@dataclass(frozen=True)
class Reading:
    """One second of one device."""

    state: State
    quality: Quality
    eeg: Array | None
    """(channels, samples) in µV as they came, NaN where lost. None when paused or silent."""


@dataclass(frozen=True)
class DeviceInfo:
    id: str
    stream: StreamInfo
    model: ModelInfo
    models: tuple[str, ...]
    """The names that `use_model` takes for this device."""
    paused: bool


@dataclass(frozen=True)
class Roster:
    """All devices. It is a sink's first event, and comes again whenever any of it changes."""

    devices: tuple[DeviceInfo, ...]


@dataclass(frozen=True)
class Health:
    """Sent when something in it changes, and every 30 seconds."""

    device: str
    values: Mapping[str, Any]


SinkEvent: TypeAlias = Reading | Roster | Health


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


class Sink(Protocol):
    """Creating one opens nothing. Its methods are all called on one thread of its own."""

    def start(self) -> None:
        """Open files or ports. An `EmoedgeError` here stops the daemon from starting."""
        ...

    def publish(self, event: SinkEvent) -> None:
        """Ignore kinds of event that you do not know. A sink that lags loses old readings."""
        ...

    def close(self) -> None: ...
