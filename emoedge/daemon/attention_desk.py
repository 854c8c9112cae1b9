"""All of a daemon's needs of attention: carers' answers to them, and keeping them on disk."""

import asyncio
import json
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from emoedge.contracts.attention import HOME_ATTENTION, HomeKind
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.replies.ward import (
    Acknowledgement,
    Away,
    AwayReason,
    CardAttention,
    HomeAttention,
)
from emoedge.contracts.sinks import HomeNeeds
from emoedge.contracts.state import format_time
from emoedge.daemon.attention import Attention
from emoedge.files import write_atomically
from emoedge.text import parse_json
from emoedge.worker import Worker

T = TypeVar("T")

_LOOP_SECONDS = 10.0  # the event loop answers at once, unless it has stopped


class Desk:
    """The daemon's `AttentionDesk`. Create it on the running event loop, where its work is done."""

    def __init__(self, state_dir: Path, emit: Callable[[HomeNeeds], None]) -> None:
        self._path = state_dir / "attention.json"
        self._emit = emit
        self._loop = asyncio.get_running_loop()
        self._writer = Worker("attention")
        self._headbands: dict[str, Attention] = {}
        self._stored = _read(self._path)
        self._home: list[HomeAttention] = []
        self._unconfirmed: list[HomeAttention] = self._stored["home"]  # from before the restart

    def attach(self, device: str, attention: Attention) -> None:
        self._headbands[device] = attention
        stored = self._stored["devices"].get(device, {})
        attention.resume(stored.get("attention", ()), stored.get("away"))

    def keep_only(self, devices: Collection[str]) -> None:
        self._headbands = {key: one for key, one in self._headbands.items() if key in devices}
        kept = {key: one for key, one in self._stored["devices"].items() if key in devices}
        self._store(devices=kept)

    def note(self, device: str) -> None:
        """Store how things stand with a headband, if that has changed."""
        attention, devices = self._headbands[device], dict(self._stored["devices"])
        devices[device] = {"attention": attention.current, "away": attention.away}
        self._store(devices={key: one for key, one in devices.items() if any(one.values())})

    def close(self) -> Future[None]:
        written = self._writer.submit(lambda: None)
        self._writer.close()
        return written

    def report(self, kind: HomeKind, subjects: Mapping[str, str | None]) -> None:
        with suppress(RuntimeError):  # the daemon has stopped
            self._loop.call_soon_threadsafe(self._report, kind, dict(subjects))

    def acknowledge(
        self, device: str, kind: str, by: str | None, since: str | None
    ) -> CardAttention:
        return self._on_loop(partial(self._acknowledge, device, kind, by, since))

    def set_away(
        self, device: str, reason: AwayReason | None, minutes: int, by: str | None
    ) -> Away | None:
        now = datetime.now(UTC)
        since, until = format_time(now), format_time(now + timedelta(minutes=minutes))
        away: Away | None = reason and {"reason": reason, "since": since, "until": until, "by": by}

        def apply() -> None:
            self._headbands[device].set_away(away)
            self.note(device)

        self._on_loop(apply)
        return away

    def _report(self, kind: HomeKind, subjects: dict[str, str | None]) -> None:
        known = {
            one["subject"]: one for one in self._unconfirmed + self._home if one["kind"] == kind
        }
        needs = [one for one in self._home if one["kind"] != kind]
        for subject, name in subjects.items():
            new: HomeAttention = {"kind": kind, "since": _now(), "subject": subject, "name": name}
            needs.append({**known.get(subject, new), "name": name})
        self._unconfirmed = [one for one in self._unconfirmed if one["kind"] != kind]
        self._set_home(
            sorted(needs, key=lambda one: [*map(str, HOME_ATTENTION)].index(one["kind"]))
        )

    def _set_home(self, needs: list[HomeAttention]) -> None:
        if needs != self._home:
            self._home = needs
            self._emit(HomeNeeds(tuple(needs)))
        self._store(home=self._home + self._unconfirmed)

    def _acknowledge(
        self, device: str, kind: str, by: str | None, since: str | None
    ) -> CardAttention:
        def is_meant(need: CardAttention) -> bool:
            return need["kind"] == kind and since in (None, need["since"])

        given: Acknowledgement = {"by": by, "time": _now()}
        if kind in HOME_ATTENTION:  # the first to answer stays named
            self._set_home(
                [{"acknowledged": given, **one} if is_meant(one) else one for one in self._home]
            )
            for one in filter(is_meant, self._home):
                return {"kind": kind, "since": one["since"], "acknowledged": one["acknowledged"]}
        attention = self._headbands[device]
        for need in filter(is_meant, attention.current):
            acknowledged = attention.acknowledge(need, need.get("acknowledged", given))
            self.note(device)
            return acknowledged
        raise EmoedgeError(code="attention_over")

    def _on_loop(self, job: Callable[[], T]) -> T:
        async def run() -> T:
            return job()

        try:
            return asyncio.run_coroutine_threadsafe(run(), self._loop).result(_LOOP_SECONDS)
        except (RuntimeError, TimeoutError, KeyError):  # the daemon or that headband is stopping
            raise EmoedgeError(code="busy") from None

    def _store(self, **parts: object) -> None:
        if (changed := self._stored | parts) != self._stored:
            self._stored = changed
            self._writer.submit(self._write)

    def _write(self) -> None:
        with suppress(OSError):  # `disk` tells of that
            write_atomically(self._path, json.dumps(self._stored).encode(), private=True)


def _now() -> str:
    return format_time(datetime.now(UTC))


def _read(path: Path) -> dict[str, Any]:
    """It is only a memory, so a damaged one is as good as none."""
    with suppress(OSError, EmoedgeError, AttributeError, LookupError, TypeError, ValueError):
        stored = parse_json(path.read_bytes())
        devices, home = stored["devices"], list(stored["home"])
        needs = [*home, *(need for one in devices.values() for need in one["attention"])]
        absences = [one["away"] for one in devices.values() if one["away"]]
        times = [one["since"] for one in needs + absences] + [one["until"] for one in absences]
        words = [one["kind"] for one in needs] + [one["subject"] for one in home]
        words += [one["reason"] for one in absences]
        if all(datetime.fromisoformat(one).tzinfo for one in times) and {*map(type, words)} <= {
            str
        }:
            return {"devices": devices, "home": home}
    return {"devices": {}, "home": []}
