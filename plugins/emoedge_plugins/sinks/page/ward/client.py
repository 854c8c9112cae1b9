"""Every other appliance on the broker, seen and asked through the ordinary topics."""

import logging
import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from paho.mqtt.client import MQTTMessage

from emoedge.api import EmoedgeError, Message
from emoedge_plugins.mqtt_client.connection import Connection, Greeting
from emoedge_plugins.mqtt_client.link import Link
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.page.cards import Card
from emoedge_plugins.sinks.page.ward.calls import LARGEST_REPLY, Calls
from emoedge_plugins.sinks.page.ward.headbands import OFFLINE_SECONDS, RemoteHeadband

log = logging.getLogger(__name__)

MOST_CARDS = 512  # ten times a large home's, and about 10 MB if each were as large as it may be
MOST_CARDS_OF_A_NODE = 64  # far more than one radio holds; one faulty node cannot fill the ward
_MOST_NODES = 4 * MOST_CARDS  # each costs only its name
_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
# Availability first, so that a dead appliance is known as such before its health arrives.
_TOPICS = (
    "+/availability",
    "+/+/availability",
    "+/+/health",
    "+/+/summary",
    "+/+/state",
    "+/+/response/+",
)


class WardClient:
    """Creating one opens nothing. Its methods may be called on any thread."""

    def __init__(
        self, options: MqttOptions, own_node: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._prefix = options.prefix
        self._own_node = own_node
        self._clock = clock
        # A dot is in no node's name, so this is no appliance's own id.
        greeting = Greeting(f"emoedge-{own_node}.ward", largest_packet=LARGEST_REPLY)
        self._link = Link(options, greeting, self._on_connection, self._on_message, " (the ward)")
        self._calls = Calls()
        self._lock = threading.Lock()
        self._connection: Connection | None = None
        self._connected_at = 0.0
        self._headbands: dict[str, dict[str, RemoteHeadband]] = {}  # by node, then by device
        self._online: dict[str, bool] = {}  # what each node has said on this connection
        self._unconfirmed: set[tuple[str, str]] = set()  # known only from an earlier connection
        self._may_read = False
        self._full = False

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def problem(self) -> str | None:
        """Why the ward may be incomplete, in plain words."""
        if problem := self._link.problem:
            return problem
        # mosquitto refuses no subscription. A plain appliance may not read even its own states.
        deaf = not (self._may_read or self._online)
        if self.connected and deaf and self._clock() - self._connected_at > OFFLINE_SECONDS:
            return "The broker shows no other appliance. Its access list may not allow the ward."
        return "The broker has more headbands than the ward can show." if self._full else None

    def start(self) -> None:
        self._link.start()

    def close(self) -> None:
        self._link.stop()
        self._on_connection(None)

    def cards(self) -> list[Card]:
        """One for each headband, by node and id. docs/mqtt.md explains what counts as current."""
        with self._lock:
            now = self._clock()
            self._drop_removed(now)
            return [
                card.describe(self._reachable(node), now)
                for node, cards in sorted(self._headbands.items())
                for _, card in sorted(cards.items())
            ]

    def nodes(self) -> dict[str, str | None]:
        """Every other appliance, each with a headband under which it can be asked."""
        with self._lock:
            first = {node: min(headbands) for node, headbands in self._headbands.items()}
            return dict(sorted((dict.fromkeys(self._online) | first).items()))

    def api_version(self, node: str, device: str) -> int | None:
        with self._lock:
            known = self._headband(node, device, create=False)
            return known.api_version if known else None

    def clock_lead(self, node: str, device: str) -> float:
        with self._lock:
            known = self._headband(node, device, create=False)
            return known.clock_lead if known else 0.0

    def request(
        self, node: str, device: str, action: str, arguments: Mapping[str, Any]
    ) -> Future[Mapping[str, Any]]:
        """A refusal, or no reply, comes as an `EmoedgeError` from the future."""
        try:
            connection = self._route(node, device, action)
            return self._calls.ask(connection, f"{self._prefix}/{node}/{device}", action, arguments)
        except EmoedgeError as error:
            refused: Future[Mapping[str, Any]] = Future()
            refused.set_exception(error)
            return refused

    def _route(self, node: str, device: str, action: str) -> Connection:
        with self._lock:
            if not _NAME.fullmatch(action):  # it becomes a level of a topic
                raise EmoedgeError(
                    code="no_action", action=repr(action[:64]), advice=Message("suggest.spelling")
                )
            if self._connection is None:
                raise EmoedgeError(code="broker_down")
            if device not in self._headbands.get(node, ()):
                # Just after connecting, it may be one that has not been heard of yet.
                sure = self._clock() - self._connected_at > OFFLINE_SECONDS
                raise EmoedgeError(code="not_in_ward" if sure else "not_in_ward_yet")
            if not self._reachable(node):
                raise EmoedgeError(code="neighbour_offline", node=node)
            return self._connection

    def _reachable(self, node: str) -> bool:
        return self._connection is not None and self._online.get(node, False)

    def _drop_removed(self, now: float) -> None:
        """Those that a living appliance took away while we were not listening."""
        if now - self._connected_at > OFFLINE_SECONDS:
            for node, device in [key for key in self._unconfirmed if self._reachable(key[0])]:
                self._remove(node, device)

    def _remove(self, node: str, device: str) -> None:
        self._unconfirmed.discard((node, device))
        if self._headbands.get(node, {}).pop(device, None):
            self._full = False
            if not self._headbands[node]:
                del self._headbands[node]

    def _on_connection(self, connection: Connection | None) -> None:
        with self._lock:
            self._connection, self._connected_at = connection, self._clock()
            self._online.clear()
            self._may_read = False
            for node, cards in self._headbands.items():
                for device, card in cards.items():
                    card.reset(self._connected_at)
                    self._unconfirmed.add((node, device))
        if connection is None:
            self._calls.abandon()
            return
        for topic in (f"{self._prefix}/{pattern}" for pattern in _TOPICS):
            connection.subscribe(topic, self._link.receipt("read", topic))

    def _on_message(self, message: MQTTMessage) -> None:
        node, *levels = message.topic.removeprefix(f"{self._prefix}/").split("/")
        payload = bytes(message.payload)
        if not all(map(_NAME.fullmatch, (node, *levels))):
            return
        if levels[1:] == ["state"]:
            self._may_read = True
        if node == self._own_node:
            return
        if len(levels) == 3:
            if not message.retain:
                self._calls.hear(message.topic, payload)
            return
        with self._lock:
            if len(levels) == 1:
                self._on_presence(node, payload)
            elif levels[1] == "availability":
                if not payload:  # health will not do: older appliances clear that at each start
                    self._remove(node, levels[0])
            elif card := self._headband(node, levels[0], create=bool(payload)):
                self._unconfirmed.discard((node, levels[0]))
                card.hear(levels[1], payload, bool(message.retain), self._clock())

    def _on_presence(self, node: str, payload: bytes) -> None:
        online = payload == b"online"
        if not payload:  # it has left the broker for good
            self._online.pop(node, None)
        elif len(self._online) < _MOST_NODES or node in self._online or node in self._headbands:
            self._online[node] = online
        for card in self._headbands.get(node, {}).values():
            if online:
                card.expect(self._clock())
            else:
                card.reset(self._clock())

    def _headband(self, node: str, device: str, create: bool) -> RemoteHeadband | None:
        own = self._headbands.get(node, {})
        if device in own or not create:
            return own.get(device)
        if (
            len(own) >= MOST_CARDS_OF_A_NODE
            or sum(map(len, self._headbands.values())) >= MOST_CARDS
        ):
            if not self._full:
                log.warning("the ward is full, and leaves out %s/%s and perhaps more", node, device)
            self._full = True
            return None
        own[device] = RemoteHeadband(node, device, self._clock())
        self._headbands[node] = own
        return own[device]
