"""Starts each night's backup in a process of its own, and keeps the appliance's status."""

import logging
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from emoedge import __version__
from emoedge.backup.ledger import changed_ledger, problems, read_ledger
from emoedge.config import Setup
from emoedge.config.backups import Schedule, schedule_in_force
from emoedge.config.home import home_zone
from emoedge.contracts.attention import AttentionDesk
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import time_text

log = logging.getLogger(__name__)

_LOOK_SECONDS = 3.0  # a manager who asks for a backup sees it begin
_RETRY_SECONDS = 3600.0
_LONGEST_SECONDS = 6 * 3600.0  # a year of a whole home, over a slow share


class NightlyBackups:
    """Its thread reads only the state folder, so a stick or share that hangs costs nothing."""

    def __init__(
        self, state_dir: Path, setup: Callable[[], Setup], attention: AttentionDesk
    ) -> None:
        self._state_dir, self._setup, self._attention = state_dir, setup, attention
        self._started = time.monotonic()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="backups", daemon=True)
        self._process: subprocess.Popen[bytes] | None = None
        self._schedule: Schedule | None = None
        self._began = self._retry_at = 0.0
        self._served = 0
        self._facts: dict[str, Any] = dict.fromkeys(("free_bytes", "last_backup", "backup_problem"))

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if process := self._process:
            process.terminate()  # it then removes its draft

    def status(self) -> Mapping[str, Any]:
        """Any thread may ask, and it waits for no disk."""
        uptime = round(time.monotonic() - self._started)
        return {"version": __version__, "uptime": uptime, **self._facts}

    def _serve(self) -> None:
        while not self._closed.is_set():
            try:
                self.look()
            except Exception:
                log.exception("the nightly backup could not be looked after")
                self._closed.wait(_RETRY_SECONDS)
            self._closed.wait(_LOOK_SECONDS)

    def look(self) -> None:
        with suppress(EmoedgeError):  # settings that cannot be read are among the problems
            if self._process:
                self._follow(self._process)
            elif self._is_wanted():
                self._begin()
        with suppress(OSError):  # as before a new state folder has been made
            self._facts = self._read_facts()

    def _is_wanted(self) -> bool:
        if not (schedule := schedule_in_force(self._state_dir, self._setup().config.backup)):
            return False
        ledger = read_ledger(self._state_dir)
        due = ledger.is_due(schedule, time.time(), home_zone(self._state_dir))
        if not due or schedule != self._schedule:  # only a failure need wait
            self._schedule, self._retry_at = schedule, 0.0
        asked = ledger.asked > ledger.done and ledger.asked != self._served
        return asked or (due and time.monotonic() >= self._retry_at)

    def _begin(self) -> None:
        with suppress(OSError), changed_ledger(self._state_dir) as ledger:  # it may be read-only
            ledger.asked = max(ledger.asked, ledger.done + 1)
        self._served, self._began = read_ledger(self._state_dir).asked, time.monotonic()
        self._retry_at = self._began + _RETRY_SECONDS
        config = ["--config", str(path.absolute())] if (path := self._setup().path) else []
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "emoedge", "backup", "--nightly", *config],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # it may name wearers
                env=os.environ | {"EMOEDGE_STATE_DIR": str(self._state_dir.absolute())},
            )
        except OSError:
            self._note_end()

    def _follow(self, process: subprocess.Popen[bytes]) -> None:
        if process.poll() is None:
            if time.monotonic() - self._began > _LONGEST_SECONDS:
                process.kill()
            return
        self._process = None
        self._note_end()
        if trouble := read_ledger(self._state_dir).trouble:
            log.error("%s", Message.from_dict(trouble))
        elif process.returncode == 0:
            log.info("the nightly backup is made and checked")

    def _note_end(self) -> None:
        """For a process that could not say so itself."""
        if read_ledger(self._state_dir).done < self._served and not self._closed.is_set():
            with suppress(OSError), changed_ledger(self._state_dir) as ledger:
                ledger.done = self._served
                ledger.trouble = dict(Message("nightly.cut_short").to_dict())

    def _read_facts(self) -> dict[str, Any]:
        now, has_wearers = time.time(), bool(Wearers(self._state_dir).ids())
        found = problems(self._state_dir, self._setup().config.backup, has_wearers, now)
        good = read_ledger(self._state_dir).good(now)
        # Phones are told only of that. A home that has yet to begin sees the rest on its page.
        overdue = any(one.code == "nightly.too_old" for one in found)
        self._attention.report("backup_overdue", {"": None} if overdue else {})
        return {
            "free_bytes": shutil.disk_usage(self._state_dir).free,
            "last_backup": time_text(good[0].time) if good else None,
            "backup_problem": Message.join(*found).to_dict() if found else None,
        }
