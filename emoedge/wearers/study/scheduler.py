"""Decides when a study asks a carer to go and look. It reads no clock and no file.

A coin is tossed as each episode starts. Heads, it is a prompt now. Tails, nobody hears of it, and
its time of day becomes a decoy on the next day that the headband is worn then. So both causes
come at the same times of day and in the same bursts, whatever the daily routine.

Whichever comes first opens a pair, and only the other cause can close it. For a model that knows
only the routine, a pair's causes could as well be swapped, which is all that the verdict assumes.

A time of day that has not been worn before has no decoys yet. Its prompts are practice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

from pydantic import BaseModel

from emoedge.wearers.storage.study_tables import Prompt, PromptCause, StudySettings
from emoedge.wearers.study.verdict import UNSEEN

SHIFT = 8 * 3600
DAY = 86_400

_SLOT = 600  # seconds of the day that count as worn together
_DECOY_WAITS = 60  # seconds, for a state; after that it waits for another day
_MOST_DECOYS = 2000  # that are remembered: more than a day of the busiest model gives

_Cue = tuple[PromptCause, str | None]


@dataclass(frozen=True)
class Moment:
    """The last few seconds of wear."""

    time: float
    local: float
    """The same in seconds since 1970 by the home's clock, so that a day starts at a multiple."""
    answered: int
    """In how many of them the model gave a state."""
    onset: str | None = None
    """The label of an episode that started in them."""


class Memory(BaseModel):
    """What a scheduler needs to go on after a restart. Times are as `Moment.local`."""

    first_worn: dict[int, float] = {}
    """By slot of the day."""
    decoys: list[tuple[float, str]] = []
    """The start and label of each episode that was kept back."""


class Scheduler:
    def __init__(
        self, settings: StudySettings, random: Random, memory: Mapping[str, Any] | None = None
    ) -> None:
        self._settings = settings
        self._random = random
        self.memory = Memory.model_validate(memory or {})

    def step(self, moment: Moment, asked: Sequence[Prompt]) -> Prompt | None:
        """The prompt to open now, if any. `asked` has the study's earlier ones, in order."""
        if not moment.answered or self._is_quiet(moment.local):
            return None
        cues = [cue for cue in self._cues(moment, asked) if not _awaits_partner(cue, asked)]
        if cues and self._has_room(moment.time, asked):
            return Prompt(moment.time, *self._random.choice(cues))
        return None

    def _cues(self, moment: Moment, asked: Sequence[Prompt]) -> list[_Cue]:
        """One that cannot be asked now is lost, whichever its cause."""
        memory, now = self.memory, moment.local
        due = [
            (start, label)
            for start, label in memory.decoys
            if (now - start) % DAY < _DECOY_WAITS and _are_days_apart(start, now)
        ]
        cues: list[_Cue] = [("decoy", label) for _, label in due]
        if due:
            memory.decoys = [one for one in memory.decoys if one not in due]
        if moment.onset and self._random.random() < 0.5:
            memory.decoys = [*memory.decoys, (now, moment.onset)][-_MOST_DECOYS:]
        elif moment.onset:
            cues.append(("episode", moment.onset))
        if _are_days_apart(memory.first_worn.setdefault(int(now % DAY // _SLOT), now), now):
            return cues
        chance = moment.answered * self._settings.per_shift / SHIFT
        # The first comes at once, so that the manager sees that it reaches the phones.
        return [("practice", None)] if not asked or self._random.random() < chance else []

    def _is_quiet(self, local: float) -> bool:
        start, end = 60 * self._settings.quiet_from, 60 * self._settings.quiet_until
        return (local - start) % DAY < (end - start) % DAY

    def _has_room(self, now: float, asked: Sequence[Prompt]) -> bool:
        """Prompts keep half of their mean distance, so that one bad hour cannot use up a shift."""
        most = self._settings.per_shift
        ages = [abs(now - one.start) for one in asked[-most:]]  # a clock may have been set back
        is_full = len(ages) == most and max(ages) < SHIFT
        return not is_full and min(ages, default=SHIFT) >= SHIFT / most / 2


def _are_days_apart(one: float, other: float) -> bool:
    """Of two times at about the same time of day."""
    return abs(one - other) > DAY / 2


def _awaits_partner(cue: _Cue, asked: Sequence[Prompt]) -> bool:
    """Whether an answer of this cause and label has no partner yet."""
    cause, label = cue
    seen = [one.cause for one in asked if one.label == label and one.answer not in (None, UNSEEN)]
    return label is not None and 2 * seen.count(cause) > len(seen)
