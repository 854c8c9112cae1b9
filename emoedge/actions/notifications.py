"""Setting up and testing the notifications."""

import hashlib
import re
from contextlib import suppress
from dataclasses import asdict
from typing import Any, cast
from urllib.parse import unquote

from pydantic import Field

from emoedge.actions.checks import summed_up
from emoedge.actions.context import ApplianceContext
from emoedge.actions.settings import config_file, locked_settings, put_to_use, running_setup
from emoedge.config.notifications import NOTIFY_FILE, NOTIFY_SINK, read_notifications
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.notifications import (
    MOST_SERVICES,
    NotificationRules,
    NotifyOptions,
    ServiceUrl,
    service_name,
)
from emoedge.contracts.options import Options, parse_options
from emoedge.contracts.replies.notifications import Notifications
from emoedge.contracts.replies.settings import Findings
from emoedge.files import write_atomically

# With these parameters Apprise reads a file of the appliance, and may send its content.
_READS_A_FILE = re.compile(r"[?&;][^=&;]*(template|file|pgp)[^=&;]*=", re.IGNORECASE)


class NotificationsRequest(NotificationRules):
    """What it leaves out stays as it is."""

    add_url: ServiceUrl | None = Field(default=None, repr=False)
    remove: str | None = None
    """The id of a service."""


def notifications(context: ApplianceContext, _: Options) -> Notifications:
    now, trouble = NotifyOptions(), context.sink_problem(NOTIFY_SINK)
    try:
        now = _in_force(context)
    except EmoedgeError as error:
        trouble = error.message
    return {
        "services": [{"id": _id_of(url), "name": service_name(url)} for url in now.urls],
        "language": now.language,
        "quiet_from": now.quiet_from,
        "quiet_until": now.quiet_until,
        "distress_when_quiet": now.distress_when_quiet,
        "repeat_minutes": now.repeat_minutes,
        "repeats": now.repeats,
        "has_heartbeat": now.heartbeat_url is not None,
        "heartbeat_minutes": now.heartbeat_minutes,
        "fixed": NOTIFY_SINK in running_setup(context).file.sink,
        "trouble": trouble.to_dict() if trouble else None,
    }


def set_notifications(context: ApplianceContext, request: NotificationsRequest) -> Notifications:
    config_file(context)
    if NOTIFY_SINK in running_setup(context).file.sink:
        raise EmoedgeError(code="notifications_fixed")
    if request.add_url:
        _check_service(context, request.add_url)
    with locked_settings(context):
        before = NotifyOptions()
        with suppress(EmoedgeError):  # a damaged file is replaced
            before = read_notifications(context.state_dir)
        urls = [url for url in before.urls if _id_of(url) != request.remove]
        urls = list(dict.fromkeys(filter(None, [*urls, request.add_url])))
        if len(urls) > MOST_SERVICES:
            raise EmoedgeError(code="too_many_services", most=MOST_SERVICES)
        changes = request.model_dump(exclude_unset=True, exclude={"add_url", "remove"})
        chosen = parse_options(NotifyOptions, {**dict(before), **changes, "urls": urls})
        file, content = context.state_dir / NOTIFY_FILE, chosen.model_dump_json(indent=1).encode()
        with put_to_use(context, file):
            write_atomically(file, content, private=True)
    return notifications(context, Options())


def send_test(context: ApplianceContext, _: Options) -> Findings:
    """Sends a real message to each service, and calls the heartbeat's address."""
    options = _in_force(context)
    if not (options.urls or options.heartbeat_url):
        raise EmoedgeError(code="no_service")
    check: Any = context.registry.sinks[NOTIFY_SINK].check
    return summed_up(map(asdict, check(options, send_as=running_setup(context).config.node)))


def _in_force(context: ApplianceContext) -> NotifyOptions:
    setup = running_setup(context)
    if NOTIFY_SINK in setup.file.sink:
        return cast(NotifyOptions, setup.sink_options[NOTIFY_SINK])
    return read_notifications(context.state_dir)


def _check_service(context: ApplianceContext, url: str) -> None:
    if _READS_A_FILE.search(unquote(unquote(url))):
        raise EmoedgeError(code="service_reads_a_file")
    check: Any = context.registry.sinks[NOTIFY_SINK].check
    if any(found.remedy for found in check(NotifyOptions(urls=(url,)))):
        raise EmoedgeError(code="bad_service")


def _id_of(url: str) -> str:
    """Short, so that nobody can confirm a guess at the URL by it."""
    return hashlib.sha256(url.encode()).hexdigest()[:5]
