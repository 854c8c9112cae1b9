"""Maps the daemon's events to topics. docs/mqtt.md lists them."""

import json
import logging
import threading
import time
from dataclasses import dataclass, field

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from emoedge.api import (
    API_VERSION,
    Appliance,
    Event,
    Health,
    Message,
    Reading,
    Roster,
    SinkEvent,
    Summary,
)
from emoedge_plugins.mqtt_client.connection import Connection, Greeting, Refusal
from emoedge_plugins.mqtt_client.link import Link
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.bands import bands_message
from emoedge_plugins.sinks.mqtt.discovery import Discovery, removal
from emoedge_plugins.sinks.mqtt.outbox import Outbox
from emoedge_plugins.sinks.mqtt.requests import Responder
from emoedge_plugins.sinks.mqtt.status import HasStatus, StatusSender

log = logging.getLogger(__name__)

_HUB_SUBSCRIBES_SECONDS = 2.0  # after a discovery message; Home Assistant batches for under one
_FAREWELL_SECONDS = 1.5  # the daemon gives a sink four in all to close
_RETRY_SECONDS = 30.0  # a mended access list is soon noticed, and the broker's log is not flooded
_CURRENT_SECONDS = 5.0  # readings come every second, so an older one is of a pipeline that hangs


@dataclass
class _Device:
    retained: dict[str, str] = field(default_factory=dict)  # payloads by topic
    announced: set[str] = field(default_factory=set)  # its discovery topics
    summary: Summary = field(default_factory=Summary)
    battery: object = None
    read_at: float = float("-inf")
    offset: float = 0.0

    def repeat_summary(self) -> None:
        self.summary.repeat_at(time.monotonic() + _HUB_SUBSCRIBES_SECONDS)


