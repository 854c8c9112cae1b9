"""The one radio that all headbands share: one scan or connect at a time, and each scan for all."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from emoedge.api import EmoedgeError, muse
from emoedge_plugins.sources.muse import bluez
from emoedge_plugins.sources.muse.faults import LinkError, NotFoundError, StackError, describe
from emoedge_plugins.sources.muse.options import MUSE_NAME

Seen: TypeAlias = dict[str, tuple[BLEDevice, AdvertisementData]]

_SCAN_SECONDS = 3
_CALL_SECONDS = 4
_SECONDS_BETWEEN_RESETS = 60


@dataclass(eq=False)
class _Request:
    headband: str | None
    adapter: str | None
    outcome: BLEDevice | Exception | None = None
    scans: int = 0


class Radio:
    def __init__(self) -> None:
        self.streaming = 0
        self._lock = asyncio.Lock()
        self._requests: list[_Request] = []
        self._seen: Seen = {}
        self._adapter: str | None = None
        self._matched = asyncio.Event()
        self._next_reset = 0.0

    async def connect(
        self,
        headband: str | None,
        adapter: str | None,
        connect: Callable[[BLEDevice], Awaitable[None]],
    ) -> None:
        """Find a headband by its address or name, and await `connect` while the radio is free."""
        request = _Request(headband, adapter)
        self._requests.append(request)
        try:
            self._match()  # a scan that is under way may have seen it already
            while True:
                async with self._lock:
                    if isinstance(request.outcome, Exception):
                        raise request.outcome
                    if request.outcome:
                        return await connect(request.outcome)
                    # A headband that has been found goes before any further scan.
                    if not any(isinstance(other.outcome, BLEDevice) for other in self._requests):
                        await self._scan_for_all(adapter)
        finally:
            self._requests.remove(request)

    async def reset(self, adapter: str | None) -> bool:
        async with self._lock:
            if (now := asyncio.get_running_loop().time()) < self._next_reset:
                return False
            self._next_reset = now + _SECONDS_BETWEEN_RESETS
            await bluez.power_cycle(adapter)
            return True

    def _open_requests(self) -> list[_Request]:
        return [r for r in self._requests if r.outcome is None and r.adapter == self._adapter]

    def _match(self) -> None:
        for request in self._open_requests():
            for device, _ in self._seen.values():
                if request.headband in (device.address.upper(), (device.name or "?").upper()):
                    request.outcome = device
                    self._matched.set()

    async def _scan_for_all(self, adapter: str | None) -> None:
        self._adapter, self._matched = adapter, asyncio.Event()
        from_the_start = self._open_requests()
        for request in from_the_start:
            request.scans += 1
        # A find ends the scan early, but not twice over: the others are owed their answer.
        owed = any(request.scans > 1 for request in from_the_start)
        enough = asyncio.Event() if owed else self._matched
        try:
            await _scan(adapter, _SCAN_SECONDS, self._seen, self._match, enough)
            for request in from_the_start:
                if request.outcome is None and not enough.is_set():
                    request.outcome = NotFoundError() if request.headband else self._only_muse()
        except StackError as error:
            for request in self._open_requests():
                request.outcome = StackError(*error.args)
        finally:
            self._seen = {}

    def _only_muse(self) -> BLEDevice | LinkError:
        spoken_for = {request.headband for request in self._requests}
        muses = [
            device
            for device, advertised in self._seen.values()
            if _is_muse(device, advertised)
            and spoken_for.isdisjoint((device.address.upper(), (device.name or "?").upper()))
        ]
        if len(muses) > 1:
            return LinkError(
                "several headbands are in reach; set the option 'address' to one that "
                "'emoedge scan' lists"
            )
        return muses[0] if muses else NotFoundError()


_radios: WeakKeyDictionary[asyncio.AbstractEventLoop, Radio] = WeakKeyDictionary()


def shared_radio() -> Radio:
    return _radios.setdefault(asyncio.get_running_loop(), Radio())


def _is_muse(device: BLEDevice, advertised: AdvertisementData) -> bool:
    return muse.SERVICE in advertised.service_uuids or bool(MUSE_NAME.fullmatch(device.name or ""))


async def _scan(
    adapter: str | None,
    seconds: float,
    seen: Seen,
    on_sighting: Callable[[], None],
    enough: asyncio.Event,
) -> None:
    def sighted(device: BLEDevice, advertised: AdvertisementData) -> None:
        seen[device.address] = device, advertised
        on_sighting()

    try:
        scanner = BleakScanner(sighted, bluez={"adapter": adapter} if adapter else {})
        try:
            async with asyncio.timeout(_CALL_SECONDS):
                await scanner.start()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await enough.wait()
        finally:
            await asyncio.wait_for(scanner.stop(), _CALL_SECONDS)
    except Exception as error:  # bleak lets through whatever D-Bus and its own assertions raise
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError from None
        raise StackError(describe(error)) from None


async def stack_advice(error: StackError, adapter: str | None) -> tuple[str, bool]:
    """What to do about it, and whether starting this process again might help."""
    finding = await bluez.examine(adapter)
    if finding.remedy:
        advice = f"{finding.subject}: {finding.detail}; {finding.remedy}"
        return advice, finding.subject == bluez.SERVICES
    return (
        f"the Bluetooth adapter is at fault ({error}); run 'sudo systemctl restart bluetooth', "
        "or replug the adapter"
    ), True


async def discover(adapter: str | None, seconds: float) -> list[dict[str, Any]]:
    """The Muses that advertise, the nearest first."""
    seen: Seen = {}
    try:
        await _scan(adapter, seconds, seen, lambda: None, asyncio.Event())
    except StackError as error:
        if not seen:
            raise EmoedgeError((await stack_advice(error, adapter))[0]) from None
    return [
        {"address": device.address, "name": device.name, "rssi": advertised.rssi}
        for device, advertised in sorted(seen.values(), key=lambda pair: -pair[1].rssi)
        if _is_muse(device, advertised)
    ]
