"""One wearer's appliance, without the daemon: the live pipeline, the store and the training."""

import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

from bench.episodes.wear import REFIT, Span, Wear
from emoedge.api import Array, Reading
from emoedge.models.model import Model, untrained_bundle
from emoedge.pipeline.pipeline import Pipeline, Step
from emoedge.pipeline.summary import Summary
from emoedge.registry import installed_plugins
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.track_record import judge_model
from emoedge.wearers.learning.training import train
from emoedge.wearers.storage.episodes import MinuteKey, Review, StoredEpisode
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.stretches import Collector, Sampler

GRACE = 15  # seconds after a spell in which an episode still belongs to it

_BEGAN = 1_800_000_000  # Unix time, on a whole minute
_WEARER = "wearer"

Marks = Sequence[tuple[str, Span]]


@dataclass(frozen=True)
class Shown:
    """For each second of signal."""

    hub: Array
    """The state that a hub has."""
    reasons: Array

    def episodes(self, label: str) -> list[Span]:
        """Unknown seconds between two of the label, as in a radio's dropout, do not part them."""
        known = np.flatnonzero(self.hub != "unknown")
        edges = np.flatnonzero(np.diff(self.hub[known] == label, prepend=False, append=False))
        return [(int(known[a]), int(known[b - 1]) + 1) for a, b in edges.reshape(-1, 2)]

    def score(self, label: str, planted: Sequence[Span]) -> dict[str, Any]:
        episodes = self.episodes(label)
        meeting = [[e for e in episodes if e[0] < b + GRACE and e[1] > a] for a, b in planted]
        return {
            "spells": len(planted),
            "delays": [max(0, m[0][0] - s[0]) for m, s in zip(meeting, planted, strict=True) if m],
            "false": len(set(episodes).difference(*meeting)),
            "hours": (len(self.hub) - sum(end - start for start, end in planted)) / 3600,
        }


class Appliance:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self.store = Wearers(Path(mkdtemp(dir=scratch))).enrol(_WEARER)
        self._began = self._now = _BEGAN
        self._onsets = np.empty(0)

    def copy(self) -> "Appliance":
        other = Appliance(self._scratch)
        shutil.copy(self.store.path, other.store.path)
        other.store = type(self.store)(other.store.folder)
        other._began, other._now, other._onsets = self._began, self._now, self._onsets
        return other

    def replay(self, wear: Wear) -> Shown:
        """With the personal model if there is one, from a baseline that knows nothing."""
        return _shown(wear, self._steps(wear))

    def take_in(self, wear: Wear, marks: Marks = ()) -> Shown:
        """As `replay`, and it is stored."""
        sampler = Sampler(wear.info, wear.info.channels, installed_plugins())
        collector = Collector(sampler.info)

        def stored(step: Step) -> Step:
            if sample := sampler.sample(step):
                collector.add(sample)
            return step

        shown = _shown(wear, map(stored, self._steps(wear)))
        collector.close()
        with self.store.open(write=True) as tables:
            tables.add_stretches(collector.closed)
        self._began, self._onsets = self._now, wear.onsets
        self._now += int(wear.onsets[-1]) + REFIT
        self.mark(marks)
        return shown

    def mark(self, marks: Marks) -> None:
        """In the latest wear that was taken in."""
        with self.store.open(write=True) as tables:
            for label, span in marks:
                tables.add_mark(Mark(label, *self._times(span)))

    def review(self, label: str, episodes: Sequence[Span], review: Review) -> None:
        with self.store.open(write=True) as tables:
            for times in map(self._times, episodes):
                tables.add_episode(StoredEpisode(label, *times, "personal", "live", 1, review))

    def train(self) -> dict[str, Any]:
        return train(self.store, LearningOptions(), installed_plugins())

    def marks_until_aside(self, shown: Shown, label: str, marks: Sequence[Span]) -> int | None:
        """A copy is given the tables that the daemon would have written, and then each mark."""
        began = self._now // 60 * 60
        with self.copy().store.open(write=True) as tables:
            minutes = ((began + second) // 60 for second in range(len(shown.hub)))
            pairs = zip(minutes, shown.hub.tolist(), strict=True)
            tables.add_minutes(Counter(MinuteKey(*pair, "personal", "live", 1) for pair in pairs))
            for start, end in shown.episodes(label):
                span = began + start, began + end
                tables.add_episode(StoredEpisode(label, *span, "personal", "live", model=1))
            for count, (start, end) in enumerate(sorted(marks), 1):
                tables.add_mark(Mark(label, began + start, began + end))
                judge_model(tables, began + len(shown.hub) + 120)
                if tables.personal_model() is None:
                    return count
        return None

    def _times(self, span: Span) -> tuple[float, float]:
        first, last = self._onsets[[span[0], min(span[1], len(self._onsets)) - 1]].tolist()
        return self._began + first, self._began + last + 1

    def _steps(self, wear: Wear) -> Iterator[Step]:
        registry = installed_plugins()
        with self.store.open() as tables:
            bundle = tables.personal_bundle()
        model = Model(bundle or untrained_bundle("asymmetry", {}, wear.info, registry), registry)
        pipeline = Pipeline(wear.info, model, start=datetime.fromtimestamp(self._now, UTC))
        return pipeline.run(wear.chunks(), whole_gaps=False)


def _shown(wear: Wear, steps: Iterator[Step]) -> Shown:
    summary, hub, said = Summary(), "unknown", {}
    for step in steps:
        state = step.state
        if sent := summary.update(Reading(state, step.assessed.quality, None), None, state.offset):
            hub = sent["state"]
        said[round(state.offset) - 1] = hub, state.reason or ""
    return Shown(*map(np.array, zip(*(said[int(t)] for t in wear.onsets), strict=True)))
