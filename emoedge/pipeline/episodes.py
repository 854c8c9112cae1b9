"""Adds up each second's evidence into episodes, by Page's cumulative sum (Biometrika, 1954)."""

import math
from collections.abc import Mapping

from emoedge.contracts.preparation import Episodes
from emoedge.contracts.state import Episode

_LEAST_PROBABILITY = 1e-4  # probabilities are rounded to this, and 0 has no logarithm


class EpisodeDetector:
    """A strong change starts an episode in seconds, and a faint one later."""

    def __init__(self, settings: Episodes) -> None:
        self._settings = settings
        self._for_start = dict.fromkeys(settings.rules, 0.0)
        self._for_end = 0.0
        self._last_known = -math.inf
        self._episode: Episode | None = None
        self._last_in_episode = -math.inf
        self._held_since: float | None = None
        self.holds_baseline = False

    def update(self, offset: float, probabilities: Mapping[str, float] | None) -> Episode | None:
        """`probabilities` is None for a second of which the model could say nothing."""
        unknown_seconds = offset - self._last_known - (probabilities is not None)
        if unknown_seconds > self._settings.max_gap:
            self._episode = None
            self.drop_evidence()
        if probabilities is not None:
            self._last_known = offset
            ordinary = max(probabilities[self._settings.ordinary], _LEAST_PROBABILITY)
            odds = {
                label: math.log(max(probabilities[label], _LEAST_PROBABILITY) / ordinary)
                for label in self._for_start
            }
            self._weigh_end(odds)
            self._weigh_starts(offset, odds)
        self._weigh_hold(offset)
        return self._episode

    def drop_evidence(self) -> None:
        """That for a new episode. One that has begun goes on."""
        self._for_start = dict.fromkeys(self._for_start, 0.0)

    def _weigh_hold(self, offset: float) -> None:
        """A faint long state breaks into several episodes. The gaps must not absorb it."""
        if self._episode:
            self._last_in_episode = offset
        lately = offset - self._last_in_episode <= self._settings.hold_after
        if not (lately or any(self._for_start.values())):
            self._held_since = None
        elif self._held_since is None:
            self._held_since = offset
        since = self._held_since
        self.holds_baseline = since is not None and offset - since < self._settings.longest_hold

    def _weigh_end(self, odds: Mapping[str, float]) -> None:
        if self._episode:
            label = self._episode.label
            rule = self._settings.rules[label]
            self._for_end = max(self._for_end + rule.below - odds[label], 0.0)
            if self._for_end >= rule.end:
                self._episode, self._for_start[label] = None, 0.0

    def _weigh_starts(self, offset: float, odds: Mapping[str, float]) -> None:
        for label, rule in self._settings.rules.items():
            # As a share of what a start needs, in seconds of the strongest evidence that counts.
            fastest = self._settings.fastest
            added = (odds[label] - rule.above) * fastest / rule.start
            total = self._for_start[label] + (added if added < 1 else 1.0)
            self._for_start[label] = 0.0 if total < 0 else total if total < fastest else fastest
            current = self._episode
            if self._for_start[label] == fastest and (
                current is None or odds[label] > odds[current.label]
            ):
                if current:
                    self._for_start[current.label] = 0.0
                self._episode, self._for_end = Episode(label, offset), 0.0
