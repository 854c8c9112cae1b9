"""Tells steps of the wall clock from the passing of time.

Stored times are Unix seconds, which are labels. When the clock steps, all that the running daemon
has stored moves with it, so durations and the pairing of marks with signal stay true.
"""

import secrets
import time
from collections import deque
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

LEAST_STEP = 2.0  # seconds; a time server mends less than this by slewing, or nearly so

_READING_SECONDS = 0.002  # a longer reading was interrupted
_LATE_SECONDS = 600  # how long after a step a phone may still give times by the old clock


def uptime() -> float:
    """Seconds by a clock that never steps, and that goes on while the machine sleeps."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def offset() -> float:
    """The wall clock less `uptime`. Only a step changes it."""
    for _ in range(10):
        before, wall, after = uptime(), time.time(), uptime()
        if after - before < _READING_SECONDS:
            break
    return wall - (before + after) / 2


def step_between(earlier: float, later: float) -> float:
    """How far the clock stepped between two values of `offset`; 0 if it did not."""
    # Rounded, so that a step and its reverse cancel exactly.
    return round(later - earlier, 2) if abs(later - earlier) >= LEAST_STEP else 0.0


@cache
def boot_id() -> str:
    """Values of `offset` can be compared only within one boot."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
    except OSError:
        return secrets.token_hex(4)


def stamp() -> tuple[str, float]:
    """Goes with a time in a file, so that later steps of the clock can be made up for."""
    return boot_id(), round(offset(), 3)


def step_since(stamped: Sequence[Any] | None) -> float:
    """0 for a stamp of another boot, or for none."""
    return step_between(stamped[1], offset()) if stamped and stamped[0] == boot_id() else 0.0


class Run:
    """One run of the daemon, from its start to its stop, and the steps that it has seen."""

    def __init__(self) -> None:
        self.token = secrets.token_hex(8)
        self._offset = offset()
        self._earlier_offsets: deque[float] = deque(maxlen=8)

    def notice_step(self) -> float:
        """The step since the last call; 0 for none."""
        if step := step_between(self._offset, now := offset()):
            self._earlier_offsets.append(self._offset)
            self._offset = now
        return step

    def by_present_clock(self, at: float, now: float) -> float:
        """A time that a phone gave, which may not have heard of the latest step."""
        moved = (at + self._offset - earlier for earlier in list(self._earlier_offsets))
        recent = [one for one in (at, *moved) if -LEAST_STEP <= now - one <= _LATE_SECONDS]
        return max(recent, default=at)
