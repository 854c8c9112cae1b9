"""The appliance's own status, for a hub. docs/mqtt.md describes the message."""

import json
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from emoedge_plugins.mqtt_client.connection import Connection

_EVERY_SECONDS = 30.0


@runtime_checkable
class HasStatus(Protocol):
    """The daemon's `Appliance`. One that a plugin's author wrote may lack this."""

    def status(self) -> Mapping[str, Any]: ...


class StatusSender:
    """Sends with QoS 0, so an access list from before this topic causes no fault."""

    def __init__(self, appliance: HasStatus, topic: str) -> None:
        self._appliance = appliance
        self._topic = topic
        self.due_at = 0.0

    def send_if_due(self, connection: Connection, now: float) -> None:
        if now >= self.due_at:
            self.due_at = now + _EVERY_SECONDS
            connection.send(self._topic, json.dumps({"schema": 1, **self._appliance.status()}))
