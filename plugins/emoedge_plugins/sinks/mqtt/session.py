"""One connection to the broker, from its opening to its end."""

import logging
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from emoedge.api import EmoedgeError
from emoedge_plugins.sinks.mqtt.options import MqttOptions

log = logging.getLogger(__name__)

_ANSWER_SECONDS = 5.0
_PROBE_SECONDS = 1.0
_STALLED_SECONDS = 1.5
_LARGEST_PACKET = 2**20
_QUEUED_MESSAGES = 10_000
_UNSUPPORTED_VERSION = 132


class BrokerError(Exception):
    def __init__(self, cause: str, remedy: str, maybe_version: bool = False) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause, self.remedy, self.maybe_version = cause, remedy, maybe_version


def tls_context(options: MqttOptions) -> ssl.SSLContext:
    """It always verifies the broker's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=options.ca_file)
        if options.cert_file:
            context.load_cert_chain(options.cert_file, options.key_file, password="")
    except OSError as error:
        files = ", ".join(
            str(f) for f in (options.ca_file, options.cert_file, options.key_file) if f
        )
        raise EmoedgeError(f"{files}: {error}; give readable, unencrypted PEM files") from None
    return context


class Session:
    """It has a paho client of its own, so nothing queued for one connection reaches the next."""

    def __init__(
        self,
        options: MqttOptions,
        client_id: str,
        on_message: Callable[[MQTTMessage], None],
        v5: bool,
    ) -> None:
        self._options = options
        self._v5 = v5
        self._on_message = on_message
        self._verdict: ReasonCode | None = None
        self._answered = threading.Event()
        self._probed_at = 0.0
        self._probing = False
        self.ended = threading.Event()
        protocol = MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.max_queued_messages_set(_QUEUED_MESSAGES)
        client.on_connect = self._connected
        client.on_disconnect = self._disconnected
        client.on_unsubscribe = self._probe_answered
        client.on_message = self._received

    def open(self, will: str | None = None) -> None:
        """`will` is the topic that gets `offline` if this connection dies."""
        options, client = self._options, self._client
        client.username_pw_set(options.username, options.read_password())
        if options.secure:
            client.tls_set_context(tls_context(options))
        if will:
            client.will_set(will, "offline", qos=1, retain=True)
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = _LARGEST_PACKET
        try:
            client.connect(
                *options.address, options.keepalive, properties=limits if self._v5 else None
            )
        except ssl.SSLError as error:
            raise BrokerError(
                f"TLS failed ({error})", "check ca_file, host and the clock"
            ) from None
        except (OSError, ValueError) as error:
            remedy = "check that it runs, and host and port"
            raise BrokerError(f"it cannot be reached ({error})", remedy) from None
        if isinstance(channel := client.socket(), socket.socket):
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        self._answered.wait(_ANSWER_SECONDS)
        if self._verdict is None:
            remedy = 'check port, tls and the client certificate, or set protocol = "3.1.1"'
            raise BrokerError("it does not answer as MQTT", remedy, self.ended.is_set())
        if self._verdict.is_failure:
            raise BrokerError(
                f"it refused the connection ({self._verdict})",
                "check username and password",
                self._verdict.value == _UNSUPPORTED_VERSION,
            )

    def subscribe(self, *topics: str) -> None:
        for topic in topics:
            if self._v5:  # which can tell a retained message even while we are connected
                wishes = SubscribeOptions(qos=0, noLocal=True, retainAsPublished=True)
                self._client.subscribe(topic, options=wishes)
            else:
                self._client.subscribe(topic)

    def retain(self, topic: str, payload: str, wait: float = 0.0) -> None:
        sent = self._client.publish(topic, payload, qos=1, retain=True)
        if wait:
            with suppress(RuntimeError, ValueError):  # the connection has just ended
                sent.wait_for_publish(wait)

    def send(self, topic: str, payload: str) -> None:
        """Now or never: a broker that has stalled would deliver it as if it were fresh."""
        waited = time.monotonic() - self._probed_at
        if self._probing and waited > _STALLED_SECONDS:
            return
        self._client.publish(topic, payload)
        if not self._probing and waited > _PROBE_SECONDS:
            # The broker must answer this, and no other client sees it.
            self._probing, self._probed_at = True, time.monotonic()
            self._client.unsubscribe("emoedge-probe")

    def close(self) -> None:
        client = self._client
        client.disconnect()
        if not self.ended.wait(1.0 if self._answered.is_set() else 0.0):
            with suppress(OSError, AttributeError):
                client.socket().shutdown(socket.SHUT_RDWR)  # type: ignore[union-attr]
        client.loop_stop()
        # paho closes its wake-up sockets when it is freed, which these references would put off.
        client.on_connect = client.on_disconnect = client.on_unsubscribe = client.on_message = None

    def _connected(
        self, _client: Client, _data: Any, _flags: Any, verdict: ReasonCode, _: Any
    ) -> None:
        self._verdict = verdict
        self._answered.set()

    def _disconnected(self, *_: Any) -> None:
        self.ended.set()
        self._answered.set()

    def _probe_answered(self, *_: Any) -> None:
        self._probing = False

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if self._probing:  # the broker lives, and its answer only waits behind a flood
            self._probed_at = time.monotonic()
        try:
            self._on_message(message)
        except Exception as error:  # it would end paho's thread
            log.warning("an MQTT message was dropped: %s", type(error).__name__)
