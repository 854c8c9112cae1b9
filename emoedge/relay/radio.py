"""Does the jobs that one radio is given, on a relay or on the base unit itself."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import aclosing, nullcontext
from typing import Any

from emoedge.backoff import Backoff
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import Chunk, Source, SourceEvent, Status
from emoedge.relay.protocol import Job

log = logging.getLogger(__name__)

_RELEASE_SECONDS = 8.0  # to halt a headband and let it go


class JobRunner:
    """Runs a task for each job, and passes on what its source gives, with the job's number."""

    def __init__(
        self,
        source_for: Callable[[Job], Source],
        deliver: Callable[[int, SourceEvent], Awaitable[None]],
    ) -> None:
        self._source_for, self._deliver = source_for, deliver
        self._jobs: Mapping[int, Job] = {}
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._latest: dict[str, asyncio.Task[None]] = {}  # for each subject

    def apply(self, jobs: Mapping[int, Job]) -> None:
        """Do these, and no others."""
        self._jobs = jobs
        for number in self._tasks.keys() - jobs.keys():
            self._tasks.pop(number).cancel()
        self._latest = {key: task for key, task in self._latest.items() if not task.done()}
        for number in sorted(jobs.keys() - self._tasks.keys()):
            subject = jobs[number].subject
            task = asyncio.create_task(self._run(number, jobs[number], self._latest.get(subject)))
            self._tasks[number] = self._latest[subject] = task

    async def close(self) -> None:
        self.apply({})
        if self._latest:
            await asyncio.wait(self._latest.values(), timeout=_RELEASE_SECONDS)

    async def _run(self, number: int, job: Job, before: asyncio.Task[None] | None) -> None:
        if before:  # it is still letting the headband go
            await asyncio.wait([before], timeout=_RELEASE_SECONDS)
        backoff = Backoff()
        while number in self._jobs:
            try:
                await self._read(number, job)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                problem = Message("health.source_failed", cause=cause)
                log.warning("%s", problem)
                await self._deliver(number, problem_status(problem))
                await asyncio.sleep(backoff.next())
            else:
                await self._deliver(number, problem_status(Message("health.stream_ended")))
                return

    async def _read(self, number: int, job: Job) -> None:
        source: Any = self._source_for(job)
        events = source.listen() if job.task == "listen" else source.stream()
        told: Status | None = None
        async with aclosing(events) if hasattr(events, "aclose") else nullcontext():
            async for event in events:
                if isinstance(event, Status):
                    if event != told or job.task == "listen":
                        await self._deliver(number, told := event)
                elif isinstance(event, Chunk) and self._jobs.get(number, job).samples:
                    await self._deliver(number, event)


def problem_status(problem: Message | None, missing: bool = False) -> Status:
    text, told = (str(problem), problem.to_dict()) if problem else (None, None)
    return Status({"problem": text, "problem_message": told, "missing": missing})
