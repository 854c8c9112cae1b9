"""The check-up and the search for headbands, each run as a command in a process of its own.

Its event loop, its memory and whatever hangs in it then end with it, and no headband waits.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, cast

from emoedge.actions.context import ApplianceContext
from emoedge.actions.settings import config_file
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.settings import FindingRow, Findings
from emoedge.text import parse_json

log = logging.getLogger(__name__)

_running = threading.Lock()  # each takes about as much memory as the daemon
_LOGGED = 500  # characters of a failure: its last lines name the cause
_OF_THE_SERVICE = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")
_DOCTOR_SECONDS = 110.0  # one check may hang for 60 and still be named; the page waits for 120


def doctor(context: ApplianceContext, _: Options) -> Findings:
    command = ["doctor", "--json", f"--config={config_file(context)}"]
    return summed_up(json_lines(command, _DOCTOR_SECONDS, EmoedgeError(code="checks_unfinished")))


def summed_up(findings: Iterable[dict[str, Any]]) -> Findings:
    listed = cast(list[FindingRow], list(findings))
    return {"ok": not any(found["remedy"] for found in listed), "findings": listed}


def json_lines(arguments: list[str], seconds: float, failure: EmoedgeError) -> list[dict[str, Any]]:
    """What it prints. If it breaks, the log gets its words and the manager gets `failure`."""
    if not _running.acquire(blocking=False):
        raise EmoedgeError(code="check_under_way")
    try:
        done = subprocess.run(
            # -P: the service works in its state folder, from which no code may be imported.
            [sys.executable, "-P", "-m", "emoedge", *arguments],
            env={key: value for key, value in os.environ.items() if key not in _OF_THE_SERVICE},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=seconds,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        log.error("%s failed: %s", arguments[0], error)
        raise failure from None
    finally:
        _running.release()
    rows = []
    for line in done.stdout.splitlines():
        with suppress(EmoedgeError):  # a plugin may print too
            if isinstance(row := parse_json(line), dict):
                rows.append(row)
    # doctor ends with 1 when it has found a fault, and so does Python when it crashes.
    found_fault = done.returncode == 1 and any(row.get("remedy") for row in rows)
    if done.returncode and not found_fault:
        said = done.stderr.decode(errors="replace").strip()[-_LOGGED:]
        log.error("%s failed with status %d: %s", arguments[0], done.returncode, said)
        raise failure
    return rows
