"""Starts, reloads and stops the devices and sinks of one appliance."""

import asyncio
import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from emoedge.config import Setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Source
from emoedge.contracts.sinks import Health, Roster, SinkEvent
from emoedge.daemon.choices import Choices
from emoedge.daemon.device import Device, Shared
from emoedge.daemon.loading import load_all, load_sink
from emoedge.daemon.notify import Notifier
from emoedge.daemon.outlet import Outlet
from emoedge.daemon.wearing import Learning
from emoedge.daemon.worker import Worker, finish, run_apart
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.registry import Registry

log = logging.getLogger(__name__)

_LOOK_SECONDS = 2.0
_PATIENCE_SECONDS = 60.0
_RELEASE_SECONDS = 5.0
_OPEN_REQUESTS = 32


class Supervisor:
    """Also the `Appliance` that sinks are given. Create it on the running event loop."""

    def __init__(
        self, read_setup: Callable[[], Setup], registry: Registry, state_dir: Path | None = None
    ) -> None:
        self._read_setup = read_setup
        self._registry = registry
        self._setup = read_setup()
        self.node = self._setup.config.node
        self.state_dir = state_dir or self._setup.config.data_folder
        self._loop = asyncio.get_running_loop()
        self._notifier = Notifier()
        self._devices: dict[str, tuple[Device, asyncio.Task[None]]] = {}
        self._outlets: dict[str, Outlet] = {}
        self._started_by: dict[str, Setup] = {}
        self._roster: Roster | None = None
        self._health: dict[str, Health] = {}
        self._open_requests = threading.BoundedSemaphore(_OPEN_REQUESTS)
        self._reload_wanted = asyncio.Event()
        self._stopped = asyncio.Event()
        self._status = 0
        self._shared = Shared(
            Library(self.state_dir, registry),
            Choices(self.state_dir),
            Learning(self._setup.config.learning, self.state_dir, registry),
            Worker("disk"),
            self._emit,
            self._notifier.progressed,
            self._announce,
        )

    async def run(self) -> int:
        """Serve until `stop`, and give the exit status."""
        try:
            loaded = load_all(self._setup, self._shared.library)
            for name in self._setup.sink_options:
                await self._start_sink(name, self._setup)
            self._start_devices(loaded)
            self._ready()
            async with asyncio.TaskGroup() as tasks:
                chores = [tasks.create_task(self._look_around()), tasks.create_task(self._reload())]
                await self._stopped.wait()
                for chore in chores:
                    chore.cancel()
        finally:
            self._notifier.stopping()
            await self._stop_devices(list(self._devices))
            await asyncio.gather(*(outlet.close() for outlet in self._outlets.values()))
            with suppress(TimeoutError):
                await run_apart(self._shared.learning.close, _RELEASE_SECONDS)
            self._shared.disk.close()
        return self._status

    def stop(self, status: int = 0) -> None:
        self._status = self._status or status
        self._stopped.set()

    def reload(self) -> None:
        self._reload_wanted.set()

    def request(
        self, device: str, action: str, arguments: Mapping[str, Any]
    ) -> Future[Mapping[str, Any]]:
        if self._stopped.is_set() or not self._open_requests.acquire(blocking=False):
            refusal: Future[Mapping[str, Any]] = Future()
            refusal.set_exception(EmoedgeError("the appliance is busy; ask again in a moment"))
            return refusal
        reply = asyncio.run_coroutine_threadsafe(
            self._answer(device, action, arguments), self._loop
        )
        reply.add_done_callback(lambda _: self._open_requests.release())
        return reply

    async def _answer(
        self, device: str, action: str, arguments: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        if device not in self._devices:
            raise EmoedgeError(f"there is no device {device[:64]!r}; check the id")
        try:
            return await self._devices[device][0].request(action, arguments)
        except EmoedgeError:
            raise
        except Exception as error:
            log.exception("%s: a request failed", device)
            raise EmoedgeError(
                f"the request failed ({type(error).__name__}); see the log"
            ) from None
        finally:
            self._announce()

    def _emit(self, event: SinkEvent) -> None:
        for outlet in self._outlets.values():
            outlet.send(event)
        if isinstance(event, Health):
            self._health[event.device] = event
            if event.values.get("needs_restart") and self._notifier.supervised:
                log.error("%s: its source stays broken; leaving to be restarted", event.device)
                self.stop(1)

    def _announce(self) -> None:
        roster = Roster(tuple(device.info for device, _ in self._devices.values()))
        if roster != self._roster and not self._stopped.is_set():
            self._roster = roster
            self._emit(roster)

    def _ready(self) -> None:
        status = f"serving {len(self._devices)} device(s) as {self.node}"
        log.info(status)
        self._notifier.ready(status)

    def _start_devices(self, loaded: Mapping[str, tuple[Source, Model]]) -> None:
        for config in self._setup.config.device:
            if config.id not in self._devices:
                device = Device(config, *loaded[config.id], self._shared)
                task = asyncio.create_task(device.run())
                task.add_done_callback(self._device_ended)
                self._devices[config.id] = device, task
        self._announce()

    def _device_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled():  # a fault of our own, since a device outlives its plugins' faults
            log.critical("a device stopped", exc_info=task.exception())
            self.stop(1)

    async def _stop_devices(self, ids: list[str]) -> None:
        tasks = [self._devices[device][1] for device in ids]
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=_RELEASE_SECONDS)
        for device in ids:
            del self._devices[device]
            self._health.pop(device, None)

    async def _start_sink(self, name: str, setup: Setup) -> None:
        outlet = Outlet(name, load_sink(name, setup, self._registry, self))
        await outlet.start()
        self._outlets[name], self._started_by[name] = outlet, setup
        if self._roster:
            outlet.send(self._roster)
        for health in self._health.values():
            outlet.send(health)

    async def _look_around(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                names = self._shared.disk.submit(self._shared.library.versions)
                installed = await finish(names, _PATIENCE_SECONDS)
                for device, _ in list(self._devices.values()):
                    await device.look_around(installed)
            except (OSError, EmoedgeError) as error:
                log.warning("cannot look for chosen models: %r", error)
            self._announce()

    async def _reload(self) -> None:
        while await self._reload_wanted.wait():
            self._reload_wanted.clear()
            self._notifier.reloading()
            try:
                setup = await run_apart(self._read_setup, _PATIENCE_SECONDS)
                loaded = await run_apart(
                    partial(load_all, setup, self._shared.library), _PATIENCE_SECONDS
                )
                await self._apply(setup, loaded)
            except (EmoedgeError, OSError) as error:
                log.error("the reload failed: %s", str(error) or "a plugin did not answer")
            self._ready()

    async def _apply(self, setup: Setup, loaded: Mapping[str, tuple[Source, Model]]) -> None:
        old, new = self._setup, setup.config
        fixed = ("node", "data_folder", "learning")
        if any(getattr(old.config, key) != getattr(new, key) for key in fixed):
            log.warning("node, state_dir and [learning] change only on a restart")
        self._setup = setup
        await self._stop_devices([d for d in self._devices if _stream(old, d) != _stream(setup, d)])
        kept = [config for config in new.device if config.id in self._devices]
        self._start_devices(loaded)
        for config in kept:
            await self._devices[config.id][0].reconfigure(config, loaded[config.id][1])
        self._announce()
        for name in {*self._outlets, *setup.sink_options}:
            await self._renew_sink(name, setup)

    async def _renew_sink(self, name: str, setup: Setup) -> None:
        """The old one must close first, to free its port. It comes back if the new one fails."""
        before = self._started_by.get(name) if name in self._outlets else None
        if before and before.sink_options[name] == setup.sink_options.get(name):
            return
        if before:
            await self._outlets.pop(name).close()
        for attempt in filter(None, (setup, before) if name in setup.sink_options else ()):
            try:
                await self._start_sink(name, attempt)
                return
            except EmoedgeError as error:
                log.error("the reload failed: %s", error)


def _stream(setup: Setup, device: str) -> object:
    """The settings of a device that cannot change without starting it anew."""
    found = next((config for config in setup.config.device if config.id == device), None)
    return found and (found.source, found.wearer, setup.source_options[device])
