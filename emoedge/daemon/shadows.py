"""Runs a wearer's models in shadow. What they say goes to the wearer's store, and nowhere else."""

import asyncio
import json
import os
import pickle
import signal
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from emoedge.backoff import Backoff
from emoedge.config import DeviceConfig
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import StreamInfo
from emoedge.contracts.sinks import Reading
from emoedge.dsp.baseline import Baseline
from emoedge.dsp.cutting import Second
from emoedge.pipeline.pipeline import Step
from emoedge.pipeline.summary import Summary
from emoedge.wearers.learning.comparison import label_shown
from emoedge.wearers.live.shadow_log import ShadowLog, ShadowSecond
from emoedge.wearers.storage import clock
from emoedge.wearers.storage.shadows import Shadow

QUEUED_SECONDS = 8
"""For each shadow. One that falls further behind misses seconds, which then count for neither."""

_COMMAND = (sys.executable, "-P", "-m", "emoedge.daemon.shadow_process")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_FIRST_RETRY, _SLOWEST_RETRY = 30.0, 3600.0  # seconds; each start costs a few of CPU
_CLOSE_SECONDS = 1.0  # a process that is killed has gone in milliseconds
_LONGEST_CAUSE = 300  # characters


class ShadowRun:
    """One shadow's process, which is started again when it fails. Nothing ever waits for it."""

    def __init__(self, shadow: Shadow, log: ShadowLog, orders: tuple[Any, ...]) -> None:
        self._shadow, self._log, self._orders = shadow, log, orders
        self._input: asyncio.StreamWriter | None = None
        self.queued: deque[tuple[str, float, str] | None] = deque()
        """For each second that it has yet to answer: what to record beside that, if anything."""
        self.task = asyncio.create_task(self._run_for_ever())

    def offer(self, second: bytes, beside: tuple[str, float, str] | None) -> None:
        if self._input and not self._input.is_closing() and len(self.queued) < QUEUED_SECONDS:
            self.queued.append(beside)
            self._input.write(second)

    async def _run_for_ever(self) -> None:
        backoff = Backoff(_FIRST_RETRY, _SLOWEST_RETRY)
        while True:
            try:
                problem = await self._run()
            except (OSError, ValueError, LookupError) as error:  # no process, or nonsense from it
                problem = _failed(f"{type(error).__name__}: {error}")
            if problem:
                self._log.problems[self._shadow] = problem
            await asyncio.sleep(backoff.next() if problem else 1)

    async def _run(self) -> Message | None:
        """Until the process ends. Gives why, unless its model's file was replaced."""
        pipe, nothing = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
        process = await asyncio.create_subprocess_exec(
            *_COMMAND, stdin=pipe, stdout=pipe, stderr=nothing, env=os.environ | _ONE_THREAD
        )
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(pickle.dumps((self._shadow.model, *self._orders)))
            edition = ""
            async for line in process.stdout:
                reply = json.loads(line)
                if "edition" in reply:
                    edition, self._input = reply["edition"], process.stdin
                elif "shown" in reply:
                    self._record(edition, reply["shown"], reply["failure"])
                else:
                    return _failed(reply["failure"])
            status = await process.wait()
        finally:
            self._input = None
            self.queued.clear()
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        if status == -signal.SIGALRM:
            return Message("shadow.hung")
        return Message("shadow.crashed", status=status) if status else None

    def _record(self, edition: str, shown: str, failure: str | None) -> None:
        self._log.problems[self._shadow] = _failed(failure) if failure else None
        if beside := self.queued.popleft():
            in_use, uptime, its = beside
            self._log.inbox.append(
                ShadowSecond(self._shadow, edition, in_use, uptime, (shown, its))
            )


def _failed(cause: str) -> Message:
    return Message("shadow.failed", cause=cause[:_LONGEST_CAUSE])


class Shadows:
    """One device's. Their processes, and all signal in them, end at a pause or a handover."""

    def __init__(self, source: StreamInfo, state_dir: Path) -> None:
        self._source, self._state_dir = source, state_dir
        self._log: ShadowLog | None = None
        self._summary = Summary()
        self._tasks: set[asyncio.Task[None]] = set()
        self.runs: dict[Shadow, ShadowRun] = {}

    async def close(self) -> None:
        self.follow(None)
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=_CLOSE_SECONDS)

    def follow(self, log: ShadowLog | None) -> None:
        """End those that this wearer does not have. With None, as in a pause, end all."""
        staying = log.wanted if log and log is self._log else ()
        for shadow in [one for one in self.runs if one not in staying]:
            self.runs.pop(shadow).task.cancel()
        self._log = log

    def offer(
        self, second: Second, live: Step, device: DeviceConfig, baseline: Baseline | None
    ) -> None:
        """`live` is what the model in use made of it. A shadow starts from that one's baseline."""
        if not (self._log and self._log.wanted):
            return
        if not self.runs:
            self._summary = Summary()
        quality = live.assessed.quality
        self._summary.update(Reading(live.state, quality, None), None, 0)
        model = live.state.model
        beside = (model.name, clock.uptime(), label_shown(self._summary.state, model))
        packed = pickle.dumps(second)
        for shadow in self._log.wanted:
            if shadow not in self.runs:
                orders = (device, self._source, self._state_dir, baseline)
                self.runs[shadow] = run = ShadowRun(shadow, self._log, orders)
                self._tasks.add(run.task)
                run.task.add_done_callback(self._tasks.discard)
            self.runs[shadow].offer(packed, beside if quality.worn else None)
