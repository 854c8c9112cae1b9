"""Answers the JSON requests that arrive over MQTT."""

import json
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any

from emoedge.api import (
    ACTIONS,
    BROKER,
    LARGEST_REQUEST,
    Appliance,
    EmoedgeError,
    Logbook,
    Roster,
    Worker,
    parse_json,
)
from emoedge_plugins.mqtt_client.connection import Connection


class Responder:
    """Passes requests to the appliance, publishes the replies, and logs the changes."""

    def __init__(self, appliance: Appliance) -> None:
        self.roster = Roster(())
        self._appliance = appliance
        self._log_writer: Worker | None = None

    def answer(self, connection: Connection, topic: str, payload: bytes) -> None:
        """Replies once, perhaps later and on another thread."""
        base, _, action = topic.rsplit("/", 2)
        device, reply_topic = base.rpartition("/")[2], f"{base}/response/{action}"
        try:
            arguments = _parse(payload)
        except EmoedgeError as error:
            connection.send(reply_topic, json.dumps(_refusal(error)))
            return
        echo = {"transaction": arguments.pop("transaction")} if "transaction" in arguments else {}

        def respond(outcome: Future[Mapping[str, Any]]) -> None:
            try:
                body = {"status": "ok", "data": dict(outcome.result())}
                self._log(action, arguments, outcome.result(), device)
            except EmoedgeError as error:
                body = _refusal(error)
            except CancelledError:
                body = _refusal(EmoedgeError(code="stopping"))
            reply = json.dumps(body | echo)
            if not connection.fits(reply_topic, reply):
                reply = json.dumps(_refusal(EmoedgeError(code="reply_too_large")) | echo)
            connection.send(reply_topic, reply)

        self._appliance.request(device, action, arguments).add_done_callback(respond)

    def close(self) -> None:
        if self._log_writer:
            self._log_writer.close()

    def _log(
        self, action: str, arguments: Mapping[str, Any], reply: Mapping[str, Any], device: str
    ) -> None:
        """Not on this thread, which may be the daemon's event loop."""
        if action in ACTIONS and ACTIONS[action].logged:
            logbook = Logbook.of_roster(self._appliance.state_dir, self.roster.devices)
            self._log_writer = self._log_writer or Worker("mqtt-log")
            self._log_writer.submit(partial(logbook.note, BROKER, action, arguments, reply, device))


def _refusal(error: EmoedgeError) -> dict[str, Any]:
    return {"status": "error", "data": {}, **error.to_dict()}


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > LARGEST_REQUEST:
        raise EmoedgeError(code="request_too_large", most=LARGEST_REQUEST)
    try:
        arguments = parse_json(payload.strip() or b"{}")
        json.dumps(arguments, allow_nan=False)
    except (EmoedgeError, ValueError):
        raise EmoedgeError(code="not_json") from None
    if not isinstance(arguments, dict):
        raise EmoedgeError(code="not_an_object")
    return arguments
