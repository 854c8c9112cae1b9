"""One connection to the broker, from its opening to its end."""

import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from emoedge_plugins.mqtt_client import faults
from emoedge_plugins.mqtt_client.faults import BrokerError
from emoedge_plugins.mqtt_client.options import MqttOptions

log = logging.getLogger(__name__)

FIRST_WAIT_SECONDS = 5.0  # a broker on the local network answers in milliseconds
_PROBE_SECONDS = 1.0  # as often as states come
_STALLED_SECONDS = 1.5  # a state that waits longer has been overtaken by the next
_GOODBYE_SECONDS = 1.0  # the daemon gives a sink four in all to close
_QUEUED_MESSAGES = 10_000  # discovery for 200 devices, an entity at a time, takes 4,000
_HEADER_BYTES = 10  # the most that MQTT adds to a topic and its payload

Refusal = str | BrokerError
"""The broker's own reason, or the fault for which a packet was not sent."""

Receipt = Callable[[Refusal | None], None]
"""Called with the reason for refusing, or None.

It may run inside paho's own locks, so it must take no lock that is held while publishing.
"""


@dataclass(frozen=True)
class Greeting:
    """How we introduce ourselves, and how long we wait."""

    client_id: str
    will: str | None = None
    """The topic that gets `offline` if the connection dies."""
    largest_packet: int = 2**20  # bytes that the broker may send us: far more than any request
    connect_seconds: float = FIRST_WAIT_SECONDS
    answer_seconds: float = FIRST_WAIT_SECONDS
    in_flight: int = 20  # messages with QoS 1 that await their answer; paho's default
    fatal_size: int | None = None
    """The bytes of a packet on which this broker hangs up. MQTT 3.1.1 cannot tell its limit."""


def packet_size(topic: str, payload: str) -> int:
    return len(topic.encode()) + len(payload.encode()) + _HEADER_BYTES


