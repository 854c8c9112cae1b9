"""What is known of one headband on another appliance, and how much of that is still current."""

import time
from collections import deque
from datetime import UTC, datetime
from typing import Any

from emoedge.api import format_time
from emoedge_plugins.sinks.page.cards import Card, make_card
from emoedge_plugins.sinks.page.ward.reports import (
    RemoteHealth,
    RemoteState,
    RemoteSummary,
    read_report,
)

STALE_SECONDS = 5.0  # states come every second; the page holds its own headbands to the same
OFFLINE_SECONDS = 15.0  # longer than a hiccup of Wi-Fi, and sooner than the broker sends a will
SUMMARY_SECONDS = 65.0  # one summary in 30 s may go missing, but not two
_LOW_BATTERY = 15  # per cent, as a newer appliance judges for itself
_CLOCK_STATES = 30  # among which one has surely come without delay
_SAME_CLOCK = 2.0  # seconds; a smaller difference may be the delay of the messages


class RemoteHeadband:
    """Times are those of a monotonic clock. The caller holds a lock."""

    def __init__(self, node: str, device: str, now: float) -> None:
        self._node, self._device = node, device
        self._identity = RemoteHealth()  # the last sound health: it names a dead headband too
        self._health: RemoteHealth | None = None
        self._since: dict[str, str] = {}  # for the kinds of attention that are judged here
        self._leads: deque[float] = deque(maxlen=_CLOCK_STATES)
        self.reset(now)

    @property
    def api_version(self) -> int | None:
        """None until its health has come. The first two releases did not say theirs."""
        said = self._identity
        if said.model is None:
            return None
        return said.api_version or (1 if said.attention is None else 2)

    @property
    def clock_lead(self) -> float:
        """How many seconds its appliance's clock is ahead of ours."""
        lead = max(self._leads, default=0.0)
        return lead if abs(lead) >= _SAME_CLOCK else 0.0

    def reset(self, now: float) -> None:
        """After the appliance, or our own connection, has been away."""
        self._state: RemoteState | None = None
        self._summary: RemoteSummary | None = None
        self._summary_at = self._heard_at = now
        self._heard = False

    def expect(self, now: float) -> None:
        """The appliance says that it is back: its silence counts from now."""
        if not self._heard:
            self._heard_at = now

    def hear(self, kind: str, payload: bytes, retained: bool, now: float) -> None:
        if kind == "health":
            self._health = read_report(RemoteHealth, payload)
            self._identity = self._health or self._identity
        elif retained:  # no appliance retains a state, and its age cannot be told
            return
        elif kind == "summary":
            self._summary, self._summary_at = read_report(RemoteSummary, payload), now
            if self._summary:
                self._heard, self._heard_at = True, now
        elif state := read_report(RemoteState, payload):
            latest = [report.offset for report in (self._state, self._summary) if report]
            if state.offset - 1 not in latest and state.offset not in latest:
                self._summary = None  # messages were lost, and a change may have been among them
            self._state, self._heard, self._heard_at = state, True, now
            if state.time and state.time.tzinfo:
                self._leads.append(state.time.timestamp() - time.time())

    def describe(self, reachable: bool, now: float) -> Card:
        silent = now - self._heard_at
        # An account that may read only summaries gets no states, and must wait longer.
        online = reachable and silent <= (OFFLINE_SECONDS if self._state else SUMMARY_SECONDS)
        fresh = online and (self._state is None or silent <= STALE_SECONDS)
        summary = self._summary if fresh and now - self._summary_at <= SUMMARY_SECONDS else None
        health = self._health if online and self._heard else None
        latest = (self._state or summary) if fresh else None
        measured = summary is None or summary.reason not in ("paused", "no_signal")
        model = summary.model if summary else self._identity.model
        absent = {"reason": "stale" if online else "offline"}
        attention = {"attention": self._attention(online, health)}
        return make_card(
            self._node,
            self._device,
            name=self._identity.name,
            origin=self._identity.origin,
            model={"name": model.name, "basis": model.basis} if model else None,
            paused=summary.paused if summary else health.paused if health else None,
            summary=summary.model_dump() if summary else absent,
            contact=latest.contact if latest and measured else {},
            health=(health.model_dump() if health else {}) | attention,
            online=online,
            legacy=self.api_version == 1,
        )

    def _attention(self, online: bool, health: RemoteHealth | None) -> list[dict[str, Any]]:
        if health and health.attention is not None:
            self._since = {}
            return [entry.model_dump(exclude_defaults=True) for entry in health.attention]
        judged = {"offline": not online}
        if health:  # of an older appliance
            judged["low_battery"] = health.battery is not None and health.battery <= _LOW_BATTERY
            judged["disk"] = bool(health.disk_error or health.store_error)
        noticed = format_time(datetime.now(UTC))
        self._since = {kind: self._since.get(kind, noticed) for kind in judged if judged[kind]}
        return [{"kind": kind, "since": since} for kind, since in self._since.items()]
