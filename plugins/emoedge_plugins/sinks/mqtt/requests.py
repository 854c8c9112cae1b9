"""Answers the JSON requests that arrive over MQTT."""

import json
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Future
from typing import Any

from emoedge.api import Appliance, EmoedgeError

LARGEST_REQUEST = 4096  # bytes


def answer(
    appliance: Appliance, device: str, action: str, payload: bytes, reply: Callable[[str], None]
) -> None:
    """Calls `reply` once, perhaps later and on another thread."""
    try:
        arguments = _parse(payload)
    except EmoedgeError as error:
        reply(json.dumps(_refusal(str(error))))
        return
    echo = {"transaction": arguments.pop("transaction")} if "transaction" in arguments else {}

    def respond(outcome: Future[Mapping[str, Any]]) -> None:
        try:
            body = {"status": "ok", "data": dict(outcome.result())}
        except EmoedgeError as error:
            body = _refusal(str(error))
        except CancelledError:
            body = _refusal("the appliance is stopping; ask again later")
        reply(json.dumps(body | echo))

    appliance.request(device, action, arguments).add_done_callback(respond)


def _refusal(cause: str) -> dict[str, Any]:
    return {"status": "error", "data": {}, "error": cause}


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > LARGEST_REQUEST:
        raise EmoedgeError(f"the request is over {LARGEST_REQUEST} bytes; send a shorter one")
    try:
        arguments = json.loads(payload.strip() or b"{}")
        json.dumps(arguments, allow_nan=False)
    except (ValueError, RecursionError):
        raise EmoedgeError("the request is not JSON; send an object such as {}") from None
    if not isinstance(arguments, dict):
        raise EmoedgeError("the request is not a JSON object; send one such as {}")
    return arguments
