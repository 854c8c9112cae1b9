"""The relays of a home, and where each headband was last heard."""

from typing import TypedDict

from emoedge.contracts.messages import MessageDict


class RelayRow(TypedDict):
    id: str
    """What `revoke` takes."""
    name: str
    connected: bool
    last_heard: str | None
    """None if it has not connected since the base unit started."""
    version: str | None
    problem: str | None
    problem_message: MessageDict | None
    """Trouble with its Bluetooth."""
    devices: list[str]
    """The headbands that it is connected to."""


class HeadbandPlace(TypedDict):
    device: str
    name: str | None
    streaming: bool
    last_heard: str | None
    """None if no radio has heard it since the base unit started."""
    relay: str | None
    """The name of the relay that heard it last, or None for the base unit's own radio."""


class Relays(TypedDict):
    version: str
    """The base unit's."""
    relays: list[RelayRow]
    headbands: list[HeadbandPlace]
