"""The latest of each device. The sink's thread writes it, and the server's reads it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from emoedge.api import (
    UNKNOWN,
    Contact,
    DeviceInfo,
    EmoedgeError,
    Health,
    HomeNeeds,
    Reading,
    Roster,
    SinkEvent,
    Summary,
    replies,
)
from emoedge_plugins.sinks.page.cards import Card, make_card
from emoedge_plugins.sinks.page.trace import TraceBuffer

_STALE_SECONDS = 5.0  # a reading is due each second, and a busy Pi may be a few late
_CONTACT_SECONDS = 3  # the fewest whose median hides one odd second
_GRADES = ("good", "fair", "poor")
_NOTHING_MEASURED = ("paused", "no_signal")


class _Headband:
    def __init__(self, info: DeviceInfo) -> None:
        self.info = info
        self.health: Mapping[str, Any] = {}
        self._trace = TraceBuffer(info.stream)
        self._summary = Summary()  # so that the page and a hub never disagree
        self._contacts: deque[Mapping[str, Contact]] = deque(maxlen=_CONTACT_SECONDS)
        self._heard = float("-inf")

    def follow(self, info: DeviceInfo) -> None:
        before, now = (one.wearer and one.wearer.id for one in (self.info, info))
        if info.paused or before != now:
            self._trace.clear()
        if before != now:  # the last wearer's state must not show under the new name
            self._summary = Summary()
        self.info = info

    def hear(self, reading: Reading, now: float) -> None:
        if now - self._heard > _STALE_SECONDS:  # the past must not outvote the present
            self._summary = Summary()
            self._contacts.clear()
            self._trace.clear()
        self._heard = now
        self._summary.update(reading, None, now)
        if not self.info.paused:
            self._trace.add(reading)
        if reading.state.reason in _NOTHING_MEASURED:
            self._contacts.clear()
        else:
            self._contacts.append(reading.state.contact)

    def trace(self, now: float, after: float | None) -> replies.ward.Trace:
        if now - self._heard > _STALE_SECONDS:
            self._trace.clear()
        return self._trace.describe(after)

    def describe(self, node: str, now: float) -> Card:
        info, model = self.info, self.info.model
        measuring = not info.paused and now - self._heard <= _STALE_SECONDS
        summary: dict[str, Any] = {"reason": "paused" if info.paused else "stale"}
        if measuring:
            summary = self._summary.current(None) or {"reason": "warming_up", "state": UNKNOWN}
            switched = summary.get("model") != {"name": model.name, "basis": model.basis}
            if summary["reason"] == "paused" or (switched and summary["state"] != UNKNOWN):
                # The roster is ahead of the readings.
                summary |= {"state": UNKNOWN, "reason": "warming_up", "episode": None}
        return make_card(
            node,
            info.id,
            name=info.name,
            origin=info.stream.origin,
            model={
                "name": model.name,
                "basis": model.basis,
                "classes": list(model.classes),
                "ordinary": model.ordinary,
            },
            paused=info.paused,
            summary=summary,
            contact={
                one: self._contact(one) if measuring else None for one in info.stream.channels
            },
            health=self.health,
            wearer=info.wearer,
        )

    def _contact(self, name: str) -> Contact | None:
        """The median of the last seconds."""
        grades = sorted((seen[name] for seen in self._contacts if name in seen), key=_GRADES.index)
        return grades[len(grades) // 2] if grades else None


class Board:
    def __init__(self, clock: Callable[[], float] = time.monotonic, node: str = "") -> None:
        self.home_needs = HomeNeeds(())
        self._node = node
        self._clock = clock
        self._lock = threading.Lock()
        self._headbands: dict[str, _Headband] = {}

    def note(self, event: SinkEvent) -> None:
        with self._lock:
            if isinstance(event, Roster):
                self._headbands = {info.id: self._kept_or_new(info) for info in event.devices}
            elif isinstance(event, HomeNeeds):
                self.home_needs = event
            elif isinstance(event, Health) and event.device in self._headbands:
                self._headbands[event.device].health = event.values
            elif isinstance(event, Reading) and event.state.device in self._headbands:
                self._headbands[event.state.device].hear(event, self._clock())

    def describe(self) -> list[Card]:
        with self._lock:
            return [one.describe(self._node, self._clock()) for one in self._headbands.values()]

    def devices(self) -> list[DeviceInfo]:
        with self._lock:
            return [headband.info for headband in self._headbands.values()]

    def trace(self, device: str, after: float | None = None) -> replies.ward.Trace:
        with self._lock:
            if device not in self._headbands:
                raise EmoedgeError(code="no_device", device=repr(device[:64]))
            return self._headbands[device].trace(self._clock(), after)

    def _kept_or_new(self, info: DeviceInfo) -> _Headband:
        known = self._headbands.get(info.id)
        if known is None or known.info.stream != info.stream:
            return _Headband(info)
        known.follow(info)
        return known
