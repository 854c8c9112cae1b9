"""Keeps what a wearer's models in shadow have shown, until the session writes it."""

import json
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from emoedge.contracts.messages import Message
from emoedge.wearers.storage.episodes import ShadowMinute
from emoedge.wearers.storage.shadows import Shadow, note_problems, shadows_of
from emoedge.wearers.storage.store import Tables

_WAITING_SECONDS = 3 * 3600  # an hour of three shadows, while the disk refuses
_LONGEST_STEP = 2.0  # seconds between two that go into one row
_ROW_SECONDS = 60


class ShadowSecond(NamedTuple):
    shadow: Shadow
    edition: str
    in_use: str
    """The name of the model in use."""
    uptime: float
    shown: tuple[str, str]
    """By the shadow, and by the model in use."""


class ShadowLog:
    """Any thread may read `wanted` and add to the other two. The methods are the session's."""

    def __init__(self) -> None:
        self.wanted: tuple[Shadow, ...] = ()
        self.inbox: deque[ShadowSecond] = deque(maxlen=_WAITING_SECONDS)
        self.problems: dict[Shadow, Message | None] = {}
        self._unwritten: deque[ShadowSecond] = deque(maxlen=_WAITING_SECONDS)
        self._writing_problems = self._written_problems = self.problems.copy()

    @property
    def has_news(self) -> bool:
        return bool(self.inbox or self._unwritten) or self.problems != self._written_problems

    def read(self, tables: Tables) -> None:
        self.wanted = tuple(shadows_of(tables))

    def write(self, tables: Tables, offset: float) -> None:
        """`offset` turns an uptime into a time. Call `written` once the transaction has held."""
        if not self.has_news:
            return
        self._unwritten.extend(self.inbox.popleft() for _ in range(len(self.inbox)))
        for shadow in shadows_of(tables):  # one that was stopped meanwhile leaves nothing
            seconds = [second for second in self._unwritten if second.shadow == shadow]
            tables.add_shadow_minutes([_row(part, offset) for part in _unbroken(seconds)])
        self._writing_problems = self.problems.copy()
        note_problems(tables, self._writing_problems)

    def written(self) -> None:
        self._unwritten.clear()
        self._written_problems = self._writing_problems


def _unbroken(seconds: Sequence[ShadowSecond]) -> Iterator[list[ShadowSecond]]:
    part: list[ShadowSecond] = []
    for second in seconds:
        if part and (
            len(part) == _ROW_SECONDS
            or second.uptime - part[-1].uptime > _LONGEST_STEP
            or (second.edition, second.in_use) != (part[-1].edition, part[-1].in_use)
        ):
            yield part
            part = []
        part.append(second)
    if part:
        yield part


def _row(seconds: Sequence[ShadowSecond], offset: float) -> ShadowMinute:
    first, last = seconds[0], seconds[-1]
    runs = [(len(list(run)), *shown) for shown, run in groupby(one.shown for one in seconds)]
    span = (first.uptime - 1 + offset, last.uptime + offset)
    return ShadowMinute(*span, first.shadow.model, first.edition, first.in_use, json.dumps(runs))
