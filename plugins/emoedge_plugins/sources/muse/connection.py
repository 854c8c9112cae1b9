"""One Bluetooth connection, through bleak, with its time limits and its claim on the headband."""

import asyncio
import hashlib
import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError

from emoedge.api import Message, muse
from emoedge_plugins.sources.muse.bluez import RefusedError
from emoedge_plugins.sources.muse.errors import (
    LinkError,
    LockedOutError,
    SlowError,
    StackError,
    TakenError,
    describe,
)
from emoedge_plugins.sources.muse.sockets import Notification, NotificationSockets

_CALL_SECONDS = 4.0  # a call takes milliseconds, or a few exchanges with the headband
_LONGEST_CALL_SECONDS = 32.0  # Bluetooth itself gives up on a request after 30
_LARGEST_FACTOR = 256  # takes the shortest limit that the options allow to its longest

# Seconds.
_TURN = 4.0  # a link commonly takes one to three; a slower one goes on while others use the radio
_LONGEST_CONNECT = 120.0  # the kernel gives up on an attempt well before this
_DISCOVERY, _LONGEST_DISCOVERY = 30.0, 240.0  # bleak's own default, and twice the worst reported
_GLANCE = 0.05  # bleak has no event for a link that is up but not yet explored
_FAREWELL = 3.0  # for each step of closing, which a stopping daemon waits for


class Timeouts:
    """Time limits that grow, so that none cuts a slow peer off for ever."""

    def __init__(self) -> None:
        self._factor = 1

    def limit(self, usual: float, longest: float) -> float:
        return max(usual, min(usual * self._factor, longest))

    def call(self) -> float:
        """For one call to BlueZ."""
        return self.limit(_CALL_SECONDS, _LONGEST_CALL_SECONDS)

    def lengthen(self) -> None:
        self._factor = min(2 * self._factor, _LARGEST_FACTOR)

    def reset(self) -> None:
        self._factor = 1


class Claim:
    """Tells a link that another emoedge is using from one that a killed process left open.

    It is an abstract socket, which is held while the link lasts and goes when its process dies.
    """

    def __init__(self) -> None:
        self._held: socket.socket | None = None

    def take(self, address: str) -> bool:
        if sys.platform != "linux":  # elsewhere a link ends with its process
            return True
        self._held = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        try:
            self._held.bind(_claim_name(address))
        except OSError:
            self.give_up()
        return self._held is not None

    def give_up(self) -> None:
        if self._held:
            self._held.close()
        self._held = None


def is_claimed(address: str) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(_claim_name(address)) == 0


def _claim_name(address: str) -> str:
    key = f"{os.environ.get('DBUS_SYSTEM_BUS_ADDRESS')} {address.upper()}".encode()
    return f"\0emoedge-{hashlib.sha256(key).hexdigest()[:32]}"


