"""The settings of notifications. No reply holds a URL."""

from typing import TypedDict

from emoedge.contracts.messages import MessageDict


class Service(TypedDict):
    id: str
    """For `remove`."""
    name: str
    """Its URL's scheme, such as `ntfys`."""


class Notifications(TypedDict):
    services: list[Service]
    language: str
    quiet_from: str | None
    """As HH:MM, in the home's zone."""
    quiet_until: str | None
    distress_when_quiet: bool
    repeat_minutes: float
    repeats: int
    has_heartbeat: bool
    heartbeat_minutes: float
    fixed: bool
    """They are set in the configuration file."""
    trouble: MessageDict | None
