"""Finds each device's own headband, by scans that all the headbands of an adapter share."""

import asyncio
import logging
import re
import sys
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias
from weakref import WeakKeyDictionary

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from emoedge.api import Message, muse
from emoedge_plugins.sources.muse import bluez
from emoedge_plugins.sources.muse.connection import Connection, Timeouts, is_claimed
from emoedge_plugins.sources.muse.errors import (
    LinkError,
    NotFoundError,
    StackError,
    TakenError,
    describe,
    short_name,
)
from emoedge_plugins.sources.muse.options import MuseOptions

log = logging.getLogger(__name__)

# Seconds.
_BETWEEN_SURVEYS = 60.0  # while the headband is off; a survey costs more than several scans
_STRANGER = 300.0  # how long a device is passed over; it may be a Muse that listed nothing once

# The maker's whole form, which ends in four digits of the address. A "Museum beacon" is none.
_NAME = re.compile(r"(Muse ?(S|Athena)?|SMXT)[- ]?[0-9A-F]{4}", re.IGNORECASE)

NO_RSSI = -127
"""What bleak gives for a device whose advertisement has not been heard."""

Seen: TypeAlias = dict[str, tuple[BLEDevice, AdvertisementData]]
Connect: TypeAlias = Callable[[BLEDevice], Awaitable[None]]

_SCAN_SECONDS = 3.0  # enough to hear every Muse in reach, before one is called the only one
_REST_SECONDS = 3.0  # Wi-Fi shares a Pi's radio; this is also the longest wait for a new scan
_LONG_REST_SECONDS = 15.0  # a headband is off all night, and fitting it takes longer than this
_SCANS_BEFORE_LONG_RESTS = 10  # a minute's worth, which outlasts a walk out of reach
_SECONDS_BETWEEN_RESETS = 60  # a reset drops every link, so those need time to come back


def looks_like_muse(name: str | None, services: Collection[str]) -> bool:
    """A scan may show only one of the two. The proof comes with the characteristics."""
    return muse.SERVICE in services or bool(_NAME.fullmatch(name or ""))


def names(address: str, name: str | None) -> set[str]:
    """What the option `address` may hold for this device."""
    return {address.upper(), (name or address).upper()}


def headbands_among(devices: list[bluez.Device], headband: str | None) -> list[bluez.Device]:
    """This headband, or with none named, every Muse."""
    if headband:
        return [one for one in devices if headband in names(one.address, one.name)]
    return [one for one in devices if looks_like_muse(one.name, one.services)]


async def scan(
    adapter: str | None,
    seconds: float,
    timeouts: Timeouts,
    seen: Seen,
    on_sighting: Callable[[BLEDevice], None] = lambda _: None,
    enough: asyncio.Event | None = None,
) -> None:
    """Scans once, into `seen`, which so keeps what was found if stopping the scan fails."""

    def sighted(device: BLEDevice, advertised: AdvertisementData) -> None:
        if advertised.rssi != NO_RSSI:  # bleak also calls when a link to a device comes or goes
            seen[device.address] = device, advertised
            on_sighting(device)

    try:
        # No filter by pattern, which would hide other devices from every program's scan.
        scanner = BleakScanner(sighted, bluez={"adapter": adapter} if adapter else {})
        try:
            async with asyncio.timeout(timeouts.call()):
                await scanner.start()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await (enough or asyncio.Event()).wait()
        finally:
            await asyncio.wait_for(scanner.stop(), timeouts.call())
    except Exception as error:  # bleak lets through whatever D-Bus and its own assertions raise
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError from None
        if isinstance(error, TimeoutError):
            timeouts.lengthen()
        raise StackError(describe(error)) from None


@dataclass(eq=False)
class Search:
    """One device's wait for a scan to find its headband."""

    headband: str | None
    strangers: Collection[str] = ()
    """Addresses that looked like a Muse's and were not."""
    urgent: bool = True
    """False once a scan has missed it. It then waits while the radio rests."""
    roaming: bool = False
    """Its wearer may walk in at any time, so the radio's rests stay short."""
    rssi: int = NO_RSSI
    outcome: BLEDevice | Exception | None = None
    decided: asyncio.Event = field(default_factory=asyncio.Event)
    scans: int = 0

    def decide(self, outcome: BLEDevice | Exception) -> None:
        self.outcome = outcome
        self.decided.set()