class Connection:
    """One connection to a headband. None is used twice, so old callbacks go nowhere."""

    def __init__(self, timeouts: Timeouts, usual_seconds: float, on_drop: Callable[[], None]):
        self.sockets_are_safe = False
        self.address: str | None = None
        self.characteristics: set[str] = set()
        self.connect_seconds = self.discovery_seconds = 0.0
        self.refused: dict[str, str] = {}
        """What BlueZ or the headband would not do, and the cause that it gave."""
        self.by_socket = self.by_dbus = 0
        """How many sensors have been asked for in each way."""
        self._timeouts = timeouts
        self._connect_limit = timeouts.limit(usual_seconds, _LONGEST_CONNECT)
        self._on_drop = on_drop
        self._claim = Claim()
        self._client: BleakClient | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._began = 0.0
        self._sockets: NotificationSockets | None = None

    @property
    def is_up(self) -> bool:
        return bool(self._client and self._client.is_connected)

    async def begin(self, device: BLEDevice) -> None:
        """The part of connecting that needs the radio to itself."""
        if not self._claim.take(device.address):
            raise TakenError
        self.address, self._began = device.address.upper(), time.monotonic()
        whole = 2 * (_LONGEST_CONNECT + _LONGEST_DISCOVERY)  # never reached: ours are by stage
        self._client = BleakClient(device, lambda _: self._dropped(), timeout=whole)
        self._connecting = asyncio.create_task(self._client.connect())
        await self._await_link(min(_TURN, self._connect_limit))

    async def complete(self) -> None:
        assert self._client
        assert self._connecting
        if not await self._await_link(self._connect_limit):
            raise SlowError(*_no_connection("no answer"))
        limit = self._timeouts.limit(_DISCOVERY, _LONGEST_DISCOVERY)
        await asyncio.wait([self._connecting], timeout=limit)
        if not self._connecting.done():
            raise SlowError(
                Message("headband.slow"),
                "the headband connects but is slow to list its services; it gets longer next "
                "time. If this lasts, switch it off and on",
            )
        try:
            self._connecting.result()
            found = self._client.services.characteristics.values()
        except Exception as error:
            raise _connect_failure(error) from None
        self.characteristics = {characteristic.uuid for characteristic in found}
        self.discovery_seconds = time.monotonic() - self._began - self.connect_seconds

    async def subscribe_to_control(self, receive: Callable[[bytes], None]) -> None:
        """Never by socket, where BlueZ drops a reply that overtakes the subscription's own."""
        async with asyncio.timeout(self._timeouts.call()):
            await self._start_notify(muse.CONTROL, lambda _, value: receive(bytes(value)))

    async def subscribe_to_sensor(
        self, uuid: str, receive: Callable[[list[Notification]], None], by_socket: bool
    ) -> None:
        by_socket = by_socket and self.sockets_are_safe and not self.by_dbus
        async with asyncio.timeout(self._timeouts.call()):
            if by_socket and await self._acquire(uuid, receive):
                return
            self.by_dbus += 1
            await self._start_notify(
                uuid, lambda _, value: receive([(time.monotonic(), uuid, bytes(value))])
            )

    def rest(self, seconds: float) -> None:
        """No notification is wanted for this long. Those that come by D-Bus cannot be held."""
        if self._sockets and not self.by_dbus:
            self._sockets.rest(seconds)

    async def write(self, command: str, seconds: float | None = None) -> None:
        assert self._client
        async with asyncio.timeout(seconds or self._timeouts.call()):
            framed = muse.encode_command(command)
            await self._client.write_gatt_char(muse.CONTROL, framed, response=False)

    async def close(self) -> None:
        """Stop the headband and free it for other hosts, as far as the link still allows."""
        try:
            await self._abandon_connecting()
            if self.is_up and muse.CONTROL in self.characteristics:
                with suppress(Exception):  # the end of the link stops it too
                    await self.write("h", _FAREWELL / 3)
        finally:
            try:
                if self._client:
                    with suppress(Exception):  # a link that stays is freed as a leftover
                        async with asyncio.timeout(_FAREWELL):
                            await self._client.disconnect()
            finally:
                if self._sockets:
                    self._sockets.close()
                self._claim.give_up()

    async def _abandon_connecting(self) -> None:
        if task := self._connecting:
            task.add_done_callback(lambda _: task.cancelled() or task.exception())
            # bleak answers the first cancel with a call to BlueZ, which may hang as well.
            for _ in range(2):
                if task.cancel():
                    await asyncio.wait([task], timeout=_FAREWELL)

    async def _await_link(self, seconds: float) -> bool:
        """Whether the attempt got anywhere within this long of its beginning."""
        assert self._connecting
        while not (self.connect_seconds or self.is_up or self._connecting.done()):
            if time.monotonic() - self._began >= seconds:
                return False
            await asyncio.wait([self._connecting], timeout=_GLANCE)
        self.connect_seconds = self.connect_seconds or time.monotonic() - self._began
        return True

    async def _start_notify(self, uuid: str, receive: Callable[[object, bytearray], None]) -> None:
        assert self._client
        try:
            await self._client.start_notify(uuid, receive)
        except BleakDBusError as error:
            if error.dbus_error_details == "Notify acquired":  # BlueZ gives this no name of its own
                raise LockedOutError from None
            raise

    async def _acquire(self, uuid: str, receive: Callable[[list[Notification]], None]) -> bool:
        assert self._client
        characteristic = self._client.services.get_characteristic(uuid)
        if not characteristic:
            return False
        path, properties = characteristic.obj
        if "NotifyAcquired" not in properties:
            return False
        self._sockets = self._sockets or NotificationSockets(receive, self._on_drop)
        self.by_socket += 1
        try:
            await self._sockets.acquire(uuid, path)
        except RefusedError as error:
            self.by_socket -= 1
            self.refused["notification socket"] = describe(error)
            return False
        return True

    def _dropped(self) -> None:
        if self.characteristics:  # until then, bleak tries again or fails by itself
            self._on_drop()


def _connect_failure(error: Exception) -> Exception:
    cause = describe(error)
    if isinstance(error, OSError | EOFError) or "LimitsExceeded" in cause:
        return StackError(cause)
    if "connection-limit" in cause:
        return LinkError(
            Message("headband.adapter_full"),
            "the Bluetooth adapter holds as many links as it can; add a USB adapter, and give "
            "some headbands its name as their option 'adapter'",
        )
    return LinkError(*_no_connection(cause))


def _no_connection(cause: str) -> tuple[Message, str]:
    return Message("headband.no_connection"), (
        f"the headband is found but does not connect ({cause}); bring it nearer. "
        "Wi-Fi disturbs a Pi's own radio: use Ethernet, 5 GHz or a USB adapter"
    )
