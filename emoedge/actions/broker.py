"""Setting, trying and removing the broker."""

import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emoedge.actions.checks import summed_up
from emoedge.actions.context import ApplianceContext
from emoedge.actions.settings import edited_settings, running_setup
from emoedge.config import Setup
from emoedge.config.settings import SINK, Broker, Settings, write_settings
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options
from emoedge.contracts.replies.settings import BrokerRemoved, BrokerSet, Findings


class TrialRequest(Broker):
    host: str = ""
    """Without one, the broker in use is tried."""


def set_broker(context: ApplianceContext, request: Broker) -> BrokerSet:
    """It need not answer now: the hub may be set up later."""
    with edited_settings(context) as draft:
        _check_not_fixed(draft.setup)
        draft.update(broker=completed(request, draft.settings.broker))
    return {"host": request.host}


def remove_broker(context: ApplianceContext, _: Options) -> BrokerRemoved:
    """The sink clears its retained topics as it goes, if the broker lets it."""
    trouble = context.sink_problem(SINK)
    with edited_settings(context) as draft:
        _check_not_fixed(draft.setup)
        draft.update(broker=None)
    if trouble is None:
        return {}
    notice = Message("broker.topics_left")
    return {"notice": str(notice), "messages": [notice.to_dict()]}


def test_broker(context: ApplianceContext, request: TrialRequest) -> Findings:
    """Saves nothing, and leaves the daemon's own connection alone."""
    setup = running_setup(context)
    if not request.host:
        if SINK not in setup.sink_options:
            raise EmoedgeError(code="no_broker")
        return _try(context, setup.sink_options[SINK])
    broker = completed(request, setup.settings.broker)
    with tempfile.TemporaryDirectory() as scratch:  # the plugin takes a certificate as a file
        write_settings(Path(scratch), Settings(broker=broker.model_copy(update={"password": None})))
        return _try(context, context.registry.sinks.options(SINK, broker.sink_table(Path(scratch))))


def _try(context: ApplianceContext, options: Options) -> Findings:
    check: Any = context.registry.sinks[SINK].check  # given the node, it tries our topics too
    return summed_up(map(asdict, check(options, node=running_setup(context).config.node)))


def completed(given: Broker, stored: Broker | None) -> Broker:
    """A form is never shown the password or certificate, so what it leaves out is kept."""
    broker = Broker(**given.model_dump())
    if stored and "ca_certificate" not in given.model_fields_set:
        keeps = given.host == stored.host and (given.tls or "tls" not in given.model_fields_set)
        if keeps:
            broker = broker.model_copy(update={"ca_certificate": stored.ca_certificate})
    left_out = given.password is None and given.username
    if stored and stored.password and left_out and given.username == stored.username:
        # Or else whoever holds a manager's phone could have it sent to a server of their own.
        if _destination(broker) != _destination(stored):
            raise EmoedgeError(code="password_again")
        broker = broker.model_copy(update={"password": stored.password})
    if broker.password and not broker.username:
        raise EmoedgeError(code="password_without_user")
    return broker


def _destination(broker: Broker) -> tuple[object, ...]:
    secure = broker.tls or bool(broker.ca_certificate)
    return broker.host, broker.port or (8883 if secure else 1883), secure, broker.ca_certificate


def _check_not_fixed(setup: Setup) -> None:
    if SINK in setup.file.sink:
        raise EmoedgeError(code="broker_fixed")
