"""Requests to other appliances, each waiting for its reply."""

import json
import secrets
import threading
from collections.abc import Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any

from emoedge.api import ACTIONS, LARGEST_REQUEST, EmoedgeError, parse_json
from emoedge_plugins.mqtt_client.connection import Connection, Refusal

LARGEST_REPLY = 4 * 2**20  # bytes: a timeline of seven full days takes under half
REPLY_SECONDS = 15.0  # an appliance gives its own disk ten
_MOST_WAITING = 32  # as many as an appliance takes; and as many again for what is urgent
_LONGEST_ERROR = 400  # characters

_Reply = Future[Mapping[str, Any]]


class Calls:
    """Safe on any thread. Futures are settled outside its lock: a callback may ask anew."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[tuple[str, str], tuple[_Reply, threading.Timer]] = {}

    def ask(
        self, connection: Connection, base: str, action: str, arguments: Mapping[str, Any]
    ) -> _Reply:
        """`base` is the device's topic. Raises `EmoedgeError` if nothing could be sent."""
        transaction = secrets.token_hex(8)
        payload = _encode({**arguments, "transaction": transaction})
        key = (f"{base}/response/{action}", transaction)
        late = EmoedgeError(code="neighbour_silent")
        reply, timer = _Reply(), threading.Timer(REPLY_SECONDS, self._settle, [key, late])
        urgent = action in ACTIONS and ACTIONS[action].urgent
        with self._lock:
            if len(self._waiting) >= _MOST_WAITING * (1 + urgent):
                raise EmoedgeError(code="too_many_waiting")
            self._waiting[key] = reply, timer
        timer.daemon = True
        timer.start()
        connection.deliver(f"{base}/request/{action}", payload, partial(self._receipt, key, action))
        return reply

    def hear(self, topic: str, payload: bytes) -> None:
        with self._lock:
            # Every client's replies come by, and some are large: parse only our own.
            ours = [key for key in self._waiting if key[0] == topic and key[1].encode() in payload]
        if not ours:
            return
        with suppress(EmoedgeError):
            body = parse_json(payload, LARGEST_REPLY)
            for key in ours:
                if isinstance(body, dict) and body.get("transaction") == key[1]:
                    self._settle(key, _outcome(body))

    def abandon(self) -> None:
        with self._lock:
            keys = list(self._waiting)
        for key in keys:
            self._settle(key, EmoedgeError(code="broker_lost"))

    def _receipt(self, key: tuple[str, str], action: str, refusal: Refusal | None) -> None:
        if refusal:
            error = EmoedgeError(code="broker_refuses", action=action, cause=refusal)
            # Not here, where paho's locks are held.
            threading.Thread(target=self._settle, args=[key, error], daemon=True).start()

    def _settle(self, key: tuple[str, str], outcome: Mapping[str, Any] | EmoedgeError) -> None:
        with self._lock:
            waiting = self._waiting.pop(key, None)
        if waiting is None:
            return
        reply, timer = waiting
        timer.cancel()
        with suppress(InvalidStateError):  # the caller has cancelled it
            if isinstance(outcome, EmoedgeError):
                reply.set_exception(outcome)
            else:
                reply.set_result(outcome)


def _encode(arguments: Mapping[str, Any]) -> str:
    try:
        payload = json.dumps(arguments, allow_nan=False, ensure_ascii=False)
        size = len(payload.encode())
    except (TypeError, ValueError):
        raise EmoedgeError(code="not_plain_json") from None
    if size > LARGEST_REQUEST:  # its refusal would not carry our transaction
        raise EmoedgeError(code="request_too_large", most=LARGEST_REQUEST)
    return payload


def _outcome(body: dict[str, Any]) -> Mapping[str, Any] | EmoedgeError:
    status, data, error = body.get("status"), body.get("data"), body.get("error")
    with suppress(ValueError):
        json.dumps(body, allow_nan=False)  # NaN, which no browser parses
        if status == "ok" and isinstance(data, dict):
            return data
        if status == "error" and isinstance(error, str):
            text = error[:_LONGEST_ERROR].encode(errors="replace").decode()
            return EmoedgeError.from_dict({**body, "error": text})
    return EmoedgeError(code="neighbour_garbled")
