"""Proves the way to the broker and back, for `doctor` and for a manager's test."""

import json
import secrets
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from paho.mqtt.client import MQTTMessage

from emoedge.api import EmoedgeError, Finding, Message, format_time
from emoedge_plugins.mqtt_client import faults
from emoedge_plugins.mqtt_client.connection import Connection, Greeting, Refusal
from emoedge_plugins.mqtt_client.faults import BrokerError, Use
from emoedge_plugins.mqtt_client.link import broker_name, connect
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.discovery import Discovery

# Together these stay within the minute that `doctor` gives a check.
_CONNECT_SECONDS = 10.0
_ANSWER_SECONDS = 20.0
_TRIP_SECONDS = 12.0
_ECHO_SECONDS = 3.0  # a broker has passed a message on by about the time that it acknowledges it
_GLANCE_SECONDS = 0.01  # between looks at whether the connection still stands


def check_broker(options: MqttOptions, node: str | None = None) -> Finding:
    """Without the appliance's `node`, only the login can be tried."""
    subject = broker_name(options)
    # Not the daemon's own id, which would throw the daemon off.
    token = secrets.token_hex(4)
    greeting = Greeting(
        f"emoedge-doctor-{token}", connect_seconds=_CONNECT_SECONDS, answer_seconds=_ANSWER_SECONDS
    )
    heard: set[str] = set()

    def hear(message: MQTTMessage) -> None:
        heard.add(message.topic)

    try:
        make = partial(Connection, options, hear)
        connection = connect(make, greeting, options.protocol == "auto")
        try:
            if node:
                _round_trip(connection, options, node, token, heard)
        finally:
            connection.close()
    except BrokerError as error:
        return Finding(subject, error.cause, error.remedy, message=error.message)
    except EmoedgeError as error:
        cause, _, remedy = str(error).partition("; ")
        message = Message("mqtt.enter_again")
        return Finding(subject, cause, remedy or "check [sink.mqtt]", message=message)
    if not node:
        return Finding(subject, "it accepts our connection", message=Message("mqtt.login_works"))
    return Finding(
        subject,
        f"it accepts our connection, and a message under {options.prefix}/{node}/ came back",
        message=Message("mqtt.works"),
    )


def _round_trip(
    connection: Connection, options: MqttOptions, node: str, token: str, heard: set[str]
) -> None:
    """Nothing is retained, and nothing is sent where a reader expects a state."""
    root, discovery = f"{options.prefix}/{node}", Discovery(options, node)
    device = f"check.{token}"  # no real device has a dot in its id
    event = {"schema": 1, "time": format_time(datetime.now(UTC)), "device": device, "type": "check"}
    echo = f"{root}/{device}/availability"
    reading = [echo, discovery.birth_topic]
    writing = {echo: "offline", f"{root}/{device}/event": json.dumps(event)}
    if options.requests:
        reading.append(f"{root}/+/request/+")
        writing[f"{root}/{device}/response/check"] = '{"status": "ok", "data": {}}'
    if options.discovery != "off":  # to a hub, this removes a device that it never had
        writing[discovery.topic("device", f"check_{token}")] = ""

    def shown(topic: str) -> str:
        return topic.replace(device, "+").replace(f"check_{token}", "+")

    answers: dict[tuple[Use, str], Refusal | None] = {}
    for topic in reading:
        connection.subscribe(topic, partial(answers.__setitem__, ("read", topic)), echo=True)
    for topic, payload in writing.items():
        connection.deliver(topic, payload, partial(answers.__setitem__, ("publish", topic)))
    if not _wait(connection, lambda: len(answers) == len(reading) + len(writing), _TRIP_SECONDS):
        raise faults.too_slow()
    for (use, topic), reason in answers.items():
        if reason:
            raise faults.refused_topic(use, shown(topic), reason)
    # mosquitto grants every subscription, and by MQTT 3.1.1 it acknowledges what it drops.
    if not _wait(connection, lambda: echo in heard, _ECHO_SECONDS):
        raise faults.refused_topic("publish or read", shown(echo), "a test message never came back")
    _try_size(connection, f"{root}/{device}/event", json.dumps(event), discovery.largest_message())


def _try_size(connection: Connection, topic: str, payload: str, size: int) -> None:
    """Sends JSON again, padded with spaces to the size of our largest message."""
    answers: list[Refusal | None] = []
    connection.deliver(topic, payload.ljust(size), answers.append)
    try:
        if not _wait(connection, lambda: bool(answers), _TRIP_SECONDS):
            raise faults.too_slow()
    except BrokerError:
        if connection.ended.is_set() and (fatal := connection.largest_unanswered):
            raise faults.hangs_up_on(fatal) from None
        raise
    if answers[0]:
        raise faults.refused_topic("publish", topic, answers[0])


def _wait(connection: Connection, condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        if connection.ended.wait(_GLANCE_SECONDS):
            raise faults.ended(connection.farewell)
    return condition()
