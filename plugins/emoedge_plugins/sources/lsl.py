"""The `lsl` source: EEG that muselsl, BlueMuse, OpenMuse or any other program streams."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping, Sequence
from contextlib import aclosing
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field

from emoedge.api import (
    MUSE_CHANNELS,
    Array,
    Chunk,
    EmoedgeError,
    Options,
    SourceEvent,
    SourcePlugin,
    Status,
    StreamInfo,
    canonical_name,
    hookimpl,
)
from emoedge_plugins.liblsl import OWN_STREAMS, check_liblsl, load_pylsl

log = logging.getLogger(__name__)

_RESOLVE_SECONDS = 1.5
_POLL_SECONDS = 0.04
_JITTER_SECONDS = 0.25
_MUSELSL_FRAME = 12
_UNITS = {  # the numbers are powers of ten, as MNE-LSL writes them
    1.0: ("", "microvolts", "microvolt", "uv", "µv", "μv", "-6"),
    1e3: ("millivolts", "millivolt", "mv", "-3"),
    1e6: ("volts", "volt", "v", "0"),
}


class LslOptions(Options):
    stream: str | None = None
    """Part of the stream's name or source id. Without it, the only EEG stream there is."""
    channels: tuple[str, ...] = Field(default=MUSE_CHANNELS, min_length=1)
    rate: int = Field(default=256, ge=64, le=20_000)
    silence_timeout: float = Field(default=3, ge=0.5, le=60)


def _eeg_streams(pylsl: Any, seconds: float) -> list[Any]:
    return [found for found in pylsl.resolve_streams(seconds) if found.type().upper() == "EEG"]


class _Inlet:
    """One opened stream. Opening and closing block; `pull` does not."""

    def __init__(self, pylsl: Any, found: Any, info: StreamInfo) -> None:
        if abs(found.nominal_srate() / info.rate - 1) > 0.01:
            raise EmoedgeError(
                f"the LSL stream has {found.nominal_srate():g} Hz, not {info.rate}; "
                "set the option 'rate'"
            )
        self._inlet = pylsl.StreamInlet(found, max_buflen=30, recover=False)
        self._columns, self._gains = _layout(self._inlet.info(timeout=2), info.channels)
        self._inlet.open_stream(timeout=2)
        self._rate = info.rate
        self._zeros_are_lost = found.name() == "Muse"  # muselsl
        self._index = 0
        self._last_stamp: float | None = None
        self.last_arrival = time.monotonic()

    def close(self) -> None:
        self._inlet = None

    def pull(self) -> Iterator[Chunk]:
        samples, stamps = self._inlet.pull_chunk(0.0, 4 * self._rate)
        if not len(stamps):
            return
        eeg = np.array(samples, float)[:, self._columns] * self._gains
        if self._zeros_are_lost:
            _mark_zero_frames(eeg)
        now = time.monotonic()
        steps = np.diff(stamps, prepend=stamps[0] if self._last_stamp is None else self._last_stamp)
        # The producer's clock may be any, and may jump: no gap is longer than our own wait.
        pauses = np.minimum(np.nan_to_num(steps), now - self.last_arrival)
        lost = np.where(pauses > _JITTER_SECONDS, np.rint(pauses * self._rate) - 1, 0)
        self._last_stamp, self.last_arrival = stamps[-1], now
        for first, last in pairwise([0, *(np.flatnonzero(lost[1:]) + 1).tolist(), len(eeg)]):
            self._index += int(lost[first])
            yield Chunk(self._index, eeg[first:last])
            self._index += last - first


