"""Deletes what has been kept for long enough, and looks for signal that has been damaged."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from emoedge.contracts.errors import EmoedgeError
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.retention import Periods, RetentionClock

log = logging.getLogger(__name__)

_PRUNING_SECONDS = 3600  # periods are set in days, so this is soon enough
_TURN_SECONDS = 0.05  # after this, the other wearers wait for the next tick, and marks get a turn
_SCRUBBING_SECONDS = 86_400
_SCRUBBED_AT_ONCE = 1000  # stretches: a month of one wearer takes seven minutes of ticks


class Pruning:
    def __init__(
        self,
        wearers: Wearers,
        by: RetentionClock,
        periods: Callable[[], Periods],
        options: LearningOptions,
    ) -> None:
        self._wearers = wearers
        self._clock = by
        self._periods = periods
        self._options = options
        self._waiting: deque[str] = deque()
        self._due = 0.0
        self._in_force: Periods | None = None

    def tick(self) -> None:
        began = clock.uptime()
        now = self._clock.tick(time.time(), began)
        periods = None
        with suppress(EmoedgeError):  # nothing is deleted by a period that nobody chose
            periods = self._periods()
        if began >= self._due or periods != self._in_force:
            self._due, self._in_force = began + _PRUNING_SECONDS, periods
            self._wearers.finish_erasing()
            self._waiting = deque(self._wearers.ids())
        while self._waiting and clock.uptime() - began < _TURN_SECONDS:
            if store := self._wearers.find(self._waiting.popleft()):
                try:
                    with store.open(write=True) as tables:
                        if periods:
                            tables.remove_expired(now, *periods)
                        tables.remove_excess(self._options.max_megabytes)
                    RawSignal(store).trim(self._options.raw_megabytes)
                except StoreError as error:
                    log.warning("a wearer's upkeep is put off: %s", error.problem)


class Scrubbing:
    """Reads all signal once a day, a little at each tick. Reading is what finds damage."""

    def __init__(self, wearers: Wearers) -> None:
        self._wearers = wearers
        self._rest: Iterator[object] = iter(())
        self._due = 0.0

    def tick(self) -> None:
        read = sum(1 for _ in islice(self._rest, _SCRUBBED_AT_ONCE))
        if not read and (now := clock.uptime()) >= self._due:
            self._due, self._rest = now + _SCRUBBING_SECONDS, self._everything()
            self.tick()

    def _everything(self) -> Iterator[object]:
        for store in filter(None, map(self._wearers.find, self._wearers.ids())):
            with suppress(StoreError):  # health and the list of wearers tell of it
                yield from store.replay()
