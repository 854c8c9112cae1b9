"""What a manager sets, and the checks of it."""

from typing import NotRequired, TypedDict

from emoedge.contracts.messages import MessageDict


class DeviceSettings(TypedDict):
    id: str
    name: str | None
    source: str
    address: str | None
    pulse: bool | None
    """Null if the source has no such switch."""
    fixed: bool
    """It is set in the configuration file."""


class BrokerSettings(TypedDict):
    host: str
    port: int
    username: str | None
    tls: bool
    has_password: bool
    has_certificate: bool
    fixed: bool
    trouble: NotRequired[MessageDict]
    """What is wrong with the connection now, if anything is."""


class HomeSettings(TypedDict):
    """As they are in force."""

    zone: str
    zone_chosen: bool
    """False while it is the system's."""
    activities: list[str] | None
    history_days: float | None
    """Null, as is `signal_days`, while the settings cannot be read and nothing is deleted."""
    signal_days: float | None


class SettingsReply(TypedDict):
    node: str
    devices: list[DeviceSettings]
    broker: BrokerSettings | None
    home: HomeSettings
    warnings: list[str]
    messages: list[MessageDict]


class BrokerSet(TypedDict):
    host: str


class BrokerRemoved(TypedDict):
    notice: NotRequired[str]
    messages: NotRequired[list[MessageDict]]


class FindingRow(TypedDict):
    subject: str
    detail: str
    remedy: str | None
    plain: str | None
    message: MessageDict | None


class Findings(TypedDict):
    ok: bool
    findings: list[FindingRow]


class ModelChosen(TypedDict):
    model: str
    saved: bool
    basis: NotRequired[str]
