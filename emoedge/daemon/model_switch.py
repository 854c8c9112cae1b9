"""Carries out a `ModelPlan` on a running pipeline."""

import logging
from functools import partial

from emoedge.actions.model_plan import Candidate, ModelPlan
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import StreamInfo
from emoedge.daemon.analysis import Analysis
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.wearers.storage.episodes import NO_MODEL
from emoedge.worker import run_apart

log = logging.getLogger(__name__)

_LOAD_SECONDS = 30.0  # the largest bundle takes a few on a Pi; a plugin that hangs takes for ever


class ModelSwitch:
    """Keeps the first candidate of the plan that can run in use."""

    def __init__(
        self, device: str, source: StreamInfo, analysis: Analysis, library: Library
    ) -> None:
        self.configured = analysis.model
        self.error: Message | None = None
        self._device = device
        self._source = source
        self._analysis = analysis
        self._library = library
        self._plan: ModelPlan | None = None
        self._running: Candidate | None = None

    @property
    def personal_version(self) -> int:
        """Of the running model, if it is a personal one whose episodes make a record."""
        personal = self._running and self._running.personal
        return personal.version if personal and self._analysis.model.info.ordinary else NO_MODEL

    async def follow(self, plan: ModelPlan, revive: bool = False) -> None:
        """A candidate that cannot run is reported, and not tried again until the plan changes.

        With `revive`, a model that hangs is loaded anew even if the plan is the same.
        """
        reviving = revive and self._analysis.wedged
        if plan == self._plan and not reviving:
            return
        if self._plan is None:  # the daemon started with the configured model
            self._running = plan.configured
        self.error = None
        for candidate in plan.candidates:
            try:
                if candidate != self._running or reviving:
                    await self._analysis.use(await self._load(candidate))
                    self._running = candidate
                break
            except EmoedgeError as error:
                self.error = self.error or Message("health.model_unusable", cause=error)
                log.error("%s: %s", self._device, error, extra={"device": self._device})
        if self._running and self._running.personal and self._running not in plan.candidates:
            # It was rolled back, erased or another wearer's, and must go whatever has failed.
            self._analysis.start_afresh(self.configured)
            self._running = None
        self._plan = plan

    async def _load(self, candidate: Candidate) -> Model:
        try:
            job = partial(candidate.load, self._source, self._library)
            return await run_apart(job, _LOAD_SECONDS)
        except EmoedgeError:
            raise
        except Exception as error:
            raise EmoedgeError(
                f"the model did not load ({type(error).__name__}: {error}); choose another"
            ) from error
