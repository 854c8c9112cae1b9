"""The `relay` source: a device that a relay forwards. The daemon gives it the relay's stream."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from emoedge.api import (
    MUSE_CHANNELS,
    EmoedgeError,
    Options,
    SourceEvent,
    SourcePlugin,
    StreamInfo,
    hookimpl,
)


class RelayOptions(Options):
    relay: str | None = None
    """The name of the only relay that may forward it."""
    channels: tuple[str, ...] = Field(default=MUSE_CHANNELS, min_length=1)
    rate: int = Field(default=256, gt=0)
    origin: Literal["live", "recorded", "simulated"] = "live"
    """These three follow the relay, unless they are given."""


@dataclass(frozen=True)
class _Placeholder:
    info: StreamInfo

    def stream(self) -> AsyncIterator[SourceEvent]:
        raise EmoedgeError("only the daemon hears relays; run this on the relay instead")


def _create(options: RelayOptions) -> _Placeholder:
    return _Placeholder(StreamInfo(options.channels, options.rate, options.origin))


@hookimpl
def emoedge_sources() -> list[SourcePlugin]:
    summary = "a device of a relay's own configuration"
    return [SourcePlugin("relay", _create, options=RelayOptions, summary=summary)]
