"""Follows the open needs of attention, and has a thread for each service tell of them."""

import hashlib
import json
import logging
import re
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from emoedge.api import (
    ATTENTION,
    Appliance,
    Backoff,
    DeviceInfo,
    EmoedgeError,
    Health,
    HomeNeeds,
    Message,
    NotifyOptions,
    Roster,
    SinkEvent,
    home_zone,
    parse_json,
    write_atomically,
)
from emoedge_plugins.sinks.notify import delivery
from emoedge_plugins.sinks.notify.schedule import Need, Schedule

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0  # needs change by the second, and those of one second share a message
_LONGEST_WAIT = 300.0  # seconds between tries at a service that is down
_STARTING_SECONDS = 60.0  # by then every need from before a restart has been reported again
_STALLED_SECONDS = 60.0  # a headband gives a state each second, even without signal
_RANK = {kind: rank for rank, kind in enumerate(map(str, ATTENTION))}


class NotifySink:
    def __init__(self, options: NotifyOptions, appliance: Appliance) -> None:
        self._options = options
        self._appliance = appliance
        # Each is replaced whole, so the services' threads need no lock.
        self._devices: Mapping[str, DeviceInfo] = {}
        self._attention: Mapping[str, list[Mapping[str, Any]]] = {}
        self._home = HomeNeeds(())
        self._heard_at = time.monotonic()
        self._closed = threading.Event()

    @property
    def problem_message(self) -> Message | None:
        urls = (*self._options.urls, self._options.heartbeat_url or "")
        return next(filter(None, map(delivery.failures.get, urls)), None)

    def start(self) -> None:
        for url in self._options.urls:
            threading.Thread(target=self._serve, args=[url], name="notify", daemon=True).start()
        if url := self._options.heartbeat_url or "":
            threading.Thread(target=self._beat, args=[url], name="heartbeat", daemon=True).start()

    def publish(self, event: SinkEvent) -> None:
        self._heard_at = time.monotonic()
        if isinstance(event, Roster):
            self._devices = {info.id: info for info in event.devices}
        elif isinstance(event, Health):
            self._attention = {**self._attention, event.device: event.values.get("attention") or []}
        elif isinstance(event, HomeNeeds):
            self._home = event

    def close(self) -> None:
        self._closed.set()

    def _needs(self) -> list[Need]:
        needs = [
            Need(
                info.id,
                one["kind"],
                one["since"],
                _name(info),
                one.get("cause"),
                info.stream.origin,
            )
            for info in self._devices.values()
            for one in self._attention.get(info.id, ())
            if "acknowledged" not in one
        ]
        needs += [
            Need(one["subject"], one["kind"], one["since"], one["name"])
            for one in self._home.needs
            if "acknowledged" not in one
        ]
        return sorted(needs, key=lambda need: _RANK.get(need.kind, len(_RANK)))

    def _serve(self, url: str) -> None:
        """What was told is stored, so that a restart neither repeats it nor resets the limit."""
        name = hashlib.sha256(url.encode()).hexdigest()[:8]
        file, told = self._appliance.state_dir / "notified" / f"{name}.json", {}
        with suppress(OSError, EmoedgeError, AttributeError, TypeError, ValueError):
            stored = parse_json(file.read_bytes()).items()
            told = {key: (str(since), int(times)) for key, (since, times) in stored}
        schedule = Schedule(self._options, told, started := time.monotonic())
        backoff, retry_at, failed = Backoff(longest=_LONGEST_WAIT), 0.0, set[Need]()
        while not self._closed.wait(_LOOK_SECONDS):
            needs = self._needs()
            if time.monotonic() - started > _STARTING_SECONDS and schedule.forget_ended(needs):
                _store(file, schedule)
            if not needs:
                continue
            time_of_day = f"{datetime.now(home_zone(self._appliance.state_dir)):%H:%M}"
            due = schedule.due(needs, time.monotonic(), time_of_day)
            # Something new is tried at once, even while a service is thought to be down.
            if not due or (time.monotonic() < retry_at and failed.issuperset(due)):
                continue
            if self._tell(url, due, schedule):
                schedule.note_told(due, time.monotonic())
                backoff.reset()
                failed = set()
                _store(file, schedule)
            else:
                retry_at, failed = time.monotonic() + backoff.next(), set(due)

    def _tell(self, url: str, needs: list[Need], schedule: Schedule) -> bool:
        lines = (_line(need, again=schedule.times_told(need) > 0) for need in needs)
        body = "\n".join(line.text(self._options.language) for line in lines)
        was_failing, title = url in delivery.failures, f"emoedge {self._appliance.node}"
        failure = delivery.send(self._options, url, title, body, needs[0].kind == "distress")
        if failure and not was_failing:
            log.warning("%s", failure)
        return failure is None

    def _beat(self, url: str) -> None:
        """Only while states flow, so that a daemon which hangs falls silent too."""
        while not self._closed.is_set():
            if not self._devices or time.monotonic() - self._heard_at < _STALLED_SECONDS:
                was_failing = url in delivery.failures
                if (failure := delivery.call_heartbeat(url)) and not was_failing:
                    log.warning("%s", failure)
            self._closed.wait(60 * self._options.heartbeat_minutes)


def _store(file: Path, schedule: Schedule) -> None:
    with suppress(OSError):  # `disk` tells of that
        write_atomically(file, json.dumps(schedule.told).encode(), private=True)


def _name(info: DeviceInfo) -> str:
    """The headband's name, unless someone has put its wearer's into it."""
    secrets = (info.wearer.name, info.wearer.id) if info.wearer else ()
    words = {word for one in secrets if one and one != info.id for word in one.casefold().split()}
    name = info.name or info.id
    # As a whole word, so that Ed's "Bed 3" keeps its name. Japanese has no spaces to go by.
    patterns = (rf"(?<![a-z]){re.escape(word)}s?(?![a-z])" for word in words if len(word) > 1)
    return info.id if any(re.search(one, name.casefold()) for one in patterns) else name


def _line(need: Need, again: bool) -> Message:
    kind = "marked_distress" if need.cause == "mark" else need.kind
    line = Message(f"notify.need.{kind}", name=need.name or need.subject)
    if need.origin != "live":
        line = Message("notify.not_live", line=line)
    return Message("notify.again", line=line) if again else line