class Radio:
    """An adapter that headbands share: they take turns at it, and each scan serves them all."""

    def __init__(self, adapter: str | None, spoken_for: Collection[str | None]) -> None:
        self._adapter = adapter
        self._spoken_for = spoken_for
        self._timeouts = Timeouts()
        self._turn = asyncio.Lock()
        self._searches: list[Search] = []
        self._seen: Seen = {}
        self._matched = asyncio.Event()
        self._rest_until = self._next_reset = 0.0
        self._vain_scans = 0  # since a headband last went missing

    async def find(self, search: Search, connect: Connect | None) -> None:
        """Find a headband, and await `connect` while nothing else uses the radio."""
        self._searches.append(search)
        try:
            for device, _ in self._seen.values():  # by a scan that is under way
                self._match(device)
            while not isinstance(search.outcome, Exception):
                await self._rest(search)
                if connect is None and self._turn.locked():  # another's scan may hear it
                    with suppress(TimeoutError):
                        await asyncio.wait_for(search.decided.wait(), _SCAN_SECONDS / 6)
                    if isinstance(search.outcome, BLEDevice):
                        return None
                    continue
                async with self._turn:
                    if isinstance(search.outcome, BLEDevice):
                        return await connect(search.outcome) if connect else None
                    if self._should_scan(search):
                        await self._scan_for_all()
            raise search.outcome
        finally:
            self._searches.remove(search)

    async def scan_apart(self, seconds: float, timeouts: Timeouts, seen: Seen) -> None:
        """For a list of all that is in reach. BlueZ allows a process one scan at a time."""
        async with self._turn:
            await scan(self._adapter, seconds, timeouts, seen)

    async def reset(self) -> str | None:
        """Switch the adapter off and on, unless that was done of late. Says what happened."""
        async with self._turn:
            if (now := time.monotonic()) < self._next_reset:
                return None
            self._next_reset = now + _SECONDS_BETWEEN_RESETS
            try:
                async with bluez.opened(self._timeouts.call()) as service:
                    if not (
                        adapter := bluez.choose_adapter(
                            (await service.survey()).adapters, self._adapter
                        )
                    ):
                        return None
                    await service.power_cycle(adapter)
            except Exception as error:
                return f"the adapter could not be switched off and on ({describe(error)})"
            return "the adapter has been switched off and on"

    async def _rest(self, search: Search) -> None:
        await asyncio.sleep(0)  # or a free lock would let this search spin
        if not search.urgent and (rest := self._rest_until - time.monotonic()) > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(rest):
                    await search.decided.wait()

    def _should_scan(self, search: Search) -> bool:
        # A headband that has been found goes before any further scan.
        if search.outcome or any(isinstance(one.outcome, BLEDevice) for one in self._searches):
            return False
        return search.urgent or time.monotonic() >= self._rest_until

    def _open_searches(self) -> list[Search]:
        return [search for search in self._searches if search.outcome is None]

    def _match(self, device: BLEDevice) -> None:
        for search in self._open_searches():
            if search.headband in names(device.address, device.name):
                search.rssi = self._seen[device.address][1].rssi
                search.decide(device)
                self._matched.set()

    async def _scan_for_all(self) -> None:
        self._matched = asyncio.Event()
        from_the_start = self._open_searches()
        for search in from_the_start:
            search.scans += 1
        if any(search.urgent for search in from_the_start):
            self._vain_scans = 0
        # A find ends the scan early, but not twice over: the others are owed their answer.
        owed = any(search.scans > 1 for search in from_the_start)
        enough = asyncio.Event() if owed else self._matched
        try:
            await scan(
                self._adapter, _SCAN_SECONDS, self._timeouts, self._seen, self._match, enough
            )
            if not enough.is_set():
                self._vain_scans += 1
                roaming = any(search.roaming for search in from_the_start)
                long_gone = self._vain_scans >= _SCANS_BEFORE_LONG_RESTS and not roaming
                rest = _LONG_REST_SECONDS if long_gone else _REST_SECONDS
                self._rest_until = time.monotonic() + rest
                for search in from_the_start:
                    if search.outcome is None:
                        search.decide(self._verdict(search))
        except StackError as error:
            for search in self._open_searches():
                search.decide(StackError(*error.args))
        finally:
            self._seen = {}

    def _verdict(self, search: Search) -> BLEDevice | LinkError:
        """After a whole scan. A search with no address takes the only Muse in reach."""
        if search.headband:
            return NotFoundError()
        muses = [
            device
            for device, advertised in self._seen.values()
            if looks_like_muse(device.name, advertised.service_uuids)
            and device.address.upper() not in search.strangers
            and names(device.address, device.name).isdisjoint(self._spoken_for)
        ]
        if len(muses) > 1:
            return LinkError(
                Message("headband.several"),
                "several headbands are in reach; set the option 'address' to one that "
                "'emoedge scan' lists",
            )
        return muses[0] if muses else NotFoundError()


