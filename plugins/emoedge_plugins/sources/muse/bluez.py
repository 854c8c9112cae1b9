"""What bleak does not offer, asked of BlueZ on a connection of our own."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from emoedge.api import Finding
from emoedge_plugins.sources.muse.faults import describe

SERVICES = "Bluetooth service"
"""The subject of a finding that BlueZ cannot be reached at all."""

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_PATIENCE_SECONDS = 4


class _RefusedError(Exception):
    pass


class _Bluez:
    def __init__(self, bus: Any) -> None:
        self._bus = bus

    async def call(self, path: str, method: str, signature: str = "", *body: Any) -> Any:
        from dbus_fast import Message

        interface, _, member = method.rpartition(".")
        reply = await self._bus.call(
            Message("org.bluez", path, interface, member, signature=signature, body=list(body))
        )
        if reply.error_name:
            raise _RefusedError(reply.error_name)
        return reply.body

    async def objects(self, interface: str) -> dict[str, dict[str, Any]]:
        (found,) = await self.call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
        return {
            path: {name: variant.value for name, variant in interfaces[interface].items()}
            for path, interfaces in sorted(found.items())
            if interface in interfaces
        }

    async def adapters(self, name: str | None) -> dict[str, dict[str, Any]]:
        found = await self.objects(_ADAPTER)
        return {path: found[path] for path in found if name in (None, path.rpartition("/")[2])}


@asynccontextmanager
async def _connected() -> AsyncIterator[_Bluez]:
    from dbus_fast import BusType
    from dbus_fast.aio import MessageBus

    bus = MessageBus(bus_type=BusType.SYSTEM)
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            yield _Bluez(await bus.connect())
    finally:
        bus.disconnect()


async def examine(adapter: str | None) -> Finding:
    """The first thing that keeps this user from scanning, if there is one."""
    if sys.platform != "linux":
        return Finding("Bluetooth", "it is checked on Linux only")
    try:
        async with _connected() as bluez:
            adapters = await bluez.adapters(adapter)
    except Exception as error:
        return _unreachable(error)
    if not adapters:
        return Finding(
            "Bluetooth adapter",
            f"there is no adapter {adapter}" if adapter else "there is no adapter",
            "plug one in, or correct the option 'adapter' ('bluetoothctl list' shows them)",
        )
    able = {path: found for path, found in adapters.items() if "central" in found.get("Roles", ())}
    if not able:
        return Finding(
            "Bluetooth adapter", "it lacks Bluetooth Low Energy", "use one of version 4.0 or later"
        )
    for path, found in able.items():
        if found.get("Powered"):
            return Finding("Bluetooth adapter", f"{path.rpartition('/')[2]} is on")
    return Finding(
        "Bluetooth adapter",
        "it is switched off",
        "run 'sudo rfkill unblock bluetooth', then 'bluetoothctl power on'",
    )


def _unreachable(error: Exception) -> Finding:
    cause = describe(error)
    denied = "AccessDenied" in cause or "authentication" in cause.lower()
    if denied or isinstance(error, PermissionError):
        return Finding(
            "Bluetooth permission",
            "this user may not talk to BlueZ",
            "run 'sudo usermod -aG bluetooth USER', then log in or start the service again",
        )
    if isinstance(error, _RefusedError | TimeoutError):
        return Finding(
            SERVICES,
            f"BlueZ does not answer ({cause})",
            "install bluez, and run 'sudo systemctl restart bluetooth'",
        )
    return Finding(
        SERVICES,
        f"the system D-Bus cannot be reached ({cause})",
        "run 'sudo systemctl start dbus'; in a container, mount /run/dbus",
    )


async def release(headband: str) -> bool:
    """End a link that a killed process left open, which keeps the headband from advertising."""
    with suppress(Exception):  # the next scan reports whatever is wrong with the stack
        async with _connected() as bluez:
            for path, device in (await bluez.objects(_DEVICE)).items():
                names = {str(device.get(key)).upper() for key in ("Address", "Name", "Alias")}
                if headband in names and device.get("Connected"):
                    await bluez.call(path, f"{_DEVICE}.Disconnect")
                    return True
    return False


async def power_cycle(adapter: str | None) -> None:
    from dbus_fast import Variant

    with suppress(Exception):
        async with _connected() as bluez:
            adapters = await bluez.adapters(adapter)
            path = max(adapters, key=lambda candidate: bool(adapters[candidate].get("Powered")))
            setter = path, "org.freedesktop.DBus.Properties.Set", "ssv", _ADAPTER, "Powered"
            try:
                await bluez.call(*setter, Variant("b", False))
            finally:
                await bluez.call(*setter, Variant("b", True))
