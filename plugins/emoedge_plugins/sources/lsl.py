"""The `lsl` source: EEG that muselsl, BlueMuse, OpenMuse or any other program streams."""

import asyncio
import logging
import math
import re
import time
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field

from emoedge.api import (
    MUSE_CHANNELS,
    ChannelList,
    Chunk,
    EmoedgeError,
    Options,
    SensorReader,
    SensorSamples,
    SourceEvent,
    SourcePlugin,
    Status,
    StreamInfo,
    Unit,
    apps,
    find_sensors,
    hookimpl,
    microvolts_in,
    pick_channels,
    sensor_named,
    split_channel,
)
from emoedge_plugins.liblsl import (
    check_liblsl,
    load_pylsl,
    network_advice,
    ready_for_liblsl,
)

log = logging.getLogger(__name__)

_RESOLVE_SECONDS = 1.5  # three rounds of liblsl's queries, so that a second stream is not missed
_OPEN_SECONDS = 2  # on a local network it takes milliseconds
_POLL_SECONDS = 0.125  # states come once a second, so more looks would only cost wake-ups
_RETRY_SECONDS = 0.5  # resolving takes its own time
_JITTER_SECONDS = 0.25  # producers stamp on arrival, and Bluetooth stalls for less than this
_ORIGIN_SECONDS = 1.0  # over which the jitter of the EEG's stamps is smoothed for the sensors
_MOST_AHEAD = 5.0  # seconds; a sensor that is further ahead of the EEG has another clock
_TRIAL_SECONDS = 3  # of a stream that states no rate: jitter then errs by 3 % at most
_TRIAL_TOLERANCE = 0.08  # tells 256 Hz from the 220 of the Muse of 2014


class LslOptions(Options):
    stream: str | None = None
    """Part of the stream's name or source id. Without it, the only EEG stream there is."""
    channels: ChannelList = MUSE_CHANNELS
    """`TP9=ch1` takes an electrode from a channel, by its label or its place counted from 1."""
    unit: Unit | None = None
    rate: int = Field(default=256, ge=64, le=20_000)
    silence_timeout: float = Field(default=3, ge=0.5, le=60)


def _of_eeg(streams: Iterable[Any]) -> list[Any]:
    return [found for found in streams if found.type().upper() == "EEG"]


class _SensorInlet:
    """An opened stream of other sensors, whose stamps are on the clock of the EEG's."""

    def __init__(self, pylsl: Any, found: Any) -> None:
        self._inlet = pylsl.StreamInlet(found, max_buflen=30, recover=False)
        labels, units = _described(self._inlet.info(_OPEN_SECONDS))
        sensors = find_sensors(labels, units, sensor_named(found.type()))
        self._readers = [SensorReader(sensor, found.nominal_srate()) for sensor in sensors]
        self._inlet.open_stream(_OPEN_SECONDS)

    def pull(self, origin: float, now: float) -> dict[str, SensorSamples]:
        """`origin` is the stamp of the EEG's sample 0, and `now` the offset of its latest."""
        sensors: dict[str, SensorSamples] = {}
        with suppress(RuntimeError, ValueError):  # it is lost, or holds no numbers
            samples, stamps = self._inlet.pull_chunk(0.0, 1024)
            seen, rows = np.array(stamps) - origin, np.array(samples, float)
            seen[seen > now + _MOST_AHEAD] = np.nan
            for reader in self._readers if len(rows) else ():
                sensors |= reader.read(seen, rows[:, reader.sensor.places])
        return sensors


