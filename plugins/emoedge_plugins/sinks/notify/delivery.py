"""Sending to a service, calling the heartbeat's address, and what went wrong with either."""

import json
import os
import subprocess
import sys
import urllib.request
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.client import HTTPException

from emoedge.api import Finding, Message, NotifyOptions, service_name
from emoedge_plugins.sinks.notify import sender

SEND_SECONDS = 45.0  # a busy Pi takes ten to start Apprise, which waits eight for each request
_HEARTBEAT_SECONDS = 10.0
_OF_THE_SERVICE = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")

failures: dict[str, Message] = {}
"""By URL, while the last try there has failed. A manager's test counts as a try."""


def send(
    options: NotifyOptions, url: str, title: str, body: str | None, urgent: bool = False
) -> Message | None:
    """Gives what went wrong. Without a body it only checks the URL."""
    job = json.dumps({"url": url, "title": title, "body": body, "urgent": urgent})
    try:
        status = subprocess.run(
            # -P: the service works in its state folder, from which no code may be imported.
            [sys.executable, "-P", "-m", sender.__name__],
            input=job.encode(),  # anyone on the machine could read an argument
            env={key: value for key, value in os.environ.items() if key not in _OF_THE_SERVICE},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=SEND_SECONDS,
        ).returncode
    except (OSError, subprocess.TimeoutExpired):
        status = sender.NOT_DELIVERED
    failure, service = None, _title(options, url)
    if status == sender.UNKNOWN_SERVICE:
        failure = Message("notify.unknown_service", service=service)
    elif status == sender.NOT_DELIVERED:
        failure = Message("notify.not_delivered", service=service)
    elif status:
        failure = Message("notify.broken")
    return failure if body is None else _noted(url, failure)


def call_heartbeat(url: str) -> Message | None:
    try:
        with urllib.request.urlopen(url, timeout=_HEARTBEAT_SECONDS):
            return _noted(url, None)
    except (OSError, HTTPException, ValueError):
        return _noted(url, Message("notify.no_heartbeat"))


def check(options: NotifyOptions, node: str | None) -> list[Finding]:
    """A check-up must wake nobody, so only a test, which gives the node, sends anything."""
    body = Message("notify.test").text(options.language) if node else None
    tries: list[tuple[Callable[[], Message | None], Message]] = [
        (
            partial(send, options, url, f"emoedge {node}", body),
            Message("notify.sent" if node else "notify.known", service=_title(options, url)),
        )
        for url in options.urls
    ]
    if node and options.heartbeat_url:
        tries.append((partial(call_heartbeat, options.heartbeat_url), Message("notify.heartbeat")))
    with ThreadPoolExecutor(len(tries) or 1) as threads:
        outcomes = list(threads.map(lambda one: one[0](), tries))
    return [
        Finding("notifications", "it fails", str(failure), message=failure)
        if failure
        else Finding("notifications", str(success), message=success)
        for failure, (_, success) in zip(outcomes, tries, strict=True)
    ]


def _title(options: NotifyOptions, url: str) -> str:
    return f"{options.urls.index(url) + 1} ({service_name(url)})"


def _noted(url: str, failure: Message | None) -> Message | None:
    if failure:
        failures[url] = failure
    else:
        failures.pop(url, None)
    return failure
