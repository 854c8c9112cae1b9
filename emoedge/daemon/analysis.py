"""Runs a device's pipeline on a thread, so that a plugin that hangs costs only that device."""

import logging
from concurrent.futures import Future
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import TypeAlias

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import StreamInfo
from emoedge.contracts.state import Reason, State, shown_body
from emoedge.dsp.baseline import Baseline
from emoedge.dsp.cutting import Second
from emoedge.dsp.quality import Assessed, QualityGate
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline, Step
from emoedge.wearers.live.session import KeptSecond
from emoedge.wearers.storage.stretches import Sampler
from emoedge.worker import Worker, finish

log = logging.getLogger(__name__)

_HANG_SECONDS = 2.0  # a second takes milliseconds, even on a Pi
_STALE_SECONDS = 3.0  # an older second would be published as if it were now
_LONGEST_CAUSE = 283  # characters, as health is retained
_SWAP_SECONDS = 10.0  # a new model is warmed up on the last 40 seconds
_SETTLED_SILENCE = 45  # seconds, by when any episode has ended and nothing recent is remembered

_Result: TypeAlias = tuple[Step, KeptSecond | None]


class Analysis:
    """One device's pipeline, as the event loop uses it."""

    def __init__(self, device: str, source: StreamInfo, model: Model) -> None:
        self._device = device
        self._pipeline = Pipeline(source, model, device)
        self._sampler = Sampler(source, source.channels, model.registry)
        self._worker = Worker(f"pipeline-{device}")
        self._spare_gate = QualityGate(source)  # tells contact while the pipeline does not run
        self._hung: Future[_Result] | None = None
        self._passed_over: frozenset[Reason] = frozenset()
        """Why seconds were kept from the pipeline since its last one."""
        self._silent_seconds = 0
        self._silence: Assessed | None = None
        self.error: Message | None = None

    @property
    def model(self) -> Model:
        return self._pipeline.model

    @property
    def wedged(self) -> bool:
        return self._hung is not None and not self._hung.done()

    async def step(self, second: Second, waited: float, keep: bool) -> _Result:
        """With `keep`, also what the wearer's store may have of it."""
        if self.wedged:
            return self.pass_over(second, "model_error"), None
        if waited > _STALE_SECONDS and second.eeg is not None:
            self._report(Message("health.model_slow"))
            return self.pass_over(second, "model_error"), None
        silent = second.eeg is None and not second.sensors
        self._silent_seconds = self._silent_seconds + 1 if silent else 0
        if self._silent_seconds > _SETTLED_SILENCE:
            return self._repeat_silence(second), None
        work = partial(self._step, self._pipeline, second, self._passed_over, keep)
        job, self._passed_over = self._worker.submit(work), frozenset()
        try:
            step, kept = await finish(job, _HANG_SECONDS)
        except TimeoutError:
            self._hung = job
            self._report(Message("health.plugin_hung"))
            return self.pass_over(second, "model_error"), None
        except Exception as error:
            step, kept = replace(self.pass_over(second, "model_error"), failure=error), None
        if failure := step.failure or step.body_failure:
            cause = f"{type(failure).__name__}: {failure}"[:_LONGEST_CAUSE]
            self._report(Message("health.plugin_failed", cause=cause))
        elif step.state.reason is None:
            self.error = None
        return step, kept

    def _repeat_silence(self, second: Second) -> Step:
        """The pipeline counts the seconds that it missed once signal returns."""
        self._silence = silence = self._silence or self._spare_gate.assess(second)
        return self._unanalysed(second, silence, "no_signal")

    def pass_over(self, second: Second, reason: Reason) -> Step:
        """A second that no plugin sees."""
        self._passed_over |= {reason}
        return self._unanalysed(second, self._spare_gate.assess(second), reason)

    def _unanalysed(self, second: Second, assessed: Assessed, reason: Reason) -> Step:
        common = (second.offset, self._device, assessed.quality.contact, self.model.info)
        body = None if reason == "paused" else shown_body({})
        return Step(State(datetime.now(UTC), *common, reason=reason, body=body), assessed)

    async def use(self, model: Model) -> None:
        """Swap the model between two seconds. If that fails, the old one stays."""
        if self.wedged:
            self.start_afresh(model)
            return
        try:
            await finish(self._worker.submit(partial(self._pipeline.use, model)), _SWAP_SECONDS)
        except EmoedgeError:
            raise
        except Exception as error:
            raise EmoedgeError(
                f"model {model.info.name!r}: it fails on this signal "
                f"({type(error).__name__}: {error}); choose another"
            ) from error

    def start_afresh(self, model: Model) -> None:
        """A new pipeline on a new thread. One that hangs cannot be killed, only left behind."""
        self._pipeline = Pipeline(self._pipeline.source, model, self._device)
        self._worker.close()
        self._worker, self._hung = Worker(f"pipeline-{self._device}"), None

    def set_baseline(self, baseline: Baseline | None, new_wearer: bool) -> None:
        """Takes effect before the next second. Nothing of an earlier wearer's signal remains."""
        pipeline = self._pipeline

        def change() -> None:
            if new_wearer:
                pipeline.forget_signal()
            pipeline.baseline = baseline

        self._worker.submit(change)

    def close(self) -> None:
        self._worker.close()

    def _step(
        self, pipeline: Pipeline, second: Second, passed_over: frozenset[Reason], keep: bool
    ) -> _Result:
        if passed_over:
            # Loading a classifier anew would only hold up one that has fallen behind.
            pipeline.forget_signal(classifier_too="paused" in passed_over)
        step = pipeline.step(second, datetime.now(UTC))
        if not (keep and (sample := self._sampler.sample(step))):
            return step, None
        baseline = pipeline.baseline and pipeline.baseline.copy()
        return step, KeptSecond(sample, baseline, eeg=second.eeg)

    def _report(self, problem: Message) -> None:
        # Once for each spell of trouble: its text may differ every second.
        if self.error is None:
            log.error("%s: %s", self._device, problem, extra={"device": self._device})
        self.error = problem
