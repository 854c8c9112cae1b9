"""The one pipeline that the daemon, `replay` and the trainer all run."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Chunk, StreamInfo
from emoedge.contracts.state import Episode, Reason, State, shown_body
from emoedge.dsp.baseline import Baseline
from emoedge.dsp.body import BodyMeter
from emoedge.dsp.cutting import Cutter, Second, cut_stream, settling_seconds
from emoedge.dsp.observing import Observer
from emoedge.dsp.quality import Assessed, QualityGate
from emoedge.dsp.spectrum import BANDS
from emoedge.models.model import Decision, Model
from emoedge.pipeline.episodes import EpisodeDetector

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_KEPT_SECONDS = 40  # enough to fill the longest window and warm up a new model


@dataclass(slots=True)
class Step:
    """All that the pipeline made of one second."""

    state: State
    assessed: Assessed
    failure: BaseException | None = None
    """What a plugin raised, when the reason is `model_error`."""
    body: Mapping[str, float] = field(default_factory=dict)
    """Every value of the body features by name, with NaN where it cannot be trusted."""
    body_failure: EmoedgeError | None = None
    """What went wrong with a body feature. The state goes on without its values."""


class Pipeline:
    """Turns one headband's signal into a state for each second.

    The stages are the quality gate, the body features, the model's features, its classifier and
    its episodes. A state's time is `start` plus its offset. Use it from one thread at a time.
    """

    def __init__(
        self, source: StreamInfo, model: Model, device: str = "replay", start: datetime = EPOCH
    ) -> None:
        self.source = source
        self.model = model
        self._device = device
        self._start = start
        self._cutter = Cutter(source)
        self._recent: deque[tuple[Assessed, Mapping[str, float]]] = deque(maxlen=_KEPT_SECONDS)
        # A baseline holds only for features that are taken in the same way.
        self._baselines: dict[str, Baseline] = {}
        self._plain = _way_of_measuring(Preparation(), source.channels)
        self._after_break = True
        self.forget_signal()

    @property
    def body_names(self) -> tuple[str, ...]:
        """The keys of each `Step.body`."""
        return self._body.names

    def run(self, chunks: Iterable[Chunk], whole_gaps: bool = True) -> Iterator[Step]:
        """A whole recording. Without `whole_gaps`, a gap gives steps only while they can change."""
        gap_seconds = None if whole_gaps else settling_seconds(self.model.manifest)
        return map(self.step, cut_stream(self.source, chunks, gap_seconds))

    def push(self, chunk: Chunk) -> list[State]:
        """One state for each second that the chunk completes."""
        return [self.step(second).state for second in self._cutter.push(chunk)]

    def step(self, second: Second, time: datetime | None = None) -> Step:
        """For a caller that cuts the seconds itself, and may have a clock to label them by."""
        assessed = self._gate.assess(second)
        body = self._body.measure(second, assessed)
        self._recent.append((assessed, body))
        if self._after_break:  # nobody knows how long a stored baseline has waited
            self._observer.skip(math.inf)
        self._after_break, failure = False, None
        try:
            outcome = self.model.judge(self._observer.observe(assessed, body))
        except (Exception, SystemExit) as error:
            outcome, failure = "model_error", error
        episode = self._follow_episodes(assessed.offset, outcome)
        time = time or self._start + timedelta(0, second.offset)
        state = self._state(time, assessed, outcome, episode, shown_body(body))
        return Step(state, assessed, failure, body, self._body.failure)

    def use(self, model: Model) -> None:
        """Change the model. The last seconds warm it up, so that no state is lost.

        An episode ends here, as it was the last model's word.
        """
        observer = observer_for(model, self.source)
        trackers = {_way_of_measuring(model.manifest, model.channels): observer.tracker}
        if observer.body:
            inputs = [(one.name, one.log_floor) for one in model.manifest.body]
            trackers[repr(inputs)] = observer.body.tracker
        for way, tracker in trackers.items():
            if tracker.baseline and way in self._baselines:
                tracker.baseline = self._baselines[way].copy()  # or these seconds would count twice
        for assessed, body in self._recent:
            observer.observe(assessed, body)
        for way, tracker in trackers.items():
            if tracker.baseline:
                tracker.baseline = self._baselines.setdefault(way, tracker.baseline)
        if model is not self.model:
            self.model.forget()  # it may be put to use again, for someone else
        self.model, self._observer = model, observer
        settings = model.manifest.episodes
        self._episodes = EpisodeDetector(settings) if settings else None

    def forget_signal(self, classifier_too: bool = True) -> None:
        """Start afresh, as after a pause, but keep the baseline. An episode ends."""
        self._gate = QualityGate(self.source)
        self._body = BodyMeter(self.source, self.model.registry)
        self._recent.clear()
        self._after_break = True
        if classifier_too:
            self.model.forget()
        self.use(self.model)

    @property
    def baseline(self) -> Baseline | None:
        """The wearer's baseline of plain `de`, once a model has needed it. Setting it drops all."""
        return self._baselines.get(self._plain)

    @baseline.setter
    def baseline(self, baseline: Baseline | None) -> None:
        fits = baseline and baseline.mean.shape == (len(self.source.channels), len(BANDS))
        self._baselines = {self._plain: baseline} if baseline and fits else {}
        self._after_break = True
        self.use(self.model)

    def _follow_episodes(self, offset: float, outcome: Decision | Reason) -> Episode | None:
        if self._episodes is None:
            return None
        if outcome == "unfamiliar":
            self._episodes.drop_evidence()  # it came from the signal's turning strange
        episode = self._episodes.update(
            offset, None if isinstance(outcome, str) else outcome.probabilities
        )
        self._observer.tracker.held = self._episodes.holds_baseline
        return episode

    def _state(
        self,
        time: datetime,
        assessed: Assessed,
        outcome: Decision | Reason,
        episode: Episode | None,
        body: Mapping[str, float | None],
    ) -> State:
        common = (time, assessed.offset, self._device, assessed.quality.contact, self.model.info)
        if isinstance(outcome, str):
            return State(*common, reason=outcome, episode=episode, body=body)
        label, probabilities = outcome.label, outcome.probabilities
        if not outcome.confident:
            return State(*common, reason="low_confidence", episode=episode, body=body)
        numbers = (probabilities[label], probabilities, outcome.valence, outcome.arousal)
        return State(*common, label, None, *numbers, episode, body)


def _way_of_measuring(preparation: Preparation, channels: tuple[str, ...]) -> str:
    shaping = (preparation.window, preparation.band_pass, preparation.common_average)
    return repr((channels, preparation.features, shaping))


def observer_for(model: Model, source: StreamInfo) -> Observer:
    """Raises if the model cannot run on this source."""
    manifest = model.manifest
    try:
        if not manifest.live:
            raise EmoedgeError(
                "it was fitted on precomputed features that the daemon cannot reproduce; "
                "fit it on recordings instead"
            )
        if manifest.body:
            known = BodyMeter(source, model.registry).names
            if missing := [one.name for one in manifest.body if one.name not in known]:
                raise EmoedgeError(
                    f"it needs the body values {', '.join(missing)}, which no plugin gives; "
                    "install the plugin that it was made with"
                )
        return Observer(source, StreamInfo(model.channels, manifest.rate), manifest, model.registry)
    except EmoedgeError as error:
        raise EmoedgeError(f"model {manifest.name!r}: {error}") from None
