"""Starts, reloads and stops the devices and sinks of one appliance."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from emoedge.actions.context import Reply
from emoedge.config import Setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.signal import Source
from emoedge.contracts.sinks import Event, Health, Roster, SinkEvent
from emoedge.daemon.attention_desk import Desk
from emoedge.daemon.control_socket import control_socket
from emoedge.daemon.device import Device, DeviceHooks
from emoedge.daemon.loading import load_all
from emoedge.daemon.nightly_backups import NightlyBackups
from emoedge.daemon.request_router import RequestRouter
from emoedge.daemon.sinks import Sinks
from emoedge.daemon.watchdog import Notifier
from emoedge.daemon.wearer_service import WearerService
from emoedge.journal import recover
from emoedge.models.model import Model
from emoedge.registry import Registry
from emoedge.relay.base import RelayBase
from emoedge.worker import run_apart

log = logging.getLogger(__name__)

# Commands and trainings announce themselves. This is for writing the seconds that have gathered,
# and for a bundle that was copied in by hand.
_CHORE_SECONDS = 10.0
_READING_SECONDS = 60.0  # loading every model on a busy Pi; longer means a plugin that hangs
_FIRST_LOOK_SECONDS = 5.0  # the first state should be the personal model's, but not at any price
_RELEASE_SECONDS = 5.0  # to halt the headbands, and again to write; within TimeoutStopSec

Loaded = Mapping[str, tuple[Source, Model]]


class Supervisor:
    """Also the `Appliance` and `Management` of sinks. Create it on the running event loop."""

    def __init__(
        self, read_setup: Callable[[], Setup], registry: Registry, state_dir: Path | None = None
    ) -> None:
        self.relays = RelayBase(self.reload)
        self._read_setup = lambda: self.relays.completed(read_setup())
        setup = read_setup()
        self.state_dir = state_dir or setup.config.data_folder
        if recover(self.state_dir):  # a restore was cut short, and may have brought settings
            setup = read_setup()
        self._setup, self.node = setup, setup.config.node
        self._loop = asyncio.get_running_loop()
        self._notifier = Notifier()
        self._devices: dict[str, Device] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._sinks = Sinks(registry, self)
        self._service = WearerService(
            setup, self.state_dir, registry, self._reload_and_wait, self._emit_from_thread
        )
        self._library = self._service.context.library
        self._service.context.sink_problem = self._sinks.problem
        self.attention = self._service.context.attention = Desk(self.state_dir, self._emit)
        self._service.context.relays = self.relays
        self._router = RequestRouter(
            self._devices, self._service, lambda: self._setup.source_options
        )
        self._hooks = DeviceHooks(
            self._emit,
            self._notifier.progressed,
            self._announce,
            self._service.refresh_soon,
            self._sinks.problem,
        )
        self._backups = NightlyBackups(self.state_dir, lambda: self._setup, self.attention)
        self._reload_wanted = asyncio.Event()
        self._configuring = asyncio.Lock()
        self._stopped = asyncio.Event()
        self._status = 0

    async def run(self) -> int:
        """Serve until `stop`, and give the exit status."""
        try:
            loaded = load_all(self._setup, self._library)
            # Before the state folder is read, so that no change can fall in between.
            async with control_socket(self.state_dir, self._service, self._source_status):
                async with self._configuring:
                    for name in self._setup.sink_options:
                        await self._sinks.start(name, self._setup)
                    await self._start_devices(loaded)
                self._ready()
                self._backups.start()
                async with asyncio.TaskGroup() as tasks:
                    jobs = self._do_chores(), self._reload_on_signal(), self._feed_watchdog()
                    background = [tasks.create_task(job) for job in jobs]
                    silent = partial(self.attention.report, "relay_silent")
                    background.append(tasks.create_task(self.relays.watch(self.state_dir, silent)))
                    await self._stopped.wait()
                    for task in background:
                        task.cancel()
        finally:
            self.stop()
            self._backups.close()
            self._notifier.stopping()
            await self._stop_devices(list(self._devices))
            await self._sinks.close()
            closing = self._service.close(), self.attention.close()
            await asyncio.wait(list(map(asyncio.wrap_future, closing)), timeout=_RELEASE_SECONDS)
        return self._status

    def stop(self, status: int = 0) -> None:
        self._status = self._status or status
        self._router.closed = True
        self._stopped.set()

    def reload(self) -> None:
        self._reload_wanted.set()

    def request(self, device: str, action: str, arguments: Mapping[str, Any]) -> Future[Reply]:
        return self._router.request(device, action, arguments)

    def manage(self, action: str, arguments: Mapping[str, Any]) -> Future[Reply]:
        return self._router.manage(action, arguments)

    def status(self) -> Mapping[str, Any]:
        """`version`, `uptime`, `free_bytes`, `last_backup` and `backup_problem`, at once."""
        return self._backups.status()

    def sink_options(self, name: str) -> Options | None:
        return self._setup.sink_options.get(name)

    def _source_status(self, device: str) -> Mapping[str, Any]:
        found = self._devices.get(device)
        return dict(found.feed.status) if found else {}

    def _emit(self, event: SinkEvent) -> None:
        if isinstance(event, Health):
            self.attention.note(event.device)
        self._sinks.send(event)
        broken = isinstance(event, Health) and event.values.get("needs_restart")
        if broken and self._notifier.supervised:
            log.error("a source stays broken; leaving to be restarted")
            self.stop(1)

    def _emit_from_thread(self, event: Event) -> None:
        with suppress(RuntimeError):  # the daemon has stopped
            self._loop.call_soon_threadsafe(self._emit, event)

    def _announce(self) -> None:
        self.relays.follow({id: device.paused for id, device in self._devices.items()})
        # A device that is being restarted must not look removed, or a hub would forget it.
        if not self._stopped.is_set() and self._devices.keys() == self._setup.source_options.keys():
            self._emit(Roster(tuple(self._devices[d.id].info for d in self._setup.config.device)))

    def _ready(self) -> None:
        status = f"serving {len(self._devices)} device(s) as {self.node}"
        log.info(status)
        self._notifier.ready(status)

    async def _start_devices(self, loaded: Loaded) -> None:
        for warning in self._setup.warnings:
            log.warning("%s", warning)
        wearers = {device.id: device.wearer for device in self._devices.values()}
        new = [config for config in self._setup.config.device if config.id not in wearers]
        wearers |= {one.id: self._service.attach(one, loaded[one.id][0].info) for one in new}
        await _wait_at_most(self._service.configure(self._setup, wearers), _FIRST_LOOK_SECONDS)
        for config in new:
            source, model = loaded[config.id]
            source = self.relays.adopt(config, self._setup.source_options[config.id], source)
            device = Device(wearers[config.id], source, model, self._library, self._hooks)
            self.attention.attach(config.id, device.attention)
            self._devices[config.id] = device
            self._tasks[config.id] = asyncio.create_task(device.run())
            self._tasks[config.id].add_done_callback(self._device_ended)
        self.attention.keep_only(self._devices)
        self._announce()

    def _device_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled():  # a fault of our own, since a device outlives its plugins' faults
            log.critical("a device stopped", exc_info=task.exception())
            self.stop(1)

    async def _stop_devices(self, ids: list[str]) -> None:
        tasks = [self._tasks.pop(device) for device in ids]
        for device, task in zip(ids, tasks, strict=True):
            task.cancel()
            del self._devices[device]
        if tasks:
            await asyncio.wait(tasks, timeout=_RELEASE_SECONDS)

    async def _do_chores(self) -> None:
        while True:
            await asyncio.sleep(_CHORE_SECONDS)
            self._service.refresh_soon()

    async def _feed_watchdog(self) -> None:
        """A new appliance has no device whose pipeline would."""
        while self._notifier.supervised:
            if not self._devices:
                self._notifier.progressed()
            await asyncio.sleep(self._notifier.feed_every)

    async def _reload_on_signal(self) -> None:
        while await self._reload_wanted.wait():
            self._reload_wanted.clear()
            with suppress(EmoedgeError):
                await self._reload()

    def _reload_and_wait(self) -> None:
        """On any thread but the event loop's."""
        asyncio.run_coroutine_threadsafe(self._reload(), self._loop).result()

    async def _reload(self) -> None:
        """Whatever goes wrong, the daemon goes on with what it has."""
        async with self._configuring:
            self._notifier.reloading()
            try:
                setup = await run_apart(self._read_setup, _READING_SECONDS)
                loaded = await run_apart(partial(load_all, setup, self._library), _READING_SECONDS)
                if not self._stopped.is_set():
                    await self._apply(setup, loaded)
            except Exception as error:
                cause = str(error)[:500] or "a plugin did not answer"
                log.error("the reload failed: %s", cause)
                raise EmoedgeError(code="reload_failed", cause=cause) from None
            finally:
                self._ready()

    async def _apply(self, setup: Setup, loaded: Loaded) -> None:
        old, fixed = self._setup, ("node", "data_folder", "learning")
        if any(getattr(old.config, key) != getattr(setup.config, key) for key in fixed):
            log.warning("node, state_dir and [learning] change only on a restart")
        await self._stop_devices([d for d in self._devices if _stream(old, d) != _stream(setup, d)])
        self._setup, kept = setup, list(self._devices.values())
        await self._start_devices(loaded)
        for device in kept:
            device.models.configured = loaded[device.id][1]
            await device.follow_wearer(revive=True)
        await self._sinks.renew(setup)


async def _wait_at_most(job: Future[None], seconds: float) -> None:
    """The job is not cancelled: a slow disk must still get it."""
    await asyncio.wait([asyncio.wrap_future(job)], timeout=seconds)


def _stream(setup: Setup, device: str) -> object:
    """The settings of a device that cannot change without starting it anew."""
    found = next((config for config in setup.config.device if config.id == device), None)
    return found and (found.source, setup.source_options[device])
