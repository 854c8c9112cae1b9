"""Runs trainings for the daemon, one process at a time."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.words import as_reason
from emoedge.wearers.storage.marks import time_text
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.training_lock import is_training

log = logging.getLogger(__name__)

_LONGEST_SECONDS = 3600  # a month of wear should take a Pi a third of this
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class TrainingQueue:
    def __init__(self, options: LearningOptions, on_finished: Callable[[], None]) -> None:
        self._on_finished = on_finished
        self._options = options.model_dump(mode="json", exclude={"nightly"})
        self._queue: SimpleQueue[Store | None] = SimpleQueue()
        self._lock = threading.Lock()
        self._unfinished: set[Path] = set()
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        threading.Thread(target=self._serve, name="training", daemon=True).start()

    def busy_with(self, store: Store) -> bool:
        """Here, or at the command line."""
        return store.folder in self._unfinished or is_training(store.folder)

    def add(self, store: Store) -> None:
        if not self.busy_with(store):
            self._unfinished.add(store.folder)
            self._queue.put(store)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()
        self._queue.put(None)

    def _serve(self) -> None:
        for store in iter(self._queue.get, None):
            try:
                problem = self._run(store)
            except OSError as error:
                problem = Message("learning.failed.start", cause=error.strerror)
            if problem and not self._closed:
                _report(store, problem)
            self._unfinished.discard(store.folder)
            self._on_finished()

    def _run(self, store: Store) -> Message | None:
        """What went wrong, if anything did."""
        orders = json.dumps({"folder": str(store.folder), "options": self._options})
        with self._lock:
            if self._closed:
                return None
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", "emoedge.wearers.learning.training_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                errors="replace",
            )
        with process:
            try:
                complaint = process.communicate(orders, _LONGEST_SECONDS)[1].strip()
            except subprocess.TimeoutExpired:
                process.kill()
                return Message("learning.failed.slow")
        if process.returncode < 0:
            return Message("learning.failed.killed", signal=-process.returncode)
        last_line = complaint.rpartition("\n")[2][:300]
        return Message.verbatim(last_line) if process.returncode else None


def _report(store: Store, problem: Message) -> None:
    # The cause goes to the wearer's own store, since it may name them or their labels.
    log.error("a training failed; 'emoedge wearer list' shows why")
    verdict = {"promoted": False, **as_reason(Message("learning.failed", problem=problem))}
    with suppress(EmoedgeError), store.open(write=True) as tables:
        tables.set_fact("last_training", verdict | {"time": time_text(time.time())})
