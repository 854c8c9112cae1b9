"""Pauses. One holds for the headband and for its wearer, who takes it along to any other."""

import json
import math
import time
from collections.abc import Mapping
from contextlib import suppress

from emoedge.contracts.errors import EmoedgeError
from emoedge.text import parse_json
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.state_files import StateFiles, device_file, key_of, person_file

WITHDRAWALS = "withdrawals"
"""The folder that has a file for each withdrawal that has begun, until it is finished."""

_FLAG, _ENDED = "paused", "ended-pauses"
_REMEMBERED_SECONDS = 25 * 3600  # no mark reaches further back
_MOST_REMEMBERED = 500  # so that a hub's faulty automation cannot grow the file without end


class Pauses:
    def __init__(self, files: StateFiles) -> None:
        self._files = files

    def since(self, wearer: str | None, device: str | None) -> float | None:
        """When the pause in force began, if there is one. A withdrawal is one from its start."""
        names = _flags(wearer, device) + ([f"{WITHDRAWALS}/{key_of(wearer)}"] if wearer else [])
        return next((start for start in map(self._start, names) if start is not None), None)

    def is_paused(self, wearer: str | None, device: str | None) -> bool:
        return self.since(wearer, device) is not None

    def is_withdrawn(self, wearer: str) -> bool:
        return self._final(person_file(wearer, _FLAG))

    def asked_at(self, wearer: str | None, device: str | None) -> float:
        """When someone last asked for the pause in force; 0 if that is not known."""
        return max((self._time(name, "asked") or 0.0 for name in _flags(wearer, device)), default=0)

    def pause(
        self,
        wearer: str | None,
        device: str | None,
        now: float,
        withdrawn: bool = False,
        asked: float | None = None,
    ) -> None:
        for name in _flags(wearer, device):
            flag = {"since": self._start(name) or now, "withdrawn": withdrawn or self._final(name)}
            latest = max(asked or now, self._time(name, "asked") or 0)
            self._files.write(name, json.dumps(flag | {"asked": latest, "clock": clock.stamp()}))

    def extend_to(self, wearers: Mapping[str, str]) -> None:
        """Give the wearer of each paused headband a pause of their own, to take along."""
        for device, wearer in wearers.items():
            since = self.since(None, device)
            if since is not None and not self.is_paused(wearer, None):
                self.pause(wearer, None, since)

    def resume(self, wearer: str | None, device: str | None, now: float, remember: bool) -> None:
        if remember and wearer and (since := self.since(wearer, device)) is not None:
            recent = [span for span in self._ended(wearer) if span[1] > now - _REMEMBERED_SECONDS]
            spans = [(*span, clock.stamp()) for span in (*recent, (since, now))][-_MOST_REMEMBERED:]
            self._files.write(person_file(wearer, _ENDED), json.dumps(spans))
        for name in _flags(wearer, device):
            self._files.write(name, None)

    def covers(self, wearer: str, device: str | None, start: float, end: float) -> bool:
        """Whether all of this span lies in a pause."""
        spans = self._ended(wearer)
        if (since := self.since(wearer, device)) is not None:
            spans.append((since, math.inf))
        return any(first <= start and end <= last for first, last in spans)

    def forget_ended(self, wearer: str) -> None:
        self._files.write(person_file(wearer, _ENDED), None)

    def _final(self, name: str) -> bool:
        """Whether this flag is a withdrawal's."""
        with suppress(OSError):
            return '"withdrawn": true' in (self._files.read(name) or "")
        return False

    def _start(self, name: str) -> float | None:
        with suppress(OSError):
            if self._files.read(name) is None:
                return None
        # One that cannot be read is still a pause, as is the empty flag of state folder 1.
        return self._time(name, "since") or self._files.modified(name)

    def _time(self, name: str, key: str) -> float | None:
        try:
            flag = parse_json(self._files.read(name) or "{}")
            found = float(flag[key]) + clock.step_since(stamp := flag.get("clock"))
        except (OSError, EmoedgeError, LookupError, TypeError, ValueError):
            return None
        if stamp and stamp[0] != clock.boot_id() and found > time.time():
            return clock.offset()  # the clock has gone back since, but it was before this boot
        return found

    def _ended(self, wearer: str) -> list[tuple[float, float]]:
        with suppress(OSError, EmoedgeError, LookupError, TypeError, ValueError):
            spans = parse_json(self._files.read(person_file(wearer, _ENDED)) or "[]")
            steps = (clock.step_since(span[2] if len(span) > 2 else None) for span in spans)
            return [(s[0] + step, s[1] + step) for s, step in zip(spans, steps, strict=True)]
        return []


def _flags(wearer: str | None, device: str | None) -> list[str]:
    person = [person_file(wearer, _FLAG)] if wearer else []
    return [*person, device_file(device, _FLAG)] if device else person