class Connection:
    """One connection. It has a paho client of its own, so nothing queued reaches the next."""

    def __init__(
        self,
        options: MqttOptions,
        on_message: Callable[[MQTTMessage], None],
        greeting: Greeting,
        v5: bool,
    ) -> None:
        self._options = options
        self._greeting = greeting
        self._v5 = v5
        self._on_message = on_message
        self._receipts = _Receipts()
        self._verdict: ReasonCode | None = None
        self._offer: Properties | None = None
        self._answered = threading.Event()
        self._probed_at = 0.0
        self._probing = False
        self._closed = False
        self._starting = threading.Lock()
        self._unanswered: dict[object, int] = {}  # the sizes of packets with QoS 1
        self.ended = threading.Event()
        self.farewell: ReasonCode | None = None  # the broker's reason for ending it
        protocol = MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            greeting.client_id,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        client.max_queued_messages_set(_QUEUED_MESSAGES)
        client.max_inflight_messages_set(greeting.in_flight)
        client.connect_timeout = greeting.connect_seconds
        client.on_connect = self._connected
        client.on_disconnect = self._disconnected
        client.on_publish = self._published
        client.on_subscribe = self._subscribed
        client.on_unsubscribe = self._probe_answered
        client.on_message = self._received

    def open(self) -> None:
        """Raises `BrokerError`, or `EmoedgeError` for a file of ours that cannot be read."""
        options, client, greeting = self._options, self._client, self._greeting
        client.username_pw_set(options.username, options.read_password())
        if options.secure:
            client.tls_set_context(options.tls_context())
        if greeting.will:
            client.will_set(greeting.will, "offline", qos=1, retain=True)
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = greeting.largest_packet
        keepalive = options.keepalive
        if greeting.answer_seconds > FIRST_WAIT_SECONDS:  # paho itself hangs up after a keepalive
            keepalive = max(keepalive, int(greeting.answer_seconds) + 1)
        try:
            client.connect(*options.address, keepalive, properties=limits if self._v5 else None)
        except (OSError, ValueError) as error:
            raise faults.unreachable(error, options.secure) from None
        if isinstance(channel := client.socket(), socket.socket):
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        started = time.monotonic()
        with self._starting:
            if self._closed:  # meanwhile, by another thread
                raise faults.ended(None)
            client.loop_start()
        self._answered.wait(greeting.answer_seconds)
        if self._verdict is None:
            early = time.monotonic() - started < keepalive - 1
            raise faults.unanswered(hung_up=self.ended.is_set() and early)
        if self._verdict.is_failure:
            raise faults.refused_connection(self._verdict)
        if not (self._offered("RetainAvailable", 1) and self._offered("MaximumQoS", 1)):
            raise faults.cannot_retain()

    def subscribe(self, topic: str, receipt: Receipt, echo: bool = False) -> None:
        """With `echo`, our own messages come back too. By MQTT 3.1.1 they always do."""
        if self._v5:  # which can tell a retained message even while we are connected
            wishes = SubscribeOptions(qos=0, noLocal=not echo, retainAsPublished=True)
            _, packet = self._client.subscribe(topic, options=wishes)
        else:
            _, packet = self._client.subscribe(topic)
        if packet is not None:
            self._receipts.expect(packet, receipt)

    def fits(self, topic: str, payload: str) -> bool:
        """A broker hangs up on a packet that is over its limit."""
        size, fatal = packet_size(topic, payload), self._greeting.fatal_size
        # Half, or each headband's slightly different message would cost another connection.
        return size <= self._offered("MaximumPacketSize", fatal // 2 if fatal else size)

    @property
    def receive_maximum(self) -> int:
        """How many messages with QoS 1 the broker takes at once."""
        return self._offered("ReceiveMaximum", self._greeting.in_flight)

    @property
    def largest_unanswered(self) -> int:
        """The bytes of a packet that may have been too large for a broker that tells no limit."""
        return 0 if self._v5 else max(self._unanswered.copy().values(), default=0)

    def deliver(self, topic: str, payload: str, receipt: Receipt, retain: bool = False) -> None:
        """With QoS 1. The receipt never comes if the connection ends first."""
        size = packet_size(topic, payload)
        if not self.fits(topic, payload):
            limit = self._offered("MaximumPacketSize", 0)
            receipt(faults.too_large(size, limit) if limit else faults.hangs_up_on(size))
            return

        def answered(refusal: Refusal | None) -> None:
            del self._unanswered[answered]
            receipt(refusal)

        self._unanswered[answered] = size
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        if sent.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
            answered(faults.too_slow())
        else:
            self._receipts.expect(sent.mid, answered)

    def send(self, topic: str, payload: str) -> None:
        """With QoS 0, to which a broker gives no answer."""
        if self.fits(topic, payload):
            self._receipts.expect(self._client.publish(topic, payload).mid, None)

    def send_fresh(self, topic: str, payload: str, probe: bool = True) -> bool:
        """Now or never: a broker that has stalled would deliver it as if it were fresh.

        Without `probe` a stall goes unnoticed, which suits a message that tells of nobody.
        """
        waited = time.monotonic() - self._probed_at
        if self._probing and waited > _STALLED_SECONDS:
            return False
        self.send(topic, payload)
        if probe and not self._probing and waited > _PROBE_SECONDS:
            # The broker must answer this, and no other client sees it.
            self._probing, self._probed_at = True, time.monotonic()
            self._client.unsubscribe("emoedge-probe")
        return True

    def close(self) -> None:
        with self._starting:  # paho cannot stop a thread that it is still starting
            self._closed = True
        client = self._client
        client.disconnect()
        if not self.ended.wait(_GOODBYE_SECONDS if self._answered.is_set() else 0.0):
            with suppress(OSError, AttributeError):
                client.socket().shutdown(socket.SHUT_RDWR)  # type: ignore[union-attr]
        with suppress(AttributeError):  # paho forgets its thread when that ends by itself
            client.loop_stop()
        self._end()
        # paho closes its wake-up sockets when it is freed, which these references would put off.
        client.on_connect = client.on_disconnect = client.on_message = None
        client.on_publish = client.on_subscribe = client.on_unsubscribe = None

    def _offered(self, name: str, otherwise: int) -> int:
        return getattr(self._offer, name, otherwise)

    def _connected(
        self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, offer: Properties | None
    ) -> None:
        self._verdict, self._offer = code, offer
        self._answered.set()

    def _disconnected(
        self, _client: Client, _data: Any, flags: DisconnectFlags, code: ReasonCode, _: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self.farewell = code
        self._end()

    def _end(self) -> None:
        self.ended.set()
        self._answered.set()

    def _published(
        self, _client: Client, _data: Any, packet: int, code: ReasonCode, _: Any
    ) -> None:
        self._receipts.arrive(packet, str(code) if code.is_failure else None)

    def _subscribed(
        self, _client: Client, _data: Any, packet: int, codes: list[ReasonCode], _: Any
    ) -> None:
        self._receipts.arrive(packet, next((str(c) for c in codes if c.is_failure), None))

    def _probe_answered(self, *_: Any) -> None:
        self._probing = False

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if self._probing:  # the broker lives, and its answer only waits behind a flood
            self._probed_at = time.monotonic()
        try:
            self._on_message(message)
        except Exception as error:  # it would end paho's thread
            log.warning("an MQTT message was dropped: %s", type(error).__name__)


class _Receipts:
    """Pairs packets with their answers, which may come before paho has told a packet's id."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._expected: dict[int, Receipt | None] = {}
        self._early: dict[int, str | None] = {}

    def expect(self, packet: int, receipt: Receipt | None) -> None:
        with self._lock:
            if packet not in self._early:
                self._expected[packet] = receipt
                return
            refusal = self._early.pop(packet)
        if receipt:
            receipt(refusal)

    def arrive(self, packet: int, refusal: str | None) -> None:
        with self._lock:
            if packet not in self._expected:
                self._early[packet] = refusal
                return
            receipt = self._expected.pop(packet)
        if receipt:
            receipt(refusal)
