"""Plays a recording as if it were live."""

import asyncio
import logging
from collections.abc import AsyncIterator

from pydantic import Field

from emoedge.api import Chunk, ReadOptions, RelativePath, SourcePlugin, hookimpl, open_recording
from emoedge_plugins.sources.pacing import Pace

log = logging.getLogger(__name__)


class ReplayOptions(ReadOptions):
    path: RelativePath
    speed: float = Field(1.0, gt=0)
    loop: bool = False


class ReplaySource:
    def __init__(self, options: ReplayOptions) -> None:
        self._options = options
        self._recording = open_recording(options.path, options)
        for warning in self._recording.warnings:
            log.warning("%s: %s", options.path, warning)
        self.info = self._recording.info

    async def stream(self) -> AsyncIterator[Chunk]:
        pace = Pace(self.info.rate, self._options.speed)
        while True:
            lap_start, chunks = pace.position, iter(self._recording.chunks())
            while chunk := await asyncio.to_thread(next, chunks, None):
                async for part in pace.parts(chunk, lap_start):
                    yield part
            if not self._options.loop or pace.position == lap_start:
                return


@hookimpl
def emoedge_sources() -> list[SourcePlugin]:
    return [
        SourcePlugin("replay", ReplaySource, options=ReplayOptions, summary="plays a recording")
    ]
