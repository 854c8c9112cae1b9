"""One headband: each of its seconds goes from the feed, through the analysis, to the sinks."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from emoedge.actions.model_plan import PERSONAL
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import Source
from emoedge.contracts.sinks import DeviceInfo, Health, Reading, SinkEvent, WearerInfo
from emoedge.contracts.state import State
from emoedge.daemon.analysis import Analysis
from emoedge.daemon.attention import Attention, Conditions
from emoedge.daemon.blinding import ShownEpisodes, blind_state
from emoedge.daemon.device_wearer import DeviceWearer, WearerView
from emoedge.daemon.episode_events import EpisodeEvents
from emoedge.daemon.feed import Feed
from emoedge.daemon.health import HealthReport
from emoedge.daemon.model_switch import ModelSwitch
from emoedge.daemon.shadows import Shadows
from emoedge.dsp.cutting import Second
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.wearers.live.session import KeptSecond

_DOUBTFUL_SECONDS = 2  # after a handover or a pause, these may have begun before it


@dataclass(frozen=True)
class DeviceHooks:
    """How a device reaches the rest of the appliance."""

    emit: Callable[[SinkEvent], None]
    progressed: Callable[[], None]
    info_changed: Callable[[], None]
    store_soon: Callable[[], None]
    sink_problem: Callable[[], Message | None]


class Device:
    """One headband and its wearer, as the daemon runs them."""

    def __init__(
        self,
        wearer: DeviceWearer,
        source: Source,
        model: Model,
        library: Library,
        hooks: DeviceHooks,
    ) -> None:
        self.id = wearer.config.id
        self.wearer = wearer
        self.feed = Feed(self.id, source)
        self._stream = source.info
        self._hooks = hooks
        self._analysis = Analysis(self.id, source.info, model)
        self.models = ModelSwitch(self.id, source.info, self._analysis, library)
        self._shadows = Shadows(source.info, library.state_dir)
        self._episodes = EpisodeEvents(source.info.origin)
        self._shown = ShownEpisodes()
        self.attention = Attention(source.info.origin)
        self._health = HealthReport()
        self._applied: WearerView | None = None
        self._applying = asyncio.Lock()
        self._changed = asyncio.Event()
        self._holds = self._doubtful = 0
        self._doubted_at = wearer.view.since
        self._latest: State | None = None
        loop = asyncio.get_running_loop()

        def on_change() -> None:
            with suppress(RuntimeError):  # the daemon has stopped
                loop.call_soon_threadsafe(self._changed.set)

        wearer.on_change = on_change

    @property
    def paused(self) -> bool:
        return bool(self._holds) or self.wearer.view.paused

    @property
    def info(self) -> DeviceInfo:
        view, model = self.wearer.view, self._analysis.model.info
        personal = [PERSONAL] if view.plan and view.plan.has_personal else []
        names = [*view.installed, self.models.configured.info.name, *personal, model.name]
        distinct = tuple(dict.fromkeys(names))
        wearer = WearerInfo(view.session.wearer, view.name, view.session.store is not None)
        return DeviceInfo(
            self.id, self._stream, model, distinct, self.paused, self.wearer.config.name, wearer
        )

    @contextmanager
    def held(self) -> Iterator[None]:
        """Paused meanwhile, so that a pause takes effect before the disk has it."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1

    async def run(self) -> None:
        try:
            await self.follow_wearer()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.feed.run())
                tasks.create_task(self._follow_changes())
                while True:
                    await self._publish(*await self.feed.seconds.get())
        finally:
            self._analysis.close()
            if last := self._latest:  # or a hub would wait for ever for their ends
                ends = self._shown.among(self._episodes.close(last), last, blind=False)
                for event in (*ends, *self.attention.close(last)):
                    self._hooks.emit(event)
            await self._shadows.close()

    async def follow_wearer(self, revive: bool = False) -> None:
        async with self._applying:
            view, before = self.wearer.view, self._applied
            if view.plan:
                await self.models.follow(view.plan, revive)
            handed_over = before is None or view.handovers != before.handovers
            new_session = before is None or view.session != before.session
            if new_session and (handed_over or view.baseline):
                self._analysis.set_baseline(view.baseline, new_wearer=handed_over)
            self._applied = view
        self._hooks.info_changed()

    async def _follow_changes(self) -> None:
        while await self._changed.wait():
            self._changed.clear()
            self._follow_shadows()
            await self.follow_wearer()

    async def _publish(self, second: Second, complete_at: float) -> None:
        loop, view = asyncio.get_running_loop(), self.wearer.view
        while self._applied is None or view.session != self._applied.session:
            await self.follow_wearer()  # first, as this second may be another person's
            view = self.wearer.view
        step = kept = None
        if not self.paused:
            keep = view.session.store is not None
            step, kept = await self._analysis.step(second, loop.time() - complete_at, keep)
        # Either may have been asked for while the second was analysed.
        if step is None or self.paused:
            step, kept = self._analysis.pass_over(second, "paused"), None
        elif view.handovers != self.wearer.view.handovers:
            step, kept = self._analysis.pass_over(second, "warming_up"), None
        state, quality = step.state, step.assessed.quality
        self._latest = state
        episode_news = self._episodes.update(state, self.models.personal_version)
        doubtful = self._is_doubtful(view, complete_at)
        self._keep(view, None if doubtful else kept, bool(episode_news))
        blind = view.blind or self.wearer.view.blind
        episode_news = self._shown.among(episode_news, state, blind)
        if blind:  # all that follows goes out, and must not see the model's state
            state = blind_state(state, quality)
        samples = (None, {}) if self.paused else (second.eeg, second.sensors)
        reading = Reading(state, quality, *samples)
        attention_news = self.attention.update(
            state, Conditions.of(view, self.feed.status.get("battery"))
        )
        news: list[SinkEvent] = [reading, *episode_news, *attention_news]
        if not self._analysis.wedged:
            self._hooks.progressed()
        self._health.count(quality)
        if report := self._health.news(self._health_values(view), loop.time()):
            news.append(Health(self.id, report))
        for event in news:  # last, or the sinks' threads would wake only to wait for this one
            self._hooks.emit(event)
        self._follow_shadows()
        if not doubtful and view.session is self.wearer.session:
            baseline = kept.baseline if kept else view.baseline
            self._shadows.offer(second, step, self.wearer.config, baseline)

    def _follow_shadows(self) -> None:
        self._shadows.follow(None if self.paused else self.wearer.session.shadows)

    def _is_doubtful(self, view: WearerView, complete_at: float) -> bool:
        if view.since != self._doubted_at:
            self._doubtful, self._doubted_at = _DOUBTFUL_SECONDS, view.since
        doubtful = self._doubtful > 0
        if doubtful and complete_at >= view.since:  # those that were queued do not count
            self._doubtful -= 1
        return doubtful

    def _keep(self, view: WearerView, kept: KeptSecond | None, episode_news: bool) -> None:
        if view.session.store is None:
            return
        if kept:
            model, episode = self.models.personal_version, self._episodes.ongoing
            kept = replace(kept, episode=episode, model=model, as_planned=not self.models.error)
            view.session.inbox.append(kept)
        elif episode_news:
            view.session.inbox.append(KeptSecond(None))
        if episode_news and not view.blind:  # or its prompt would come sooner than a decoy
            self._hooks.store_soon()

    def _health_values(self, view: WearerView) -> dict[str, Any]:
        """Health is retained, so it never names the wearer."""
        model = self._analysis.model.info
        return {
            **self.feed.status,
            "name": self.wearer.config.name,
            "enrolled": view.session.store is not None,
            "training": view.training,
            "origin": self._stream.origin,
            "model": {"name": model.name, "basis": model.basis},
            **_problem("store_error", view.store_message),
            **_problem("model_error", self._analysis.error or self.models.error),
            **_problem("disk_error", view.disk_message),
            **_problem("sink_error", self._hooks.sink_problem()),
            "paused": self.paused,
            "away": self.attention.away,
            "attention": self.attention.current,
        }


def _problem(key: str, problem: Message | None) -> dict[str, Any]:
    """In English, and as a code with parameters."""
    return {key: problem and str(problem), f"{key}_message": problem and problem.to_dict()}