def _mark_zero_frames(eeg: Array) -> None:
    for channel in np.flatnonzero((eeg == 0).sum(axis=0) >= _MUSELSL_FRAME):
        edges = np.flatnonzero(np.diff(eeg[:, channel] == 0, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            if last - first >= _MUSELSL_FRAME:
                eeg[first:last, channel] = np.nan


def _layout(described: Any, channels: Sequence[str]) -> tuple[list[int], list[float]]:
    labels: list[str] = []
    units: list[str] = []
    node = described.desc().child("channels").child("channel")
    while not node.empty() and len(labels) < described.channel_count():
        labels.append(canonical_name(node.child_value("label")))
        units.append(node.child_value("unit").strip().lower())
        node = node.next_sibling("channel")
    if absent := [channel for channel in channels if channel not in labels]:
        raise EmoedgeError(
            f"the LSL stream has no channel {absent[0]} (it has "
            f"{', '.join(labels) or 'no labels':.120}); label it, or set the option 'channels'"
        )
    columns = [labels.index(channel) for channel in channels]
    gains = {name: gain for gain, names in _UNITS.items() for name in names}
    if odd := [units[column] for column in columns if units[column] not in gains]:
        raise EmoedgeError(f"the LSL stream is in {odd[0]!r:.40}; send it in microvolts")
    return columns, [gains[units[column]] for column in columns]


class LslSource:
    def __init__(self, options: LslOptions) -> None:
        self.info = StreamInfo(tuple(map(canonical_name, options.channels)), options.rate, "live")
        self._options = options
        self._pylsl = load_pylsl()
        self._identity: tuple[str, str] | None = None
        self._last_uid = ""
        self._connections = 0

    async def stream(self) -> AsyncGenerator[SourceEvent, None]:
        logged: set[str] = set()
        while True:
            try:
                async with aclosing(self._stream_once()) as events:
                    async for event in events:
                        logged.clear()
                        yield event
            except (EmoedgeError, RuntimeError) as error:  # pylsl's errors are RuntimeErrors
                lost = "the LSL stream is lost; check that its program still runs"
                problem = str(error) if isinstance(error, EmoedgeError) else lost
                if problem not in logged:
                    logged.add(problem)
                    log.warning("%s", problem)
                yield Status({"problem": problem})
            await asyncio.sleep(0.5)

    async def _stream_once(self) -> AsyncGenerator[SourceEvent, None]:
        found = self._choose(await asyncio.to_thread(_eeg_streams, self._pylsl, _RESOLVE_SECONDS))
        inlet = await asyncio.to_thread(_Inlet, self._pylsl, found, self.info)
        try:
            while True:
                chunks = list(inlet.pull())
                if chunks and chunks[0].index == 0:
                    # Stay with this stream: another is another person.
                    self._identity = found.name(), found.source_id()
                    yield Status({"problem": None, "reconnects": self._connections})
                    self._connections += 1
                for chunk in chunks:
                    yield chunk
                quiet = time.monotonic() - inlet.last_arrival
                if not chunks and quiet > self._options.silence_timeout:
                    raise EmoedgeError(
                        "the LSL stream sends nothing; check that its program has the headband"
                    )
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            await asyncio.to_thread(inlet.close)

    def _choose(self, streams: list[Any]) -> Any:
        streams = [found for found in streams if self._is_wanted(found)]
        if not streams:
            raise EmoedgeError(
                "no such LSL stream of type EEG is found; start its program, and compare the "
                "option 'stream' with 'emoedge scan --source lsl'"
            )
        if len({(found.name(), found.source_id()) for found in streams}) > 1:
            raise EmoedgeError(
                "several LSL streams of EEG are found; set the option 'stream' to a name or "
                "source id that 'emoedge scan --source lsl' lists"
            )
        # A dead outlet may linger beside its successor, so try another than last time.
        chosen = max(streams, key=lambda found: (found.uid() != self._last_uid, found.created_at()))
        self._last_uid = chosen.uid()
        return chosen

    def _is_wanted(self, found: Any) -> bool:
        name, source_id = found.name(), found.source_id()
        if self._identity:
            return (name, source_id) == self._identity
        if wanted := self._options.stream:
            return wanted.casefold() in f"{name}\n{source_id}".casefold()
        return not source_id.startswith(OWN_STREAMS)


async def _discover(options: LslOptions, seconds: float) -> Sequence[Mapping[str, Any]]:
    return [
        {
            "name": found.name(),
            "source_id": found.source_id(),
            "channels": found.channel_count(),
            "rate": found.nominal_srate(),
        }
        for found in await asyncio.to_thread(_eeg_streams, load_pylsl(), seconds)
    ]


@hookimpl
def emoedge_sources() -> Iterable[SourcePlugin]:
    return [
        SourcePlugin(
            "lsl",
            LslSource,
            options=LslOptions,
            summary="EEG from a Lab Streaming Layer stream",
            check=check_liblsl,
            discover=_discover,
        )
    ]
