"""Keeps a studied model's word from every sink. `actions/blinding.py` does so for replies."""

from collections.abc import Iterable
from dataclasses import replace

from emoedge.contracts.sinks import Event
from emoedge.contracts.state import Quality, Reason, State


def blind_state(state: State, quality: Quality) -> State:
    """It is made anew, of what no model has touched. Even a reason to abstain is the model's."""
    reason: Reason = "study"
    if state.reason == "paused":
        reason = "paused"
    elif quality.reason and quality.reason != "artifact":
        reason = quality.reason
    elif 2 * list(state.contact.values()).count("poor") > len(state.contact):
        reason = "poor_contact"
    common = (state.time, state.offset, state.device, state.contact, state.model)
    return State(*common, reason=reason, body=state.body)


class ShownEpisodes:
    """Lets an episode's end through only if its start was, also after the study has gone."""

    def __init__(self) -> None:
        self._start: Event | None = None

    def among(self, events: Iterable[Event], state: State, blind: bool) -> list[Event]:
        shown = []
        if blind and (start := self._start):  # or a hub would wait for ever for its end
            details = {**start.details, "seconds": state.offset - start.details["since"]}
            shown.append(replace(start, time=state.time, type="episode_end", details=details))
            self._start = None
        for event in () if blind else events:
            is_start = event.type == "episode_start"
            if is_start or self._start:
                shown.append(event)
            self._start = event if is_start else None
        return shown
