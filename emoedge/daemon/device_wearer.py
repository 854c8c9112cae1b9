"""Keeps one device up with what the state folder says about its wearer."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from emoedge.actions.context import ApplianceContext
from emoedge.actions.model_plan import ModelPlan
from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import StreamInfo
from emoedge.dsp.baseline import Baseline
from emoedge.models.library import is_path
from emoedge.wearers.live.session import WearerSession
from emoedge.wearers.live.training_queue import TrainingQueue
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.status import is_due
from emoedge.wearers.storage.store import ErasedError, Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WearerView:
    """All that the event loop knows of a device's wearer. It is replaced whole."""

    session: WearerSession
    handovers: int = 0
    """Rises whenever nothing of the signal so far may carry over."""
    paused: bool = True  # until the state folder has been read
    since: float = 0.0
    """When the session or the pause last changed, by the monotonic clock."""
    baseline: Baseline | None = None
    """As it was stored when the session began."""
    plan: ModelPlan | None = None
    installed: tuple[str, ...] = ()
    training: bool = False
    set_aside: bool = False
    distress_marked: float | None = None
    enrolled: bool = False
    name: str | None = None
    """Under which the wearer is shown. Like their id, it is for no log and no retained topic."""
    consent_due: bool = False
    blind: bool = False
    """A study runs, so nothing that the model says may be shown."""
    prompt_open: bool = False
    store_message: Message | None = None
    disk_message: Message | None = None

    @property
    def store_error(self) -> str | None:
        return str(self.store_message) if self.store_message else None

    @property
    def disk_error(self) -> str | None:
        return str(self.disk_message) if self.disk_message else None


class DeviceWearer:
    """Any thread may read `view`. The methods are for the wearer service's thread."""

    def __init__(self, config: DeviceConfig, stream: StreamInfo, context: ApplianceContext) -> None:
        self.config = config
        self.view = WearerView(WearerSession(None, None, stream, context.options))
        self.on_change: Callable[[], None] = lambda: None
        self._stream = stream
        self._context = context
        self._configured_file: dict[str, int] = {}
        self._wearer: str | None = None
        self._problem: Message | None = None

    @property
    def session(self) -> WearerSession:
        return self.view.session

    def configure(self, config: DeviceConfig) -> None:
        """A bundle that is named by its path is read anew only now, not whenever it changes."""
        self.config, self._configured_file = config, {}
        if is_path(config.model):
            with suppress(OSError):
                self._configured_file = {config.model: Path(config.model).stat().st_mtime_ns}

    def follow_assignment(self) -> None:
        """It opens no store, so a pause never waits for one."""
        try:
            self._wearer, self._problem = self._context.assignments.wearer_of(self.config.id), None
        except (EmoedgeError, OSError) as error:
            self._wearer, self._problem = None, without_path(error).message
        paused = self._context.pauses.is_paused(self._wearer, self.config.id)
        if paused:
            self.session.calibrate(False)
        if self._wearer != self.session.wearer:  # the last one's model must go first
            paused = paused or self.view.paused
        self._publish(replace(self.view, paused=paused))

    def end_session_if_handed_over(self) -> None:
        if self._wearer != self.session.wearer:
            self.end_session()

    def end_session(self) -> None:
        self.session.take_inbox()
        self.session.episodes.follow(None)
        with suppress(StoreError):
            self.session.write()

    def detach(self) -> None:
        """Keep nothing until the next `follow_store`, which starts afresh."""
        self.end_session()
        nobody = WearerSession(None, None, self._stream, self._context.options)
        self._publish(replace(self.view, session=nobody))

    def follow_store(
        self, installed: Mapping[str, int], trainings: TrainingQueue, disk: Message | None
    ) -> list[Mark]:
        """Take in the new seconds and whatever has changed. Gives the new marks."""
        view, marks, problem = self.view, [], self._problem
        try:
            view = self._current_view()
            marks = self._follow(view.session, trainings)
            if view.session.prompter.study:
                view.session.follow_study(self._context.zone)
        except ErasedError:
            view = self._new_view(self._find_store(), handed_over=True)
        except (EmoedgeError, OSError) as error:
            problem = without_path(error).message
        session, prompter, context = view.session, view.session.prompter, self._context
        problem = problem or session.problem
        if problem and problem != view.store_message:
            log.error("%s: %s", self.config.id, problem, extra={"device": self.config.id})
        consents = filter(None, (session.consent, session.raw_consent))
        versions = {**installed, **self._configured_file}
        plan = ModelPlan.make(
            self.config, self._wearer, session.personal, context.choices, versions, prompter.model
        )
        paused = context.pauses.is_paused(self._wearer, self.config.id)
        self._publish(
            replace(
                view,
                paused=paused,
                blind=prompter.study is not None,
                prompt_open=prompter.open_prompt is not None and not paused,
                plan=plan,
                installed=tuple(installed),
                # In a study, whether it trains would tell of the prompts' causes.
                training=bool(
                    session.store and not prompter.study and trainings.busy_with(session.store)
                ),
                set_aside=session.set_aside and not prompter.study,
                distress_marked=session.distress_marked,
                enrolled=session.store is not None,
                name=session.name,
                consent_due=any(is_due(one, context.today()) for one in consents),
                store_message=problem,
                disk_message=disk,
            )
        )
        return marks

    def _current_view(self) -> WearerView:
        handed_over = self._wearer != self.session.wearer
        store = None if self.session.store and not handed_over else self._find_store()
        return self._new_view(store, handed_over) if handed_over or store else self.view

    def _find_store(self) -> Store | None:
        try:
            return self._context.wearers.find(self._wearer) if self._wearer else None
        except OSError:
            return None

    def _new_view(self, store: Store | None, handed_over: bool) -> WearerView:
        session, baseline = (
            WearerSession(self._wearer, store, self._stream, self._context.options),
            None,
        )
        if store:
            with suppress(StoreError):  # it shows at the next refresh
                session.follow_store()
                baseline = session.stored_baseline()
        handovers = self.view.handovers + handed_over
        return replace(self.view, session=session, handovers=handovers, baseline=baseline)

    @staticmethod
    def _follow(session: WearerSession, trainings: TrainingQueue) -> list[Mark]:
        if session.store is None:
            return []
        session.take_inbox()
        if session.follow_calibration():
            trainings.add(session.store)
        return session.follow_store()

    def _publish(self, view: WearerView) -> None:
        before = self.view
        if (view.session, view.paused) != (before.session, before.paused):
            view = replace(view, since=time.monotonic())
        self.view = view
        if any(getattr(before, key) != getattr(view, key) for key in _URGENT):
            self.on_change()


# The rest of a view can wait for the device's next second.
_URGENT = ("handovers", "paused", "plan", "installed", "enrolled", "name")


def without_path(error: EmoedgeError | OSError) -> EmoedgeError:
    """A store's path holds the wearer's id, which health and logs must not."""
    if isinstance(error, OSError):
        return EmoedgeError(code="state_folder_refuses", cause=error.strerror)
    return EmoedgeError(code=error.code) if isinstance(error, StoreError) else error
