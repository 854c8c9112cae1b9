"""Which needs one service should be told of now. It reads no clock and sends nothing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from emoedge.api import ATTENTION, NotifyOptions

_ONCE = {kind for kind, rule in ATTENTION.items() if not rule.repeated}


@dataclass(frozen=True)
class Need:
    """An open need of attention that nobody has acknowledged."""

    subject: str
    """The id of its headband or relay."""
    kind: str
    since: str
    name: str | None = None
    cause: str | None = None
    origin: str = "live"

    @property
    def key(self) -> str:
        return f"{self.subject} {self.kind}"


class Schedule:
    """Times are seconds of a monotonic clock."""

    def __init__(self, options: NotifyOptions, told: Mapping[str, tuple[str, int]], now: float):
        self.told = dict(told)
        """By key: the `since` of its latest spell, and how often that was told."""
        self._options = options
        self._told_at = dict.fromkeys(told, now)

    def due(self, needs: Iterable[Need], now: float, time_of_day: str) -> list[Need]:
        """What quiet hours hold back is told at their end, if it still holds."""
        is_quiet, wakes = self._is_quiet(time_of_day), self._options.distress_when_quiet
        allowed = (one for one in needs if not is_quiet or (wakes and one.kind == "distress"))
        return [need for need in allowed if self._is_due(need, now)]

    def times_told(self, need: Need) -> int:
        since, times = self.told.get(need.key, ("", 0))
        return times if since == need.since else 0

    def note_told(self, needs: Iterable[Need], now: float) -> None:
        for need in needs:
            self.told[need.key] = need.since, self.times_told(need) + 1
            self._told_at[need.key] = now

    def forget_ended(self, needs: Iterable[Need]) -> bool:
        """Whether any had ended. What is stored must not outlast the need, or its wearer."""
        ended = self.told.keys() - {need.key for need in needs}
        self.told = {key: one for key, one in self.told.items() if key not in ended}
        return bool(ended)

    def _is_due(self, need: Need, now: float) -> bool:
        times, options = self.times_told(need), self._options
        if need.kind in _ONCE:
            return not times
        if need.kind == "distress" and not times:  # a carer who has just left must hear of it
            gap = min(options.repeat_minutes, 1)
        else:  # also between two spells, so that a need which comes and goes cannot flood a phone
            gap = options.repeat_minutes
        last = self._told_at.get(need.key, float("-inf"))
        return times <= options.repeats and now - last >= 60 * gap

    def _is_quiet(self, time_of_day: str) -> bool:
        start, end = self._options.quiet_from, self._options.quiet_until
        if start is None or end is None:
            return False
        return start <= time_of_day < end if start <= end else not end <= time_of_day < start
