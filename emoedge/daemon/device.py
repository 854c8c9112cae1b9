"""One headband: its feed, its analysis, and the requests made of it."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import AliasChoices, Field

from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.options import Options, parse_options
from emoedge.contracts.signal import Source
from emoedge.contracts.sinks import DeviceInfo, Health, Reading, SinkEvent
from emoedge.daemon.analysis import Analysis
from emoedge.daemon.choices import Choices
from emoedge.daemon.feed import Feed
from emoedge.daemon.health import HealthReport
from emoedge.daemon.switching import PERSONAL, ModelSwitch
from emoedge.daemon.wearing import ACTIONS, Learning
from emoedge.daemon.worker import Worker, finish
from emoedge.models.library import Library
from emoedge.models.model import Model

_DISK_SECONDS = 10.0


@dataclass(frozen=True)
class Shared:
    """What all devices of an appliance have in common."""

    library: Library
    choices: Choices
    learning: Learning
    disk: Worker
    emit: Callable[[SinkEvent], None]
    progressed: Callable[[], None]
    changed: Callable[[], None]


class _Pause(Options):
    paused: bool = True  # a hub's switch has only one topic for both ways


class _UseModel(Options):
    model: str = Field(validation_alias=AliasChoices("model", "name"))


class Device:
    def __init__(self, config: DeviceConfig, source: Source, model: Model, shared: Shared) -> None:
        self.id = config.id
        self.feed = Feed(config.id, source)
        self._stream = source.info
        self._shared = shared
        self._wearing = shared.learning.attach(config.id, config.wearer or config.id, source.info)
        self._wearer: str | None = None
        self._baseline_given: object = None
        self._analysis = Analysis(config.id, source.info, model, self._wearing.observe)
        self._switch = ModelSwitch(config, source.info, self._analysis, shared.library)
        self._installed = shared.library.versions()
        self._health = HealthReport()
        self._disk_error: str | None = None
        self._paused = shared.choices.is_paused(config.id)
        shared.choices.note_configured(config.id, config.model)
        self._switch.chosen = self._stored_choice = shared.choices.model(config.id)
        self._storing = asyncio.Lock()

    @property
    def info(self) -> DeviceInfo:
        model = self._analysis.model.info
        personal = [PERSONAL] if self._switch.personal else []
        names = dict.fromkeys(
            [*self._installed, self._switch.configured.info.name, *personal, model.name]
        )
        return DeviceInfo(self.id, self._stream, model, tuple(names), self._paused)

    async def run(self) -> None:
        try:
            await self._follow_wearer()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.feed.run())
                tasks.create_task(self._publish())
        finally:
            self._analysis.close()
            self._wearing.close()

    async def _publish(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            second, complete_at = await self.feed.seconds.get()
            await self._follow_wearer()
            if self._paused:
                step = self._analysis.pass_over(second, "paused")
            else:
                step = await self._analysis.step(second, waited=loop.time() - complete_at)
            if self._paused and step.state.reason != "paused":  # asked for while it was analysed
                step = self._analysis.pass_over(second, "paused")
            quality = step.assessed.quality
            self._shared.emit(Reading(step.state, quality, None if self._paused else second.eeg))
            if not self._analysis.wedged:
                self._shared.progressed()
            self._health.count(quality)
            if report := self._health.news(self._health_values(), loop.time()):
                self._shared.emit(Health(self.id, report))

    def _health_values(self) -> dict[str, Any]:
        model = self._analysis.model.info
        return {
            **self.feed.status,
            **self._wearing.health(),
            "origin": self._stream.origin,
            "model": {"name": model.name, "basis": model.basis},
            "model_error": self._analysis.error or self._switch.error,
            "disk_error": self._disk_error,
            "paused": self._paused,
        }

    async def _follow_wearer(self) -> None:
        view = self._wearing.current
        first, handed_over = self._wearer is None, view.wearer != self._wearer
        if first or view.model is not self._switch.personal:
            self._switch.personal = view.model
            if view.model and not handed_over and self._switch.chosen:  # a promotion goes live
                await self._store_choice(None)
            await self._switch.settle()  # before the next second, which may be another person's
            self._shared.changed()
        if handed_over or view.baseline is not self._baseline_given:
            self._wearer, self._baseline_given = view.wearer, view.baseline
            self._analysis.set_baseline(view.baseline, new_wearer=handed_over)

    async def look_around(self, installed: Mapping[str, int]) -> None:
        """Notice what the command line has installed or chosen."""
        self._note_installed(installed)
        async with self._storing:
            stored = await self._on_disk(partial(self._shared.choices.model, self.id))
            if stored != self._stored_choice:
                self._switch.chosen = self._stored_choice = stored
        await self._switch.settle()

    def _note_installed(self, installed: Mapping[str, int]) -> None:
        for name, _ in installed.items() - self._installed.items():
            self._switch.note_replaced(name)
        self._installed = dict(installed)

    async def reconfigure(self, config: DeviceConfig, model: Model) -> None:
        """Take new model settings. `model` is the configured one, which is known to load."""
        if config.model != self._switch.config.model:
            self._switch.chosen = None
        self._switch.reconfigure(config, model)
        await self._store(partial(self._shared.choices.note_configured, self.id, config.model))
        await self._switch.settle()

    async def request(self, action: str, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
        if action == "pause":
            return await self._pause(parse_options(_Pause, arguments).paused)
        if action == "resume":
            parse_options(Options, arguments)
            return await self._pause(False)
        if action == "use_model":
            return await self._use_model(parse_options(_UseModel, arguments).model)
        if action in ACTIONS:
            return await asyncio.wrap_future(self._wearing.request(action, arguments))
        known = ["pause", "resume", "use_model", *ACTIONS]
        raise EmoedgeError(f"there is no action {action[:64]!r}; {suggest(action[:64], known)}")

    async def _pause(self, paused: bool) -> Mapping[str, Any]:
        self._paused = paused
        saved = await self._store(partial(self._shared.choices.set_paused, self.id, paused))
        return {"paused": paused, "saved": saved}

    async def _use_model(self, name: str) -> Mapping[str, Any]:
        # Names only: a request must never make the daemon open a path.
        self._note_installed(await self._on_disk(self._shared.library.versions))
        if name not in self.info.models:
            advice = suggest(name[:64], self.info.models)
            raise EmoedgeError(f"no installed model is called {name[:64]!r}; {advice}")
        if name == PERSONAL and self._switch.personal:
            chosen = None
        else:
            chosen = (
                self._switch.config.model if name == self._switch.configured.info.name else name
            )
        await self._switch.choose(chosen)
        saved = await self._store_choice(chosen)
        model = self._analysis.model.info
        return {"model": model.name, "basis": model.basis, "saved": saved}

    async def _store_choice(self, chosen: str | None) -> bool:
        async with self._storing:
            self._switch.chosen = chosen
            saved = await self._store(partial(self._shared.choices.choose_model, self.id, chosen))
            if saved:
                self._stored_choice = chosen
            return saved

    async def _store(self, write: Callable[[], None]) -> bool:
        """A request takes effect even if it cannot be saved; health and the reply then say so."""
        try:
            await self._on_disk(write)
            self._disk_error = None
        except OSError as error:
            self._disk_error = (
                f"a choice will not outlast a restart: {error.strerror or 'no answer'}"
            )
        return self._disk_error is None

    async def _on_disk(self, job: Callable[[], Any]) -> Any:
        return await finish(self._shared.disk.submit(job), _DISK_SECONDS)
