"""Stays connected to the broker for ever, without ever making its caller wait."""

import logging
import secrets
import threading
from collections.abc import Callable
from functools import partial

from paho.mqtt.client import MQTTMessage

from emoedge.api import Backoff, EmoedgeError, Finding
from emoedge_plugins.sinks.mqtt.options import MqttOptions
from emoedge_plugins.sinks.mqtt.session import BrokerError, Session

log = logging.getLogger(__name__)


def open_session(
    options: MqttOptions,
    client_id: str,
    on_message: Callable[[MQTTMessage], None],
    will: str | None = None,
    v5: bool = True,
) -> Session:
    """By MQTT 5, or by 3.1.1 if the broker will not have that."""
    v5 = v5 and options.protocol == "auto"
    session = Session(options, client_id, on_message, v5)
    try:
        session.open(will)
    except (BrokerError, EmoedgeError) as error:
        session.close()
        if v5 and isinstance(error, BrokerError) and error.maybe_version:
            return open_session(options, client_id, on_message, will, v5=False)
        raise
    return session


def check_broker(options: MqttOptions) -> Finding:
    subject = "broker {}:{}".format(*options.address)
    try:
        # Not the daemon's own id, which would throw the daemon off.
        open_session(options, f"emoedge-doctor-{secrets.token_hex(4)}", lambda _: None).close()
    except BrokerError as error:
        return Finding(subject, error.cause, error.remedy)
    except EmoedgeError as error:
        cause, _, remedy = str(error).partition("; ")
        return Finding(subject, cause, remedy or "check [sink.mqtt]")
    return Finding(subject, "it accepts our connection")


class Link:
    """`on_session` is called with each new session, and with None when that has ended."""

    def __init__(
        self,
        options: MqttOptions,
        client_id: str,
        will: str,
        on_session: Callable[[Session | None], None],
        on_message: Callable[[MQTTMessage], None],
    ) -> None:
        self._name = "broker {}:{}".format(*options.address)
        self._open = partial(open_session, options, client_id, on_message, will)
        self._on_session = on_session
        self._session: Session | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if session := self._session:
            session.close()

    def _keep_connected(self) -> None:
        backoff, reported = Backoff(longest=4.0), ""
        while not self._stopping.is_set():
            try:
                self._serve(self._open())
                backoff.reset()
                reported = ""
            except (BrokerError, EmoedgeError) as error:
                if str(error) != reported:
                    log.warning("%s: %s", self._name, reported := str(error))
            self._stopping.wait(backoff.next())

    def _serve(self, session: Session) -> None:
        self._session = session
        if not self._stopping.is_set():
            log.info("%s: connected", self._name)
            self._on_session(session)
            session.ended.wait()
            self._on_session(None)
        if not self._stopping.is_set():
            log.warning(
                "%s: the connection ended; if it keeps on, is this node's name in use twice?",
                self._name,
            )
        session.close()