class Radios:
    """What the Muse sources on one event loop have in common."""

    def __init__(self) -> None:
        self.streaming = 0
        self.spoken_for: dict[object, str | None] = {}
        """For each running source, the address or name of its headband."""
        self._by_adapter: dict[str | None, Radio] = {}

    def __getitem__(self, adapter: str | None) -> Radio:
        if adapter not in self._by_adapter:
            self._by_adapter[adapter] = Radio(adapter, self.spoken_for.values())
        return self._by_adapter[adapter]


_shared: WeakKeyDictionary[asyncio.AbstractEventLoop, Radios] = WeakKeyDictionary()


def shared_radios() -> Radios:
    return _shared.setdefault(asyncio.get_running_loop(), Radios())


class Finder:
    """Connects one device to its own headband, and to no other."""

    def __init__(self, options: MuseOptions, timeouts: Timeouts) -> None:
        self.headband = options.address
        """With no address given, the first that proves a Muse: another is another person."""
        self._options = options
        self._timeouts = timeouts
        self._adapter: bluez.Adapter | None = None
        self._strangers: dict[str, float] = {}
        self._missing = False
        self._obstacle: LinkError | None = None
        self._survey_due = 0.0

    @property
    def radio(self) -> Radio:
        return shared_radios()[self._adapter.name if self._adapter else None]

    async def hear(self) -> int:
        """The strength of the headband's next advertisement, in dBm. No link is made."""
        return (await self._find(None)).rssi

    async def connect(self, connection: Connection) -> None:
        await self._find(connection.begin)
        await connection.complete()
        connection.sockets_are_safe = bool(self._adapter and self._adapter.has_safe_sockets)
        assert connection.address
        if muse.CONTROL in connection.characteristics:
            self.headband = self.headband or connection.address
        else:
            self._strangers[connection.address] = time.monotonic() + _STRANGER

    def hurry(self) -> None:
        """Scan at once next time, though the headband was missing."""
        self._missing = False

    async def _find(self, connect: Connect | None) -> Search:
        now, urgent, self._missing = time.monotonic(), not self._missing, False
        if urgent or self._obstacle or now >= self._survey_due:
            self._survey_due = now + _BETWEEN_SURVEYS
            await self._survey()
        self._strangers = {key: until for key, until in self._strangers.items() if until > now}
        search = Search(self.headband, self._strangers, urgent, roaming=connect is None)
        try:
            await self.radio.find(search, connect)
        except NotFoundError:
            self._missing = True
            if self._obstacle:
                raise self._obstacle from None
            raise
        return search

    async def _survey(self) -> None:
        """Choose the adapter, and free the headband before a scan can settle for another."""
        self._obstacle = None
        if sys.platform != "linux":
            return
        try:
            survey = await bluez.survey(self._timeouts.call())
        except Exception as error:
            if isinstance(error, TimeoutError):
                self._timeouts.lengthen()
            raise StackError(describe(error)) from None
        if not (adapter := bluez.choose_adapter(survey.adapters, self._options.adapter)):
            raise StackError("no such adapter")
        self._adapter = adapter
        named = self.headband is not None
        for device in headbands_among(survey.linked, self.headband):
            # BlueZ keeps the link of a killed process, so the headband never advertises. One that
            # the configuration does not name may be another program's.
            if not is_claimed(device.address) and (named or not device.in_use):
                await self._free(device)
            elif named:
                self._obstacle = TakenError()
            else:
                self._obstacle = LinkError(
                    Message("headband.none_free"),
                    "no free headband is found, and one is in use on this machine; switch this "
                    "device's headband on, or stop the program that has it",
                )

    async def _free(self, device: bluez.Device) -> None:
        try:
            async with bluez.opened(self._timeouts.call()) as service:
                await service.disconnect(device)
        except Exception as error:
            raise LinkError(
                Message("checkup.link_stale", ending=device.address[-2:]),
                "the headband is still linked to an earlier process, and BlueZ does not let go "
                f"({describe(error)}); switch the headband off and on",
            ) from None
        name = short_name(device.address)
        log.info("%s was still linked to an earlier process, and has been freed", name)
