"""Maps the daemon's events to topics. docs/mqtt.md lists them."""

import json
import threading
import time
from collections import defaultdict
from functools import partial

import numpy as np
from paho.mqtt.client import MQTTMessage, topic_matches_sub

from emoedge.api import (
    BANDS,
    Appliance,
    Health,
    Reading,
    Roster,
    SinkEvent,
    band_powers,
    format_time,
)
from emoedge_plugins.sinks.mqtt.discovery import Discovery, removal
from emoedge_plugins.sinks.mqtt.link import Link
from emoedge_plugins.sinks.mqtt.options import MqttOptions
from emoedge_plugins.sinks.mqtt.requests import answer
from emoedge_plugins.sinks.mqtt.session import Session, tls_context
from emoedge_plugins.sinks.mqtt.summary import Summary

_HUB_SUBSCRIBES_SECONDS = 2.0  # after a discovery message
_FAREWELL_SECONDS = 1.5


class MqttSink:
    def __init__(self, options: MqttOptions, appliance: Appliance) -> None:
        if options.password_file:
            options.read_password()
        if options.secure:
            tls_context(options)
        self._options = options
        self._appliance = appliance
        self._root = f"{options.prefix}/{appliance.node}"
        self._presence = f"{self._root}/availability"
        self._discovery = Discovery(options, appliance.node)
        client_id = f"emoedge-{appliance.node}"
        self._link = Link(options, client_id, self._presence, self._on_session, self._on_message)
        # Events, connections and messages come on three threads.
        self._lock = threading.RLock()
        self._session: Session | None = None
        self._retained: dict[str, dict[str, str]] = {}  # by device, then by topic
        self._announced: dict[str, set[str]] = defaultdict(set)
        self._summaries: dict[str, Summary] = defaultdict(Summary)
        self._batteries: dict[str, object] = {}
        self._linked = False
        self._announce_at: float | None = None

    def start(self) -> None:
        self._options.read_password()  # a credential exists only in the running service

    def publish(self, event: SinkEvent) -> None:
        with self._lock:
            if isinstance(event, Roster):
                self._on_roster(event)
            elif isinstance(event, Reading) and event.state.device in self._retained:
                self._on_reading(event)
            elif isinstance(event, Health) and event.device in self._retained:
                self._batteries[event.device] = event.values.get("battery")
                health = json.dumps({"schema": 1, **event.values}, allow_nan=False)
                self._retain(event.device, f"{self._root}/{event.device}/health", health)

    def close(self) -> None:
        with self._lock:
            for device in self._retained:
                self._set_available(device, False)
            session, self._session = self._session, None
        if session:  # a clean disconnect does not fire the will
            session.retain(self._presence, "offline", wait=_FAREWELL_SECONDS)
        self._link.stop()

    def _on_roster(self, roster: Roster) -> None:
        for gone in self._retained.keys() - {device.id for device in roster.devices}:
            for topic in list(self._retained[gone]):
                self._retain(gone, topic, "")
            for table in (self._retained, self._announced, self._summaries, self._batteries):
                table.pop(gone, None)
        for device in roster.devices:
            if device.id not in self._retained:
                self._retained[device.id] = {}
                self._set_available(device.id, False)
            for topic, payload in self._discovery.messages(device).items():
                self._announced[device.id].add(topic)
                if self._retain(device.id, topic, payload):
                    self._repeat_summary(device.id)
        if not self._linked:  # only now can it tell which retained topics are left over
            self._linked = True
            self._link.start()

    def _on_reading(self, reading: Reading) -> None:
        device = reading.state.device
        now, battery = time.monotonic(), self._batteries.get(device)
        summary = self._summaries[device].update(reading, battery, now)
        if session := self._session:
            session.send(f"{self._root}/{device}/state", reading.state.to_json())
            if summary:
                session.send(f"{self._root}/{device}/summary", json.dumps(summary))
            if self._options.band_powers and reading.eeg is not None:
                session.send(f"{self._root}/{device}/bands", _bands(reading))
            if self._announce_at and now >= self._announce_at:
                self._announce_at = None
                self._announce_again(session)
        # After the summary, or a hub would show its old emotion again until that came.
        self._set_available(device, reading.quality.reason != "no_signal")

    def _set_available(self, device: str, available: bool) -> None:
        topic = f"{self._root}/{device}/availability"
        self._retain(device, topic, "online" if available else "offline")

    def _retain(self, device: str, topic: str, payload: str) -> bool:
        """Publish it if it is new, and again on every later connection."""
        new = self._retained[device].get(topic) != payload
        self._retained[device][topic] = payload
        if new and self._session:
            self._session.retain(topic, payload)
        return new

    def _repeat_summary(self, device: str) -> None:
        self._summaries[device].repeat_at(time.monotonic() + _HUB_SUBSCRIBES_SECONDS)

    def _on_session(self, session: Session | None) -> None:
        with self._lock:
            self._session = session
            if session is None:
                return
            root, discovery = self._root, self._discovery
            # Our own retained topics come back first, and show what an earlier run left behind.
            session.subscribe(f"{root}/+/availability", f"{root}/+/health", discovery.own_topics)
            session.subscribe(discovery.birth_topic)
            if self._options.requests:
                session.subscribe(f"{root}/+/request/+")
            for device, retained in self._retained.items():
                if summary := self._summaries[device].current(self._batteries.get(device)):
                    session.send(f"{root}/{device}/summary", json.dumps(summary))
                for topic, payload in retained.items():
                    session.retain(topic, payload)
                self._repeat_summary(device)
            session.retain(self._presence, "online")

    def _on_message(self, message: MQTTMessage) -> None:
        with self._lock:
            if (session := self._session) is None:
                return
            if topic_matches_sub(f"{self._root}/+/request/+", message.topic):
                if not message.retain:
                    device, _, action = message.topic.split("/")[-3:]
                    reply = partial(session.send, f"{self._root}/{device}/response/{action}")
                    answer(self._appliance, device, action, bytes(message.payload), reply)
            elif message.topic == self._discovery.birth_topic:
                if message.payload == b"online":
                    self._announce_again(session)
            elif message.retain and message.payload:
                self._tidy(session, message)

    def _announce_again(self, session: Session) -> None:
        for device, retained in self._retained.items():
            for topic in self._announced[device]:
                session.retain(topic, retained[topic])
            self._repeat_summary(device)

    def _tidy(self, session: Session, found: MQTTMessage) -> None:
        topic = found.topic
        wanted = next((own[topic] for own in self._retained.values() if topic in own), None)
        if wanted is None:
            session.retain(topic, "")
            if topic_matches_sub(self._discovery.own_topics, topic):
                # A hub ignores new entities while those of the other style hold their ids.
                self._announce_at = time.monotonic() + _HUB_SUBSCRIBES_SECONDS
        elif farewell := removal(bytes(found.payload), wanted):
            session.retain(topic, farewell)
            session.retain(topic, wanted)


def _bands(reading: Reading) -> str:
    assert reading.eeg is not None
    state = reading.state
    with np.errstate(all="ignore"):
        powers = band_powers(reading.eeg, reading.eeg.shape[1])
    trusted = reading.quality.usable & np.isfinite(powers).all(axis=1)
    rows = zip(state.contact, powers.round(3).tolist(), trusted, strict=True)
    by_channel = {
        name: dict(zip(BANDS, row, strict=True)) if ok else None for name, row, ok in rows
    }
    time_and_place = {
        "time": format_time(state.time),
        "offset": state.offset,
        "device": state.device,
    }
    return json.dumps({"schema": 1, **time_and_place, "powers": by_channel})
