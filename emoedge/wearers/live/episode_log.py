"""Keeps a wearer's episodes until they are written, and the one that goes on up to date."""

from collections import deque
from dataclasses import replace

from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.store import Tables

_UNWRITTEN = 500  # more than two hours hold, which is as long as signal waits for the disk
_SAME_START = 4.0  # seconds; making up for a step of the clock is not exact


class EpisodeLog:
    def __init__(self) -> None:
        self._ongoing: StoredEpisode | None = None
        self._ended: deque[StoredEpisode] = deque(maxlen=_UNWRITTEN)

    @property
    def ongoing_id(self) -> int | None:
        return self._ongoing.id if self._ongoing else None

    @property
    def has_news(self) -> bool:
        """A start or an end should be written at once, so that carers can review it."""
        return bool(self._ended) or (self._ongoing is not None and self._ongoing.id is None)

    def follow(self, episode: StoredEpisode | None) -> None:
        """With what holds in the latest second."""
        last = self._ongoing
        alike = last and episode and last.label == episode.label
        if last and episode and alike and abs(last.start - episode.start) < _SAME_START:
            episode = replace(last, end=episode.end)
        elif last:
            self._ended.append(last)
        self._ongoing = episode

    def move(self, seconds: float) -> None:
        """Follow a step of the clock."""
        self._ended = deque((one.moved(seconds) for one in self._ended), _UNWRITTEN)
        self._ongoing = self._ongoing and self._ongoing.moved(seconds)

    def write(self, tables: Tables) -> int | None:
        """Gives the ongoing episode's id, for `written` once the transaction has held."""
        episode_id = None
        for episode in filter(None, (*self._ended, self._ongoing)):
            if episode_id := episode.id:
                tables.extend_episode(episode_id, episode.end)
            else:
                episode_id = tables.add_episode(episode)
        return episode_id

    def written(self, ongoing_id: int | None) -> None:
        self._ended.clear()
        self._ongoing = self._ongoing and replace(self._ongoing, id=ongoing_id)
