"""Stays connected to the broker for ever, without ever making its caller wait."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from paho.mqtt.client import MQTTMessage

from emoedge.api import Backoff, EmoedgeError, Message
from emoedge_plugins.mqtt_client import faults
from emoedge_plugins.mqtt_client.connection import Connection, Greeting, Receipt, Refusal
from emoedge_plugins.mqtt_client.faults import BrokerError, Use
from emoedge_plugins.mqtt_client.options import MqttOptions

log = logging.getLogger(__name__)

_LONGEST_PAUSE = 4.0  # seconds between attempts: a broker that is back is soon found
# Each timeout doubles the wait that ran out, so a slow broker gets through in the end.
_LONGEST_CONNECT = 60.0  # beyond this the kernel's own retries are too rare to notice a recovery
_LONGEST_ANSWER = 600.0  # a broker slower than this could deliver no event while it is news
_SMALLEST_LIMIT = 1024  # bytes; a broker that took less could not carry our health messages


def broker_name(options: MqttOptions) -> str:
    return "broker {}:{}".format(*options.address)


def connect(
    make: Callable[[Greeting, bool], Connection], greeting: Greeting, v5: bool
) -> Connection:
    """An open connection by MQTT 5, or by 3.1.1 if the broker will not have that."""
    connection = make(greeting, v5)
    try:
        connection.open()
    except (BrokerError, EmoedgeError) as error:
        connection.close()
        if v5 and isinstance(error, BrokerError) and error.maybe_version:
            return connect(make, greeting, v5=False)
        raise
    if (offered := connection.receive_maximum) < greeting.in_flight:
        connection.close()  # paho ignores the offer, and takes a limit only before it connects
        return connect(make, replace(greeting, in_flight=offered), v5)
    return connection


class Link:
    """`on_connection` is called with each new connection, and with None when that has ended."""

    def __init__(
        self,
        options: MqttOptions,
        greeting: Greeting,
        on_connection: Callable[[Connection | None], None],
        on_message: Callable[[MQTTMessage], None],
        purpose: str = "",
    ) -> None:
        self._options = options
        self._greeting = greeting
        self._name = broker_name(options) + purpose
        self._on_connection = on_connection
        self._on_message = on_message
        self._connection: Connection | None = None
        self._fault: BrokerError | EmoedgeError | None = None
        self._refusals: dict[str, BrokerError] = {}  # by topic, oldest first
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    @property
    def problem_message(self) -> Message | None:
        """What is wrong now, in words for a manager."""
        fault = self._fault or next(iter(self._refusals.copy().values()), None)
        if isinstance(fault, EmoedgeError):
            return Message("mqtt.unreadable")
        return fault.message if fault else None

    @property
    def problem(self) -> str | None:
        message = self.problem_message
        return str(message) if message else None

    @property
    def refused_topics(self) -> list[str]:
        return list(self._refusals)

    def receipt(self, use: Use, topic: str) -> Receipt:
        """Makes a refusal the `problem`, until the broker accepts that topic."""
        return partial(self._note, self._refusals, use, topic)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if connection := self._connection:  # also one that is still opening
            connection.close()

    def _note(
        self,
        refusals: dict[str, BrokerError],
        use: Use,
        topic: str,
        reason: Refusal | None,
    ) -> None:
        if reason is None:
            if refusals.pop(topic, None) and not refusals:
                log.info("%s: it accepts our topics now", self._name)
            return
        fault = faults.refused_topic(use, topic, reason)
        if not refusals:  # one wrong name has dozens refused
            log.warning("%s: %s", self._name, fault)
        refusals[topic] = fault

    def _make(self, greeting: Greeting, v5: bool) -> Connection:
        self._connection = Connection(self._options, self._on_message, greeting, v5)
        if self._stopping.is_set():
            raise faults.ended(None)
        return self._connection

    def _keep_connected(self) -> None:
        backoff, greeting = Backoff(longest=_LONGEST_PAUSE), self._greeting
        unanswered = 0
        while not self._stopping.is_set():
            try:
                connection = connect(self._make, greeting, self._options.protocol == "auto")
            except (BrokerError, EmoedgeError) as error:
                self._report(error)
                if isinstance(error, BrokerError):
                    greeting = _more_patient(greeting, error)
            else:
                self._serve(connection)
                backoff.reset()
                # Once may be chance. Any other end forgets it, so a raised limit is found.
                before, unanswered = unanswered, connection.largest_unanswered
                again = unanswered == before or greeting.fatal_size
                fatal = unanswered if again and unanswered > _SMALLEST_LIMIT else None
                greeting = replace(self._greeting, fatal_size=fatal)
            self._stopping.wait(backoff.next())

    def _serve(self, connection: Connection) -> None:
        if not self._stopping.is_set():
            log.info("%s: connected", self._name)
            self._fault, self._refusals = None, {}
            self._on_connection(connection)
            connection.ended.wait()
            self._on_connection(None)
            self._report(faults.ended(connection.farewell))
        connection.close()

    def _report(self, fault: BrokerError | EmoedgeError) -> None:
        if str(fault) != str(self._fault) and not self._stopping.is_set():
            log.warning("%s: %s", self._name, fault)
        self._fault = fault.with_traceback(None)  # which would keep the connection's sockets


def _more_patient(greeting: Greeting, error: BrokerError) -> Greeting:
    if error.timed_out == "connect":
        seconds = min(2 * greeting.connect_seconds, _LONGEST_CONNECT)
        return replace(greeting, connect_seconds=seconds)
    if error.timed_out == "answer":
        return replace(greeting, answer_seconds=min(2 * greeting.answer_seconds, _LONGEST_ANSWER))
    return greeting
