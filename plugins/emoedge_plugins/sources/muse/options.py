"""The options of the `muse` source."""

import re

from pydantic import Field, field_validator

from emoedge.api import Options

_ADDRESS = re.compile(r"([0-9A-F]{2}[:-]?){5}[0-9A-F]{2}")
_NAME = re.compile(r".*muse.*|smxt.*", re.IGNORECASE)


class MuseOptions(Options):
    address: str | None = None
    """A Bluetooth address or a name such as `Muse-1A2B`. Without it, the only Muse in reach."""
    adapter: str | None = None
    """A name such as `hci1`, or the adapter's own address, which no reboot changes."""
    pulse: bool = False
    """Switch on the optical sensor, which costs battery."""
    raw_packets: bool = False
    connect_timeout: float = Field(default=8, ge=0.5, le=60)
    """For the first attempt at a link, which commonly takes one to three seconds."""
    silence_timeout: float = Field(default=3, ge=0.5, le=60)
    """As in muselsl. A healthy link pauses for a quarter of a second at most."""
    keep_alive: float = Field(default=10, ge=0.5, le=600)
    """As in muselsl, whose users saw links drop after ten minutes without it."""
    notification_sockets: bool = True
    """Only where BlueZ is new enough for them to be safe."""
    reset_adapter: bool = False
    restart_after: float = Field(default=300, ge=1)
    """Long enough for an upgrade of BlueZ to pass without a restart."""

    @field_validator("address")
    @classmethod
    def _tidy_address(cls, address: str | None) -> str | None:
        if address is None:
            return None
        address = address.strip().upper()
        if _ADDRESS.fullmatch(address):
            return _with_colons(address)
        if _NAME.fullmatch(address):
            return address
        raise ValueError(
            "give an address such as 00:55:DA:B0:1A:2B or a name such as Muse-1A2B, "
            "as 'emoedge scan' lists them"
        )

    @field_validator("adapter")
    @classmethod
    def _tidy_adapter(cls, adapter: str | None) -> str | None:
        if adapter is None:
            return None
        adapter = adapter.strip().upper()
        if _ADDRESS.fullmatch(adapter):
            return _with_colons(adapter)
        if re.fullmatch(r"HCI\d+", adapter):
            return adapter.lower()
        raise ValueError(
            "name an adapter such as hci0 or hci1, or give its address as 'bluetoothctl list' does"
        )


def _with_colons(address: str) -> str:
    return ":".join(re.findall(r"\w\w", address))
