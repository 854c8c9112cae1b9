"""Turns the `episode` of each state into a start and an end, in wall-clock time."""

from collections import deque
from dataclasses import replace

from emoedge.contracts.sinks import Event, EventType
from emoedge.contracts.state import Episode, State
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.marks import time_text

_REMEMBERED_SECONDS = 600  # further back than the pipeline dates an episode's start


class EpisodeEvents:
    def __init__(self, origin: str) -> None:
        self.ongoing: StoredEpisode | None = None
        self._origin = origin
        self._episode: Episode | None = None
        self._offset = 0.0
        # A stream may run faster than the clock, or stall, so an offset alone tells no time.
        self._uptimes: deque[float] = deque(maxlen=_REMEMBERED_SECONDS)
        self._began = 0.0

    def update(self, state: State, model: int) -> list[Event]:
        now, uptime, events = state.time.timestamp(), clock.uptime(), []
        self._uptimes.append(uptime)
        if self.ongoing:
            step = clock.step_between(self.ongoing.start, now - (uptime - self._began))
            self.ongoing = self.ongoing.moved(step)
        if state.episode != self._episode:
            events = self.close(state)
        self._offset = state.offset
        if self.ongoing:
            self.ongoing = replace(self.ongoing, end=now)
        elif episode := state.episode:
            back = min(round(state.offset - episode.since) + 1, len(self._uptimes))
            self._began = self._uptimes[-max(back, 1)]
            start, basis = now - (uptime - self._began), state.model.basis
            self._episode = episode
            self.ongoing = StoredEpisode(episode.label, start, now, basis, self._origin, model)
            events.append(self._event("episode_start", state))
        return events

    def close(self, state: State) -> list[Event]:
        if self._episode is None:
            return []
        event = self._event("episode_end", state, seconds=self._offset - self._episode.since)
        self._episode = self.ongoing = None
        return [event]

    def _event(self, kind: EventType, state: State, **more: float) -> Event:
        assert self._episode
        assert self.ongoing
        details = {
            **self._episode.to_dict(),
            "start": time_text(self.ongoing.start),
            "basis": self.ongoing.basis,
            "origin": self._origin,
        }
        return Event(state.time, state.device, kind, details | more)