class _Inlet:
    """An opened stream of EEG, and its sensors. Opening and closing block; `pull` does not."""

    def __init__(self, pylsl: Any, found: Any, options: LslOptions) -> None:
        self._rate, stated = options.rate, found.nominal_srate()
        if stated and abs(stated / self._rate - 1) > 0.01:
            raise EmoedgeError(
                f"the LSL stream has {stated:g} Hz, not {self._rate}; add rate = {round(stated)}"
            )
        self._trial: list[float] | None = None if stated else []
        self._inlet = pylsl.StreamInlet(found, max_buflen=30, recover=False)
        self._columns, self._gains = _layout(self._inlet.info(_OPEN_SECONDS), options)
        self._inlet.open_stream(_OPEN_SECONDS)
        from_muselsl = found.name() == "Muse"
        self._zeros = apps.ZeroPackets(range(len(self._columns) * from_muselsl))
        self._name, self._source_id = found.name(), found.source_id()
        self._pylsl = pylsl
        self._sensors: dict[str, _SensorInlet] = {}
        self._origin = math.nan  # the stamp that sample 0 would have
        self._unit_known = options.unit is not None
        self._index = 0
        self._last_stamp: float | None = None
        self.last_arrival = time.monotonic()

    def close(self) -> None:
        self._inlet, self._sensors = None, {}

    def open_sensors(self, streams: Iterable[Any]) -> None:
        """Opens those that are this headband's. One that fails costs the EEG nothing."""
        self._open_sensors(streams)
        # OpenMuse makes each stream only when its first packet comes.
        self._open_sensors(self._pylsl.resolve_streams(_RESOLVE_SECONDS))

    def _open_sensors(self, streams: Iterable[Any]) -> None:
        for found in streams:
            kind = found.type().upper()
            if (
                kind not in self._sensors
                and (sensor_named(kind) or "ACC" in kind)
                and apps.same_headband(found.name(), self._name)
                and apps.same_headband(found.source_id(), self._source_id)
            ):
                with suppress(RuntimeError):
                    self._sensors = self._sensors | {kind: _SensorInlet(self._pylsl, found)}

    def pull(self) -> list[Chunk]:
        if not (chunks := list(self._pull_eeg())):
            return chunks
        end = (chunks[-1].index + len(chunks[-1].eeg) - 1) / self._rate
        change = (self._last_stamp or 0) - end - self._origin
        if abs(change) < _JITTER_SECONDS:
            self._origin += change * _POLL_SECONDS / _ORIGIN_SECONDS
        else:
            self._origin = (self._last_stamp or 0) - end
        sensors: dict[str, SensorSamples] = {}
        for inlet in self._sensors.values():
            sensors |= inlet.pull(self._origin, end)
        return [replace(chunks[0], sensors=sensors), *chunks[1:]]

    def _pull_eeg(self) -> Iterator[Chunk]:
        samples, stamps = self._inlet.pull_chunk(0.0, 4 * self._rate)
        if not len(stamps):
            return
        if self._trial is not None:
            self._try_rate(self._trial, stamps)
            return
        eeg = np.array(samples, float)[:, self._columns] * self._gains
        self._unit_known = self._unit_known or apps.shows_microvolts(eeg)
        if not len(rows := self._zeros.mark(np.column_stack([eeg, stamps]))):
            return
        eeg, stamps = rows[:, :-1], rows[:, -1]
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

    def _try_rate(self, trial: list[float], stamps: Sequence[float]) -> None:
        """A stream that states no rate is passed on only once its times bear out ours."""
        trial += stamps
        self.last_arrival, span = time.monotonic(), trial[-1] - trial[0]
        if span < _TRIAL_SECONDS and len(trial) < 2 * _TRIAL_SECONDS * self._rate:
            return
        rate = len(trial) / max(span, 0.1)
        if not abs(rate / self._rate - 1) < _TRIAL_TOLERANCE:
            raise EmoedgeError(
                f"the LSL stream states no rate, and sends about {rate:.0f} samples a second, not "
                f"{self._rate}; unless samples are being lost, add rate = {rate:.0f}"
            )
        self._trial = None


def _described(described: Any) -> tuple[list[str], list[str]]:
    """Each channel's label and unit."""
    labels, units = [""] * described.channel_count(), [""] * described.channel_count()
    node = described.desc().child("channels").child("channel")
    for place in range(len(labels)):
        if not node.empty():
            labels[place], units[place] = node.child_value("label"), node.child_value("unit")
            node = node.next_sibling("channel")
    return labels, units


def _layout(described: Any, options: LslOptions) -> tuple[list[int], list[float]]:
    labels, units = _described(described)
    given = options.channels if "channels" in options.model_fields_set else None
    try:
        columns = list(pick_channels(labels, given))
    except EmoedgeError as error:
        raise EmoedgeError(f"in the LSL stream, {error}") from None
    gains = []
    for column in columns:
        if (gain := microvolts_in(options.unit or units[column])) is None:
            raise EmoedgeError(
                f'the LSL stream is in {units[column]!r:.40}; give its true unit, as in unit = "uV"'
            )
        gains.append(gain)
    return columns, gains


class LslSource:
    def __init__(self, options: LslOptions) -> None:
        names = tuple(split_channel(entry)[0] for entry in options.channels)
        self.info = StreamInfo(names, options.rate, "live")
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
                if (kind := re.sub(r"\d", "", problem)) not in logged:  # a measured rate wavers
                    logged.add(kind)
                    log.warning("%s", problem)
                yield Status({"problem": problem})
            await asyncio.sleep(_RETRY_SECONDS)

    async def _stream_once(self) -> AsyncGenerator[SourceEvent, None]:
        if not ready_for_liblsl():
            raise EmoedgeError("LSL waits for the network, as this machine has only just started")
        streams = await asyncio.to_thread(self._pylsl.resolve_streams, _RESOLVE_SECONDS)
        found = self._choose(_of_eeg(streams))
        inlet = await asyncio.to_thread(_Inlet, self._pylsl, found, self._options)
        looking = asyncio.create_task(asyncio.to_thread(inlet.open_sensors, streams))
        try:
            while True:
                chunks = inlet.pull()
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
            looking.cancel()
            await asyncio.to_thread(inlet.close)

    def _choose(self, streams: list[Any]) -> Any:
        streams = [found for found in streams if self._is_wanted(found)]
        if not streams:
            raise EmoedgeError(
                "no such LSL stream of type EEG is found; start its program, and compare the "
                "option 'stream' with 'emoedge scan --source lsl'" + network_advice()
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
        return not source_id.startswith(apps.OWN_STREAMS)


async def _discover(options: LslOptions, seconds: float) -> Sequence[Mapping[str, Any]]:
    return [
        {
            "name": found.name(),
            "source_id": found.source_id(),
            "channels": found.channel_count(),
            "rate": found.nominal_srate(),
        }
        for found in _of_eeg(await asyncio.to_thread(load_pylsl().resolve_streams, seconds))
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
