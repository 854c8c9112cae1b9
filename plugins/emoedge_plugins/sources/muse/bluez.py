"""BlueZ's adapters and links: what bleak does not offer, asked on a D-Bus connection of our own."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

SYSFS = Path("/sys/class/bluetooth")

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_CHARACTERISTIC = "org.bluez.GattCharacteristic1"
_MODALIAS = re.compile(r"usb:v1D6Bp0246d(\w\w)(\w\w)")  # BlueZ's own, which ends in its version

# Before 5.84, a link that drops during AcquireNotify leaves the characteristic locked until
# bluetoothd restarts. Before 5.86, a client that leaves with a socket can crash bluetoothd.
_SAFE_SOCKETS = (5, 86)


@dataclass(frozen=True)
class Adapter:
    name: str
    address: str
    low_energy: bool
    powered: bool
    usb: bool
    block: Literal["hard", "soft", "none", "unknown"]
    """By rfkill. A fresh Raspberry Pi OS often starts with a soft one."""
    bluez_version: tuple[int, int] | None
    """None where `DeviceID` in BlueZ's main.conf hides it."""

    @classmethod
    def read(cls, name: str, properties: Mapping[str, Any]) -> Self:
        """From BlueZ's properties, and from sysfs for what those leave out."""
        folder = SYSFS / name
        version = _MODALIAS.fullmatch(properties.get("Modalias", ""))
        return cls(
            name,
            str(properties.get("Address", "")).upper(),
            "central" in properties.get("Roles", ()),
            bool(properties.get("Powered")),
            folder.exists() and any(part.startswith("usb") for part in folder.resolve().parts),
            _block(folder),
            (int(version[1], 16), int(version[2], 16)) if version else None,
        )

    @property
    def has_safe_sockets(self) -> bool:
        return self.bluez_version is not None and self.bluez_version >= _SAFE_SOCKETS

    @property
    def path(self) -> str:
        return f"/org/bluez/{self.name}"

    def __str__(self) -> str:
        return f"{self.name} (USB)" if self.usb else self.name


def _block(folder: Path) -> Literal["hard", "soft", "none", "unknown"]:
    with suppress(OSError, StopIteration):
        switch = next(folder.glob("rfkill*"))
        if (switch / "hard").read_text().strip() == "1":
            return "hard"
        return "soft" if (switch / "soft").read_text().strip() == "1" else "none"
    return "unknown"


def choose_adapter(adapters: Iterable[Adapter], wanted: str | None) -> Adapter | None:
    """The one named. Else one that works, USB first: it was plugged in to be used."""
    return min(
        (adapter for adapter in adapters if wanted in (None, adapter.name, adapter.address)),
        key=lambda one: (not one.low_energy, not one.powered, not one.usb, one.name),
        default=None,
    )


class RefusedError(Exception):
    """BlueZ, or D-Bus on its behalf, answered with an error."""


@dataclass(frozen=True)
class Device:
    """A Bluetooth device that BlueZ knows."""

    path: str
    adapter: str
    address: str
    name: str | None
    services: tuple[str, ...]
    in_use: bool
    """Whether a program has subscribed to it."""


@dataclass(frozen=True)
class Survey:
    adapters: list[Adapter]
    linked: list[Device]
    """Those that this machine is connected to, and that therefore do not advertise."""
    locked_out: list[Device]
    """Those whose notification socket has outlasted their link."""


class Bluez:
    """A connection to BlueZ."""

    def __init__(self) -> None:
        from dbus_fast import BusType
        from dbus_fast.aio import MessageBus

        self._bus = MessageBus(bus_type=BusType.SYSTEM, negotiate_unix_fd=True)

    async def open(self) -> None:
        await self._bus.connect()

    def close(self) -> None:
        """Needed after a failed `open` too."""
        self._bus.disconnect()

    async def survey(self) -> Survey:
        reply = await self._call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")

        def having(interface: str) -> dict[str, dict[str, Any]]:
            return {
                path: {name: variant.value for name, variant in interfaces[interface].items()}
                for path, interfaces in sorted(reply.body[0].items())
                if interface in interfaces
            }

        characteristics = having(_CHARACTERISTIC)
        notifying, acquired = (
            {path.partition("/service")[0] for path, has in characteristics.items() if has.get(key)}
            for key in ("Notifying", "NotifyAcquired")
        )
        adapters = [Adapter.read(_last(path), found) for path, found in having(_ADAPTER).items()]
        survey = Survey(adapters, [], [])
        for path, found in having(_DEVICE).items():
            device = Device(
                path,
                _last(found["Adapter"]),
                found["Address"].upper(),
                found.get("Name"),
                tuple(found.get("UUIDs", ())),
                path in notifying or path in acquired,
            )
            if found.get("Connected"):
                survey.linked.append(device)
            elif path in acquired:
                survey.locked_out.append(device)
        return survey

    async def disconnect(self, device: Device) -> None:
        await self._call(device.path, f"{_DEVICE}.Disconnect")

    async def power_cycle(self, adapter: Adapter) -> None:
        from dbus_fast import Variant

        setter = adapter.path, "org.freedesktop.DBus.Properties.Set", "ssv", _ADAPTER, "Powered"
        try:
            await self._call(*setter, Variant("b", False))
        finally:
            await self._call(*setter, Variant("b", True))

    async def acquire_notify(self, characteristic: str) -> int:
        """A socket's descriptor. BlueZ writes notifications to it while this connection lasts."""
        reply = await self._call(characteristic, f"{_CHARACTERISTIC}.AcquireNotify", "a{sv}", {})
        descriptor: int = reply.unix_fds[reply.body[0]]
        return descriptor

    async def _call(self, path: str, method: str, signature: str = "", *body: Any) -> Any:
        from dbus_fast import Message

        interface, _, member = method.rpartition(".")
        reply = await self._bus.call(
            Message("org.bluez", path, interface, member, signature=signature, body=list(body))
        )
        if reply.error_name:
            raise RefusedError(reply.error_name)
        return reply


@asynccontextmanager
async def opened(seconds: float) -> AsyncIterator[Bluez]:
    bluez = Bluez()
    try:
        async with asyncio.timeout(seconds):
            await bluez.open()
            yield bluez
    finally:
        bluez.close()


async def survey(seconds: float) -> Survey:
    async with opened(seconds) as bluez:
        return await bluez.survey()


def _last(path: str) -> str:
    return path.rpartition("/")[2]