class MqttSink:
    def __init__(self, options: MqttOptions, appliance: Appliance) -> None:
        if options.password_file:
            options.read_password()
        if options.secure:
            options.tls_context()
        self._options = options
        self._root = root = f"{options.prefix}/{appliance.node}"
        self._presence = f"{root}/availability"
        self._requests = f"{root}/+/request/+"
        self._discovery = discovery = Discovery(options, appliance.node)
        # Our own retained topics come back first, and show what an earlier run left behind.
        self._subscriptions = [f"{root}/+/availability", f"{root}/+/health", discovery.own_topics]
        self._subscriptions += [discovery.birth_topic] + [self._requests] * options.requests
        greeting = Greeting(f"emoedge-{appliance.node}", will=self._presence)
        self._link = Link(options, greeting, self._on_connection, self._on_message)
        self._outbox = Outbox()
        self._responder = Responder(appliance)
        self._status: StatusSender | None = None
        self._own_discovery: dict[str, str] = {}
        if isinstance(appliance, HasStatus):
            self._status = StatusSender(appliance, discovery.status_topic)
            self._own_discovery = discovery.appliance_messages()
        # Events, connections and messages come on three threads.
        self._lock = threading.RLock()
        self._connection: Connection | None = None
        self._devices: dict[str, _Device] = {}
        self._linked = False
        self._farewell = "offline"
        self._announce_at: float | None = None
        self._retry_at = 0.0

    @property
    def problem(self) -> str | None:
        return self._link.problem

    @property
    def problem_message(self) -> Message | None:
        return self._link.problem_message

    def start(self) -> None:
        self._options.read_password()  # a credential exists only in the running service

    def publish(self, event: SinkEvent) -> None:
        with self._lock:
            if isinstance(event, Roster):
                self._on_roster(event)
            elif isinstance(event, Reading) and event.state.device in self._devices:
                self._on_reading(event)
            elif isinstance(event, Health) and event.device in self._devices:
                self._devices[event.device].battery = event.values.get("battery")
                values = {"schema": 1, **event.values, "api_version": API_VERSION}
                health = json.dumps(values, allow_nan=False)
                self._keep(event.device, f"{self._root}/{event.device}/health", health)
            elif isinstance(event, Event):
                topic = f"{self._root}/{event.device}/event"
                payload = json.dumps(event.to_dict(), allow_nan=False)
                self._send_event(self._outbox.add(topic, payload), topic, payload)

    def retire(self) -> None:
        """The broker is no longer to be used: clear all that it retains of us."""
        with self._lock:
            self._on_roster(Roster(()))
            while self._own_discovery:
                self._retain(self._own_discovery.popitem()[0], "")
            self._farewell = ""

    def close(self) -> None:
        with self._lock:
            for device in self._devices:
                self._set_available(device, False)
            connection, self._connection = self._connection, None
        if connection:  # a clean disconnect does not fire the will
            answered = threading.Event()
            connection.deliver(
                self._presence, self._farewell, lambda _: answered.set(), retain=True
            )
            answered.wait(_FAREWELL_SECONDS)
        self._link.stop()
        self._responder.close()

    def _on_roster(self, roster: Roster) -> None:
        self._responder.roster = roster
        for gone in self._devices.keys() - {info.id for info in roster.devices}:
            for topic in self._devices.pop(gone).retained:
                self._retain(topic, "")
        for info in roster.devices:
            if info.id not in self._devices:
                self._devices[info.id] = _Device()
                self._set_available(info.id, False)
            device = self._devices[info.id]
            for topic, payload in self._discovery.messages(info).items():
                device.announced.add(topic)
                if self._keep(info.id, topic, payload):
                    device.repeat_summary()
        if not self._linked:  # only now can it tell which retained topics are left over
            self._linked = True
            self._link.start()

    def _on_reading(self, reading: Reading) -> None:
        state, now = reading.state, time.monotonic()
        device, base = self._devices[state.device], f"{self._root}/{state.device}"
        if state.offset != device.offset + 1:  # a reader takes a gap for a summary that it lost
            device.summary.repeat_at(now)
        device.read_at, device.offset = now, state.offset
        summary = device.summary.update(reading, device.battery, now)
        if connection := self._connection:
            sent = connection.send_fresh(
                f"{base}/state", state.to_json(), probe=state.reason != "no_signal"
            )
            if not sent:
                device.summary.repeat_at(now)
            elif summary:
                connection.send(f"{base}/summary", json.dumps(summary))
            if sent and self._options.band_powers and reading.eeg is not None:
                connection.send(f"{base}/bands", bands_message(reading))
            if self._announce_at and now >= self._announce_at:
                self._announce_at = None
                self._announce_again()
            if self._status:
                self._status.send_if_due(connection, now)
            if now >= self._retry_at:
                self._retry_at = now + _RETRY_SECONDS
                self._retry_refused(connection)
        # After the summary, or a hub would show its old emotion again until that came.
        self._set_available(state.device, reading.quality.reason != "no_signal")

    def _send_event(self, number: int, topic: str, payload: str) -> None:
        note = self._link.receipt("publish", topic)

        def receipt(refusal: Refusal | None) -> None:
            self._outbox.remove(number)
            note(refusal)

        if self._connection:
            self._connection.deliver(topic, payload, receipt)

    def _set_available(self, device: str, available: bool) -> None:
        topic = f"{self._root}/{device}/availability"
        self._keep(device, topic, "online" if available else "offline")

    def _keep(self, device: str, topic: str, payload: str) -> bool:
        """Retain it if it is new, and again on every later connection."""
        retained = self._devices[device].retained
        if new := retained.get(topic) != payload:
            retained[topic] = payload
            self._retain(topic, payload)
        return new

    def _retain(self, topic: str, payload: str) -> None:
        if self._connection:
            receipt = self._link.receipt("publish", topic)
            self._connection.deliver(topic, payload, receipt, retain=True)

    def _wanted(self, topic: str) -> str | None:
        if topic == self._presence:
            return "online"
        if topic in self._own_discovery:
            return self._own_discovery[topic]
        return next(
            (d.retained[topic] for d in self._devices.values() if topic in d.retained), None
        )

    def _retry_refused(self, connection: Connection) -> None:
        for topic in self._link.refused_topics:
            if topic in self._subscriptions:
                connection.subscribe(topic, self._link.receipt("read", topic))
            elif not topic.endswith("/event"):  # the next event will tell
                self._retain(topic, self._wanted(topic) or "")

    def _on_connection(self, connection: Connection | None) -> None:
        with self._lock:
            self._connection = connection
            if connection is None:
                return
            now = time.monotonic()
            self._retry_at = now + _RETRY_SECONDS
            for topic in self._subscriptions:
                connection.subscribe(topic, self._link.receipt("read", topic))
            for name, device in self._devices.items():
                if now - device.read_at < _CURRENT_SECONDS:
                    summary = device.summary.current(device.battery)
                    connection.send_fresh(f"{self._root}/{name}/summary", json.dumps(summary))
                for topic, payload in device.retained.items():
                    self._retain(topic, payload)
                device.repeat_summary()
            self._announce_appliance()
            self._retain(self._presence, "online")
            events, dropped = self._outbox.waiting()
            if dropped:
                log.warning("%d events were dropped while the broker was away", dropped)
            for event in events:
                self._send_event(*event)

    def _on_message(self, message: MQTTMessage) -> None:
        with self._lock:
            if (connection := self._connection) is None:
                return
            if topic_matches_sub(self._requests, message.topic):
                if not message.retain:
                    self._responder.answer(connection, message.topic, bytes(message.payload))
            elif message.topic == self._discovery.birth_topic:
                if message.payload == b"online":
                    self._announce_again()
            elif message.retain and message.payload:
                self._tidy(message.topic, bytes(message.payload))

    def _announce_appliance(self) -> None:
        for topic, payload in self._own_discovery.items():
            self._retain(topic, payload)
        if self._status:
            self._status.due_at = time.monotonic() + _HUB_SUBSCRIBES_SECONDS

    def _announce_again(self) -> None:
        self._announce_appliance()
        for device in self._devices.values():
            for topic in device.announced:
                self._retain(topic, device.retained[topic])
            device.repeat_summary()

    def _tidy(self, topic: str, found: bytes) -> None:
        if any(topic == f"{self._root}/{device}/health" for device in self._devices):
            return  # its first health is on the way, and an empty one would trip JSON readers
        if (wanted := self._wanted(topic)) is None:
            self._retain(topic, "")
            if topic_matches_sub(self._discovery.own_topics, topic):
                # A hub ignores new entities while those of the other style hold their ids.
                self._announce_at = time.monotonic() + _HUB_SUBSCRIBES_SECONDS
        elif farewell := removal(found, wanted):
            self._retain(topic, farewell)
            self._retain(topic, wanted)
