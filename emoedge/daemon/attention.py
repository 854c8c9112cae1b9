"""What a carer should look at on one headband, and when that starts and ends."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import cast

from emoedge.contracts.attention import ATTENTION, AttentionKind
from emoedge.contracts.replies.ward import Acknowledgement, Away, CardAttention
from emoedge.contracts.sinks import Event, EventType
from emoedge.contracts.state import State, format_time
from emoedge.daemon.device_wearer import WearerView
from emoedge.wearers.storage.marks import DISTRESS

_LASTING_SECONDS = 180  # longer than adjusting the band, or a walk out of the radio's reach
_RECOVERY_SECONDS = 10  # a few good seconds in a bad spell are no recovery
_LEFT_SECONDS = 60  # without signal: longer than the radio's gaps on the way to the door
_LOW_BATTERY = 15  # per cent: an hour or more of streaming is left
_CHARGED = 20  # the reading wavers by a few per cent
_DISTRESS_MARK_SECONDS = 600  # long enough for a colleague to finish a task and look

_BY_REASON: Mapping[str | None, AttentionKind] = {
    reason: kind for kind, rule in ATTENTION.items() for reason in rule.reasons
}


@dataclass(frozen=True)
class Conditions:
    """What bears on attention besides the state."""

    battery: object = None
    disk_fails: bool = False
    set_aside: bool = False
    distress_marked: float | None = None
    consent_due: bool = False
    prompt_open: bool = False

    @classmethod
    def of(cls, view: WearerView, battery: object) -> "Conditions":
        disk_fails = bool(view.store_error or view.disk_error)
        return cls(
            battery,
            disk_fails,
            view.set_aside,
            view.distress_marked,
            view.consent_due,
            view.prompt_open,
        )


class Attention:
    """One headband's needs of attention. It reads no clock."""

    def __init__(self, origin: str) -> None:
        self.away: Away | None = None
        self._origin = origin
        self._open: dict[AttentionKind, CardAttention] = {}
        self._before_restart: dict[str, CardAttention] = {}
        self._trouble: AttentionKind | None = None
        self._troubled_seconds = self._other_seconds = self._connecting_seconds = 0
        self._has_left = False
        self._away_seconds = 0.0

    @property
    def current(self) -> list[CardAttention]:
        """Most urgent first. An entry is replaced and never changed, as sinks keep it."""
        return [self._open[kind] for kind in ATTENTION if kind in self._open] if self._open else []

    def resume(self, needs: Iterable[CardAttention], away: Away | None) -> None:
        """Take up those from before a restart. Each keeps its time if it still holds."""
        self._before_restart = {one["kind"]: one for one in needs}
        lasting = (kind for kind, rule in ATTENTION.items() if rule.reasons)
        self._trouble = next((kind for kind in lasting if kind in self._before_restart), None)
        if self._trouble:
            self._troubled_seconds = self._connecting_seconds = _LASTING_SECONDS
        self.set_away(away)

    def acknowledge(self, need: CardAttention, given: Acknowledgement) -> CardAttention:
        """It holds until that need is over."""
        kind = cast(AttentionKind, need["kind"])
        self._open[kind] = {**need, "acknowledged": given}
        return self._open[kind]

    def set_away(self, away: Away | None) -> None:
        self.away, self._has_left = away, False
        if away:
            since, until = map(datetime.fromisoformat, (away["since"], away["until"]))
            self._away_seconds = (until - since).total_seconds()

    def update(self, state: State, conditions: Conditions) -> list[Event]:
        marked = conditions.distress_marked
        is_marked = bool(marked and abs(state.time.timestamp() - marked) < _DISTRESS_MARK_SECONDS)
        in_episode = state.episode and state.episode.label == DISTRESS
        trouble = self._signal_trouble(state)
        away = self._follow_absence(state)
        holding: dict[AttentionKind | None, object] = {
            trouble: not away,
            "distress": is_marked or in_episode,
            "low_battery": away != "charging" and self._is_low(conditions.battery),
            "disk": conditions.disk_fails,
            "model_set_aside": conditions.set_aside,
            "prompt": conditions.prompt_open,
            "consent_due": conditions.consent_due,
        }
        kinds = [kind for kind, holds in holding.items() if kind and holds]
        return self._change_to(kinds, state, "mark" if is_marked else "episode")

    def close(self, state: State) -> list[Event]:
        return self._change_to([], state)

    def _change_to(self, kinds: list[AttentionKind], state: State, cause: str = "") -> list[Event]:
        events = []
        for kind in [kind for kind in self._open if kind not in kinds]:
            events.append(self._event("attention_over", self._open.pop(kind), state))
        for kind in kinds:
            earlier = self._open.get(kind) or self._before_restart.get(kind)
            need = earlier or {"kind": kind, "since": format_time(state.time)}
            if kind == "distress":
                need = {**need, "cause": cause}
            if kind not in self._open:
                events.append(self._event("attention", need, state))
            self._open[kind] = need
        self._before_restart.clear()
        return events

    def _event(self, type: EventType, need: CardAttention, state: State) -> Event:
        details = {key: value for key, value in need.items() if key != "acknowledged"}
        return Event(state.time, state.device, type, details | {"origin": self._origin})

    def _follow_absence(self, state: State) -> str | None:
        """Its reason. It ends at its time, or when the signal has gone and come back."""
        if self.away:
            self._away_seconds -= 1  # in case the clock is set back
            self._has_left |= self._troubled_seconds >= _LEFT_SECONDS
            is_back = self._has_left and self._trouble is None and state.reason != "paused"
            if is_back or self._away_seconds < 0 or format_time(state.time) >= self.away["until"]:
                self.away = None
        return self.away and self.away["reason"]

    def _signal_trouble(self, state: State) -> AttentionKind | None:
        """A band that is off and lost by turns is in one spell of trouble, of the later kind."""
        if self._connecting_seconds:  # after a restart, silence is no news of the headband
            silent = state.reason == "no_signal"
            self._connecting_seconds = self._connecting_seconds - 1 if silent else 0
        kind = self._trouble if self._connecting_seconds else _BY_REASON.get(state.reason)
        self._other_seconds = 0 if kind and kind == self._trouble else self._other_seconds + 1
        if state.reason == "paused":
            self._trouble = None
        elif self._trouble is None or self._other_seconds >= _RECOVERY_SECONDS:
            self._trouble, self._other_seconds = kind, 0
        self._troubled_seconds = self._troubled_seconds + bool(kind) if self._trouble else 0
        return self._trouble if self._troubled_seconds >= _LASTING_SECONDS else None

    def _is_low(self, battery: object) -> bool:
        was_low = "low_battery" in self._open or "low_battery" in self._before_restart
        if not isinstance(battery, int | float):
            return was_low  # a band that is lost has not been charged
        return battery < _CHARGED if was_low else battery <= _LOW_BATTERY
