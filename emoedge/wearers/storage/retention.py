"""How long signal and history are kept, and the cautious clock by which they are deleted."""

import json
import logging
from contextlib import suppress
from typing import NamedTuple

from emoedge.contracts.errors import EmoedgeError
from emoedge.text import parse_json
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.state_files import StateFiles

log = logging.getLogger(__name__)

_NEW_INSTALL_DAYS = 365.0

_FIRST_FORMAT = "first-format"
_CLOCK = "clock"
_HOUR = 3600.0
_LONGEST_TICK = 600.0  # seconds; after a longer silence, nothing vouches for the clock
_LEAST_JUMP = 60.0
_LONG_JUMP = 48 * _HOUR  # more than an appliance that is off at night or for a day
# How long the daemon must run before a jump is believed. Someone notices a wrong date in days.
_SHORT_DOUBT, _LONG_DOUBT = _HOUR, 72 * _HOUR


class Periods(NamedTuple):
    """In days. Signal that lies near a mark counts as history."""

    signal_days: float
    history_days: float


def periods_in_force(
    signal_days: float | None, history_days: float | None, configured_days: float, upgraded: bool
) -> Periods:
    """From what a manager has set, if anything, and the configuration's `retention_days`."""
    signal = signal_days or configured_days
    history = history_days or max(signal, configured_days if upgraded else _NEW_INSTALL_DAYS)
    return Periods(min(signal, history), history)


def is_upgraded(files: StateFiles, wearers: Wearers) -> bool:
    """Whether a release that had one period for everything has used this state folder."""
    if noted := files.read(_FIRST_FORMAT):
        return noted in ("1", "2")
    for store in filter(None, map(wearers.find, wearers.ids())):
        with suppress(StoreError), store.open() as tables:
            if tables.fact("upgraded"):
                return True
    return bool(files.matching("devices.json") or files.matching("devices/*/configured"))


def note_first_format(files: StateFiles, wearers: Wearers) -> None:
    """The daemon's part, before it writes anything that an older one would have too."""
    if files.read(_FIRST_FORMAT) is None:
        files.write(_FIRST_FORMAT, "2" if is_upgraded(files, wearers) else "3")


class RetentionClock:
    """The wall clock, less any jump forward that is still in doubt.

    Time that passed while the daemon was stopped is a jump too: nothing tells the two apart.
    """

    def __init__(self, files: StateFiles) -> None:
        self._files = files
        self._lead = self._held = 0.0
        self._ticked: float | None = None
        self._saved = -_HOUR
        self.seen = self._latest_change()
        """The wall clock at the last tick; before the first, when the daemon last ran."""
        with suppress(OSError, EmoedgeError, KeyError, TypeError, ValueError):
            noted = parse_json(files.read(_CLOCK) or "{}")
            self.seen, self._lead, self._held = (float(noted[k]) for k in ("seen", "lead", "held"))

    @property
    def now(self) -> float:
        """The time by which to delete, as of the last tick."""
        return self.seen - max(self._lead, 0)

    def tick(self, now: float, uptime: float) -> float:
        passed = 0.0 if self._ticked is None else min(uptime - self._ticked, _LONGEST_TICK)
        jump = now - self.seen - passed if self.seen else 0.0
        self.seen, self._ticked = now, uptime
        self._held += passed
        if jumped := abs(jump) >= _LEAST_JUMP:
            # Nights off must not put off the end of a long doubt for ever.
            if abs(jump) > _LONG_JUMP or abs(self._lead) <= _LONG_JUMP:
                self._held = 0.0
            self._lead += jump
            if self._lead > _LONG_JUMP:
                log.warning(
                    "the clock is %.0f days ahead of the time that is known to have passed; "
                    "nothing is deleted on its word for three days of running",
                    self._lead / 86_400,
                )
        elif self._held >= (_LONG_DOUBT if abs(self._lead) > _LONG_JUMP else _SHORT_DOUBT):
            self._lead = 0.0
        if jumped or uptime - self._saved >= _HOUR:
            self._saved = uptime
            self.save()
        return self.now

    def save(self) -> None:
        noted = {"seen": self.seen, "lead": self._lead, "held": self._held}
        self._files.write(_CLOCK, json.dumps(noted))

    def _latest_change(self) -> float:
        return max(map(self._files.modified, self._files.matching("wearers/*/*")), default=0.0)
