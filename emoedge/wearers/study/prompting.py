"""Runs a wearer's study beside their session: it feeds the scheduler, and opens its prompts."""

import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, tzinfo
from random import Random, SystemRandom

from pydantic import ValidationError

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.state import UNKNOWN
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.store import PersonalBundle, Tables
from emoedge.wearers.storage.stretches import Sample
from emoedge.wearers.storage.study_tables import Prompt, Study
from emoedge.wearers.study.answers import TESTED_AS
from emoedge.wearers.study.scheduler import Moment, Scheduler

RANDOM: Random = SystemRandom()
SETTLING_SECONDS = 180
"""Of wear before any prompt. Fitting a band raises episodes, and would give the cause away."""

_BREAK_SECONDS = 60  # without wear, after which the band may have been fitted anew
_FRESH_SECONDS = 30  # an older second has waited for a stalled disk


def tested_model(tables: Tables) -> PersonalBundle | None:
    """The running study's own copy. Like a personal model, it runs for this wearer alone."""
    if (study := tables.studies.running()) is None:
        return None
    try:
        bundle = tables.studies.bundle()
    except EmoedgeError:
        raise EmoedgeError(code="study_model_unreadable") from None
    owner = tables.fact("enrolment") + ("" if study.version else f" study {study.id}")
    return PersonalBundle(owner, study.version, bundle)


class Prompter:
    """For the one thread that keeps the stores."""

    def __init__(self, origin: str) -> None:
        self.study: Study | None = None
        self.model: PersonalBundle | None = None
        self.problem: Message | None = None
        self._origin = origin
        self._scheduler: Scheduler | None = None
        self._asked: list[Prompt] = []
        self._worn_seconds, self._last_worn = 0, 0.0
        self._episode: str | None = None
        self._answered = 0
        self._onset: str | None = None

    @property
    def open_prompt(self) -> Prompt | None:
        return next((one for one in self._asked[-1:] if one.is_open_at(time.time())), None)

    def hear(
        self, sample: Sample | None, episode: StoredEpisode | None, uptime: float, as_planned: bool
    ) -> None:
        """One second. Unless `as_planned`, another model stood in for the one that should run."""
        before, self._episode = self._episode, episode.label if episode else None
        if not (sample and sample.worn):
            return
        goes_on = uptime - self._last_worn <= _BREAK_SECONDS
        self._worn_seconds, self._last_worn = self._worn_seconds * goes_on + 1, uptime
        if not (self.model and as_planned and self._worn_seconds >= SETTLING_SECONDS):
            return
        if clock.uptime() - uptime <= _FRESH_SECONDS:
            self._answered += sample.state != UNKNOWN
            if episode and episode.label != before:
                self._onset = TESTED_AS.get(episode.label)

    def read(self, tables: Tables) -> None:
        """Follow a study's start, its answers and its end."""
        study = tables.studies.running()
        if (study and study.id) != (self.study and self.study.id):
            self._begin(tables, study)
        self.study = study
        self._asked = tables.studies.prompts(study.id) if study else []

    def _begin(self, tables: Tables, study: Study | None) -> None:
        self.model = self.problem = self._scheduler = None
        self._answered, self._onset = 0, None
        if study is None:
            return
        self._scheduler = Scheduler(study.settings, RANDOM)
        with suppress(ValidationError, ValueError):  # a damaged memory costs a day of practice
            self._scheduler = Scheduler(study.settings, RANDOM, tables.studies.schedule())
        try:
            self.model = tested_model(tables)
        except EmoedgeError as error:
            self.problem = error.message

    def due(self, zone: tzinfo) -> Prompt | None:
        """The prompt that the seconds since the last call ask for, if they do."""
        if self._scheduler is None:
            return None
        now = time.time()
        ahead = datetime.fromtimestamp(now, zone).utcoffset()
        local = now + (ahead.total_seconds() if ahead else 0)
        moment = Moment(now, local, self._answered, self._onset)
        self._answered, self._onset = 0, None
        return self._scheduler.step(moment, self._asked)

    def ask(self, tables: Tables, prompt: Prompt) -> None:
        if study := tables.studies.running():
            tables.studies.add_prompt(study.id, replace(prompt, origin=self._origin))
        self.read(tables)

    def write(self, tables: Tables) -> None:
        """With every batch of seconds, so that no write tells of an episode."""
        if self.study and self._scheduler:
            tables.studies.set_schedule(self.study.id, self._scheduler.memory.model_dump())
