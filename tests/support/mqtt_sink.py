"""The MQTT sink in the test's own process, fed by hand."""

from concurrent.futures import Future
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from emoedge.api import (
    DeviceInfo,
    EmoedgeError,
    Episode,
    Event,
    Health,
    ModelInfo,
    Quality,
    Reading,
    Roster,
    State,
    StreamInfo,
    format_time,
)
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.sink import MqttSink
from tests.support.commands import wait_until

MODEL = ModelInfo("personal", "personal", ("other", "positive", "distress"), "other")
CONTACT = {"AF7": "good", "AF8": "fair"}
SINCE = "2026-01-05T10:15:03.000Z"


class FedSink:
    """A context manager, and the sink's appliance. `replies` has the data for each action."""

    def __init__(self, port, node="test", device="one", name=None, model=MODEL, **options):
        self.node, self.device, self.name, self.model = node, device, name, model
        self.replies, self.asked = {}, []
        self.sink = MqttSink(MqttOptions(port=port, **options), self)
        self._offset = 0.0
        self._episode = None

    def __enter__(self):
        self.sink.start()
        info = DeviceInfo(self.device, StreamInfo(), self.model, ("personal",), False, self.name)
        self.sink.publish(Roster((info,)))
        return self

    def __exit__(self, *_):
        self.sink.close()

    def connected(self):
        wait_until(lambda: self.sink._connection)
        return self

    def request(self, device, action, arguments):
        self.asked.append((device, action, arguments))
        reply = Future()
        if action not in self.replies:
            reply.set_exception(EmoedgeError(f"there is no action {action!r}; choose another"))
        elif self.replies[action] is not None:  # None never answers
            reply.set_result(self.replies[action])
        return reply

    def second(self, episode=None, reason=None):
        self._offset += 1
        if episode != (self._episode and self._episode.label):
            self._episode = episode and Episode(episode, self._offset)
        state = State(datetime.now(UTC), self._offset, self.device, CONTACT, self.model)
        state = replace(state, reason=reason, episode=self._episode)
        if reason is None:
            name = episode or self.model.ordinary
            shares = {each: float(each == name) for each in self.model.classes}
            state = replace(state, state=name, confidence=1.0, probabilities=shares)
        self.sink.publish(Reading(state, Quality(CONTACT, np.ones(2, bool)), None))

    def health(self, *kinds, **values):
        usual = {
            **dict.fromkeys(("firmware", "packet_loss", "problem")),
            "battery": 80,
            "reconnects": 0,
            "name": self.name,
            "origin": "live",
            "paused": False,
            "model": {"name": self.model.name, "basis": self.model.basis},
            "attention": [{"kind": kind, "since": SINCE} for kind in kinds],
        }
        self.sink.publish(Health(self.device, usual | values))

    def event(self, type, **details):
        self.sink.publish(Event(datetime.now(UTC), self.device, type, details))

    def episode_start(self, label, origin="live"):
        start = format_time(datetime.now(UTC))
        about = {"since": self._offset, "start": start, "basis": self.model.basis}
        self.event("episode_start", label=label, origin=origin, **about)
