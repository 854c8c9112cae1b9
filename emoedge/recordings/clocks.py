"""The ways in which a CSV file writes the time."""

import re
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from emoedge.contracts.signal import Array
from emoedge.recordings.recording import real_date
from emoedge.text.cells import readings

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)? ?(Z|[+-]\d\d:?\d\d)?")
_TIME_OF_DAY = re.compile(
    r"(?:.*[ T])?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)\s?([ap]m)?", re.IGNORECASE
)
_PER_SECOND = {"ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9}


class Clock:
    """Reads times that are written like the file's first one."""

    def __init__(self, first: str, unit: str, decimal_mark: str) -> None:
        self._mark = decimal_mark
        self._per_second = 1.0
        self._wraps_at = 0
        self.kind: Literal["number", "local", "zoned", "time of day"] = "number"
        if dated := _ISO.fullmatch(first):
            self.kind = "zoned" if dated[1] else "local"
        elif dial := _TIME_OF_DAY.fullmatch(first):
            # A spreadsheet's date may be day or month first, so only the time is read.
            self.kind = "time of day"
            self._wraps_at = 86400 if dial[1] else 3600
        else:
            size = max(readings(first).values(), default=0.0)
            size = readings(first).get(decimal_mark, size)
            unix = next((scale for scale in (1e9, 1e6, 1e3) if real_date(size / scale)), 1.0)
            self._per_second = _PER_SECOND.get(unit.lower(), unix)

    def parse(self, cell: str) -> float:
        """The time in the file's own unit. Raises ValueError."""
        if self.kind in ("local", "zoned"):
            moment = datetime.fromisoformat(cell)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        if self.kind == "number" and (found := readings(cell)):
            return found.get(self._mark, next(iter(found.values())))
        if self.kind == "time of day" and (dial := _TIME_OF_DAY.fullmatch(cell)):
            hours = int(dial[1] or 0)
            if dial[4]:
                hours = hours % 12 + 12 * (dial[4].lower() == "pm")
            return 3600 * hours + 60 * int(dial[2]) + float(dial[3].replace(",", "."))
        raise ValueError(cell)

    def seconds(self, parsed: Array, previous: float | None) -> Array:
        """Parsed times as seconds that go on from the `previous` one past the hour or midnight."""
        if not self._wraps_at:
            return parsed / self._per_second
        steps = np.diff(parsed, prepend=parsed[0] if previous is None else previous)
        turns: Array = np.cumsum(np.maximum(0, np.rint(-steps / self._wraps_at)))
        unwrapped: Array = parsed + turns * self._wraps_at
        return unwrapped

    def date(self, seconds: float) -> datetime | None:
        moment = real_date(seconds)
        if moment and self.kind == "local":
            return moment.replace(tzinfo=None).astimezone()
        return moment
