"""What a carer should look at, when that starts and ends, and keeping it over a restart."""

import json
from collections.abc import Collection, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from emoedge.contracts.attention import ATTENTION, AttentionKind
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.sinks import Event
from emoedge.contracts.state import State, format_time
from emoedge.daemon.device_wearer import WearerView
from emoedge.files import write_atomically
from emoedge.text import parse_json
from emoedge.wearers.storage.marks import DISTRESS
from emoedge.worker import Worker

_LASTING_SECONDS = 180  # longer than adjusting the band, or a walk out of the radio's reach
_RECOVERY_SECONDS = 10  # a few good seconds in a bad spell are no recovery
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

    @classmethod
    def of(cls, view: WearerView, battery: object) -> "Conditions":
        disk_fails = bool(view.store_error or view.disk_error)
        consent_due = getattr(view, "consent_due", False)
        return cls(battery, disk_fails, view.set_aside, view.distress_marked, consent_due)


class Attention:
    """One headband's needs of attention. It reads no clock."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._open: dict[AttentionKind, str] = {}
        self._before_restart: dict[AttentionKind, str] = {}
        self._marked = False
        self._trouble: AttentionKind | None = None
        self._troubled_seconds = self._other_seconds = self._connecting_seconds = 0

    @property
    def current(self) -> list[dict[str, str]]:
        """Most urgent first."""
        kinds = (kind for kind in ATTENTION if kind in self._open)
        return [self._entry(kind) for kind in kinds] if self._open else []

    def resume(self, needs: Mapping[AttentionKind, str]) -> None:
        """Take up those from before a restart. Each keeps its time if it still holds."""
        self._before_restart = dict(needs)
        self._trouble = next((kind for kind in needs if ATTENTION[kind].reasons), None)
        if self._trouble:
            self._troubled_seconds = self._connecting_seconds = _LASTING_SECONDS

    def update(self, state: State, conditions: Conditions) -> list[Event]:
        marked = conditions.distress_marked
        is_marked = bool(marked and abs(state.time.timestamp() - marked) < _DISTRESS_MARK_SECONDS)
        in_episode = state.episode and state.episode.label == DISTRESS
        if is_marked or in_episode:  # else the event of its end names the cause that it had
            self._marked = is_marked
        holding: dict[AttentionKind | None, object] = {
            self._signal_trouble(state): True,
            "distress": is_marked or in_episode,
            "low_battery": self._is_low(conditions.battery),
            "disk": conditions.disk_fails,
            "model_set_aside": conditions.set_aside,
            "consent_due": conditions.consent_due,
        }
        return self._change_to([k for k, holds in holding.items() if k and holds], state)

    def close(self, state: State) -> list[Event]:
        return self._change_to([], state)

    def _entry(self, kind: AttentionKind) -> dict[str, str]:
        cause = {"cause": "mark" if self._marked else "episode"} if kind == "distress" else {}
        return {"kind": kind, "since": self._open[kind], **cause}

    def _change_to(self, kinds: list[AttentionKind], state: State) -> list[Event]:
        events = []
        for kind in [kind for kind in self._open if kind not in kinds]:
            details = self._entry(kind) | {"origin": self._origin}
            del self._open[kind]
            events.append(Event(state.time, state.device, "attention_over", details))
        for kind in [kind for kind in kinds if kind not in self._open]:
            self._open[kind] = self._before_restart.get(kind) or format_time(state.time)
            details = self._entry(kind) | {"origin": self._origin}
            events.append(Event(state.time, state.device, "attention", details))
        self._before_restart.clear()
        return events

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


class AttentionFile:
    """Since when each open need has held, by device. A thread of its own writes it."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "attention.json"
        self._worker = Worker("attention")
        self._needs: dict[str, dict[AttentionKind, str]] = {}
        # It is only a memory, so a damaged one is as good as none.
        with suppress(OSError, EmoedgeError, AttributeError, TypeError, ValueError, OverflowError):
            self._needs = {
                device: {
                    kind: format_time(datetime.fromisoformat(since))
                    for kind, since in needs.items()
                    if kind in ATTENTION
                }
                for device, needs in parse_json(self._path.read_bytes()).items()
            }

    def needs_of(self, device: str) -> Mapping[AttentionKind, str]:
        return self._needs.get(device, {})

    def note(self, device: str, current: list[dict[str, str]]) -> None:
        needs = {one["kind"]: one["since"] for one in current}
        if needs != self.needs_of(device):
            self._save({**self._needs, device: needs})

    def keep_only(self, devices: Collection[str]) -> None:
        if self._needs.keys() - devices:
            self._save({device: one for device, one in self._needs.items() if device in devices})

    def close(self) -> Future[None]:
        written = self._worker.submit(lambda: None)
        self._worker.close()
        return written

    def _save(self, needs: dict[str, Any]) -> None:
        self._needs = needs
        self._worker.submit(self._write)

    def _write(self) -> None:
        with suppress(OSError):  # `disk` tells of that
            write_atomically(self._path, json.dumps(self._needs).encode(), private=True)
