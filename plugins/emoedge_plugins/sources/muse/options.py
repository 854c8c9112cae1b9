"""The options of the `muse` source."""

import re

from pydantic import Field, field_validator

from emoedge.api import Options

_ADDRESS = re.compile(r"([0-9A-F]{2}[:-]?){5}[0-9A-F]{2}")
MUSE_NAME = re.compile(r".*muse.*|smxt.*", re.IGNORECASE)


class MuseOptions(Options):
    address: str | None = None
    """A Bluetooth address or a name such as `Muse-1A2B`. Without it, the only Muse in reach."""
    adapter: str | None = None
    raw_packets: bool = False
    connect_timeout: float = Field(default=8, ge=0.5, le=60)
    silence_timeout: float = Field(default=3, ge=0.5, le=60)
    keep_alive: float = Field(default=10, ge=0.5, le=600)
    reset_adapter: bool = False
    restart_after: float = Field(default=300, ge=1)

    @field_validator("address")
    @classmethod
    def _tidy_address(cls, address: str | None) -> str | None:
        if address is None:
            return None
        address = address.strip().upper()
        if _ADDRESS.fullmatch(address):
            return ":".join(re.findall(r"\w\w", address))
        if MUSE_NAME.fullmatch(address):
            return address
        raise ValueError(
            "give an address such as 00:55:DA:B0:1A:2B or a name such as Muse-1A2B, "
            "as 'emoedge scan' lists them"
        )

    @field_validator("adapter")
    @classmethod
    def _tidy_adapter(cls, adapter: str | None) -> str | None:
        if adapter is not None and not re.fullmatch(r"hci\d+", adapter := adapter.strip().lower()):
            raise ValueError("name an adapter such as hci0 or hci1")
        return adapter
