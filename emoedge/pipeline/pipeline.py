"""The one pipeline that the daemon, `replay` and the trainer all run."""

from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Chunk, StreamInfo
from emoedge.contracts.state import Reason, State
from emoedge.models.model import Decision, Model
from emoedge.pipeline.cutting import Cutter, Second
from emoedge.pipeline.observing import Observer
from emoedge.pipeline.quality import Assessed, QualityGate
from emoedge.pipeline.tracking import Baseline

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_KEPT_SECONDS = 40  # enough to fill the longest window and warm up a new model


@dataclass(frozen=True)
class Step:
    state: State
    assessed: Assessed
    failure: BaseException | None = None
    """What a plugin raised, when the reason is `model_error`."""


class Pipeline:
    """Not thread-safe. A state's time is `start` plus its offset."""

    def __init__(
        self, source: StreamInfo, model: Model, device: str = "replay", start: datetime = EPOCH
    ) -> None:
        self.source = source
        self.model = model
        self._device = device
        self._start = start
        self._cutter = Cutter(source)
        self._gate = QualityGate(source)
        self._observer = observer_for(model, source)
        self._recent: deque[Assessed] = deque(maxlen=_KEPT_SECONDS)

    def push(self, chunk: Chunk) -> list[State]:
        """One state for each second that the chunk completes."""
        return [self.step(second).state for second in self._cutter.push(chunk)]

    def step(self, second: Second) -> Step:
        """For a caller that cuts the seconds itself."""
        assessed = self._gate.assess(second)
        self._recent.append(assessed)
        try:
            frame = self._observer.observe(assessed)
            outcome = frame.quality.reason or self.model.decide(
                frame.values, frame.sound, frame.ready
            )
        except (Exception, SystemExit) as error:
            return Step(self._state(assessed, "model_error"), assessed, error)
        return Step(self._state(assessed, outcome), assessed)

    def use(self, model: Model) -> None:
        """Change the model. The last seconds warm it up, so that no state is lost."""
        observer = observer_for(model, self.source)
        for assessed in self._recent:
            observer.observe(assessed)
        if self.baseline and observer.tracker.baseline and observer.layout == self._observer.layout:
            observer.tracker.baseline = self.baseline
        self.model, self._observer = model, observer

    def forget_signal(self) -> None:
        """Start afresh, as after a pause, but keep the baseline."""
        self._gate = QualityGate(self.source)
        self._recent.clear()
        self.use(self.model)

    @property
    def baseline(self) -> Baseline | None:
        """The wearer's baseline, if the model uses one. Set it to None for a new wearer."""
        return self._observer.tracker.baseline

    @baseline.setter
    def baseline(self, baseline: Baseline | None) -> None:
        tracker = self._observer.tracker
        if tracker.baseline is None:
            return
        if baseline is None or baseline.mean.shape != tracker.baseline.mean.shape:
            baseline = Baseline(0 * tracker.baseline.mean, 0 * tracker.baseline.count)
        tracker.baseline = baseline

    def _state(self, assessed: Assessed, outcome: Decision | Reason) -> State:
        time = self._start + timedelta(seconds=assessed.offset)
        common = (time, assessed.offset, self._device, assessed.quality.contact, self.model.info)
        if isinstance(outcome, str):
            return State(*common, reason=outcome)
        if not outcome.confident:
            return State(*common, reason="low_confidence")
        return State(
            *common,
            state=outcome.label,
            confidence=outcome.probabilities[outcome.label],
            probabilities=outcome.probabilities,
            valence=outcome.valence,
            arousal=outcome.arousal,
        )


def observer_for(model: Model, source: StreamInfo) -> Observer:
    """Raises if the model cannot run on this source."""
    manifest = model.manifest
    try:
        if not manifest.live:
            raise EmoedgeError(
                "it was fitted on precomputed features that the daemon cannot reproduce; "
                "fit it on recordings instead"
            )
        return Observer(source, StreamInfo(model.channels, manifest.rate), manifest, model.registry)
    except EmoedgeError as error:
        raise EmoedgeError(f"model {manifest.name!r}: {error}") from None
