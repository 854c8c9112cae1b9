"""One conversation with one headband: commands go out, and replies and EEG come in."""

import asyncio
import math
import time
from collections import Counter, deque
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from emoedge.api import Chunk, Message, Packet, StreamInfo, muse
from emoedge_plugins.sources.muse.connection import Connection, Timeouts
from emoedge_plugins.sources.muse.errors import LinkError, LockedOutError, SlowError, describe
from emoedge_plugins.sources.muse.options import MuseOptions
from emoedge_plugins.sources.muse.sockets import Notification

_RATE = StreamInfo().rate

# Seconds.
_TICK = 0.5  # the shortest `silence_timeout`
_OVERDUE = 1.1  # after the end of a second; while the next one ends in time, nothing ticks
_FIRST_PACKET, _LONGEST_FIRST_PACKET = 2.0, 16.0  # a start is slower than a pause in the stream
_EARLY = 0.01  # reading resumes this long before a second can end, for timers run late
_HURRIED = 0.7  # a second that came faster is a backlog, and says nothing of when the next ends
_BACKLOG = 30  # of EEG that nobody takes; the daemon has long called those seconds silent
_BACKLOG_PACKETS = 4096  # as long, for a classic headband


class Link:
    """The commands, replies and stream of one connection."""

    def __init__(self, options: MuseOptions, timeouts: Timeouts, by_socket: bool) -> None:
        self.connection = Connection(timeouts, options.connect_timeout, self._on_drop)
        self.timeouts = timeouts
        self.decoder = muse.Decoder(pulse=options.pulse)
        self.answers: dict[str, Any] = {}
        """Firmware, board and battery. The other keys of the replies identify the unit."""
        self.preset: str | None = None
        self.pulse_sensor: Literal["off", "on", "absent", "refused"] = "off"
        self.codes: list[str] = []
        self.notifications: Counter[str] = Counter()
        """How many came before the first EEG."""
        self.listening = False
        """Off until the start command, since a headband may still stream from an earlier run."""
        self.silent_seconds = 0.0
        """How long it had been silent, if that is what ended it."""
        self._options = options
        self._by_socket = by_socket
        self._fragments = muse.Replies()
        self._command = ""
        self._reply: dict[str, Any] = {}
        self._replied = asyncio.Event()
        self._packets: deque[Packet] = deque(maxlen=_BACKLOG_PACKETS)
        self._news = asyncio.Event()
        self._failure: LinkError | None = None
        self._taken = self._second = self._index_at_tick = 0
        self._second_ended = math.inf
        self._origin = math.inf  # when sample 0 came, by the promptest packet of this second
        self._quiet = -timeouts.limit(_FIRST_PACKET, _LONGEST_FIRST_PACKET)
        self._ticker: asyncio.TimerHandle | None = None

    @property
    def refused(self) -> str | None:
        return ", ".join(f"{what} ({why})" for what, why in self.connection.refused.items()) or None

    async def close(self) -> None:
        self.listening = False
        if self._ticker:
            self._ticker.cancel()
        await self.connection.close()

    async def subscribe(self, uuid: str) -> None:
        with self._starting():
            if uuid == muse.CONTROL:
                await self.connection.subscribe_to_control(self._on_control)
            else:
                await self.connection.subscribe_to_sensor(uuid, self._on_data, self._by_socket)

    async def subscribe_if_possible(self, uuid: str, what: str) -> bool:
        if uuid not in self.connection.characteristics:
            return False
        try:
            await self.connection.subscribe_to_sensor(uuid, self._on_data, self._by_socket)
        except Exception as error:
            if self._failure:
                raise self._failure from None
            self.connection.refused[what] = describe(error)
            return False
        return True

    async def ask(self, command: str, seconds: float) -> dict[str, Any]:
        """The reply, or nothing if none comes in time. Replies do not say what they answer."""
        self._command, self._reply = command, {}
        self._replied.clear()
        with self._starting():
            await self.connection.write(command)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._replied.wait()
        self.codes.append(f"{command}: {self._reply.get('rc', 'none')!s:.8}")
        return self._reply

    async def events(self, keep_alive: str) -> AsyncGenerator[Chunk | Packet, None]:
        """Ends by raising `LinkError`, once all that came has been given."""
        keeper = asyncio.create_task(self._keep_alive(keep_alive))
        self._tick_in(_TICK)
        try:
            while True:
                failure = self._failure
                self._news.clear()
                while self._packets:
                    yield self._packets.popleft()
                chunks = self.decoder.take(final=failure is not None)
                self._taken = self.decoder.index
                for chunk in chunks:
                    yield chunk
                if failure:
                    raise failure
                await self._news.wait()
        finally:
            keeper.cancel()

    async def _keep_alive(self, command: str) -> None:
        while True:
            await asyncio.sleep(self._options.keep_alive)
            self._command = command
            try:
                await self.connection.write(command)
            except Exception as error:  # a dead link shows as silence
                self.connection.refused["keep-alive"] = describe(error)
            else:
                self.connection.refused.pop("keep-alive", None)

    @contextmanager
    def _starting(self) -> Iterator[None]:
        try:
            yield
        except LockedOutError:
            raise
        except Exception as error:
            kind = SlowError if isinstance(error, TimeoutError) else LinkError
            raise self._failure or kind(
                Message("headband.no_start"),
                f"the headband does not start ({describe(error)}); switch it off and on",
            ) from None

    def _tick_in(self, seconds: float) -> None:
        if self._ticker:
            self._ticker.cancel()
        self._ticker = asyncio.get_running_loop().call_later(seconds, self._tick)

    def _tick(self) -> None:
        # Ticks are counted, not timed, so that a stall of this process is not taken for silence.
        index = self.decoder.index
        self._quiet = self._quiet + _TICK if index == self._index_at_tick else 0.0
        self._index_at_tick = index
        self._news.set()
        if self._quiet < self._options.silence_timeout:
            self._tick_in(_TICK)
            return
        self.silent_seconds = self._quiet
        if index:
            text = "the headband stopped sending; the link is being made again"
            self._fail(LinkError(Message("headband.stopped"), text))
        else:
            cause = f" and refuses {self.refused}" if self.refused else ""
            advice = "switch it off and on, and charge it"
            text = f"the headband connects but sends no EEG{cause}; {advice}"
            self._fail(SlowError(Message("headband.no_eeg"), text))

    def _on_drop(self) -> None:
        self._fail(
            LinkError(
                Message("headband.dropped"),
                "the link dropped; it is being made again. If this is frequent, charge the "
                "headband, bring it nearer, or use Ethernet or a USB Bluetooth adapter",
            )
        )

    def _fail(self, failure: LinkError) -> None:
        self._failure = self._failure or failure
        self._news.set()
        self._replied.set()

    def _on_control(self, data: bytes) -> None:
        for reply in self._fragments.feed(data):
            self._reply = reply
            self.answers.update((key, reply[key]) for key in ("fw", "sp", "bp") if key in reply)
            if reply.get("rc"):
                self.connection.refused[f"command {self._command}"] = f"code {reply['rc']!s:.8}"
            self._replied.set()

    def _on_data(self, batch: list[Notification]) -> None:
        if not self.listening:
            return
        decoder = self.decoder
        if not decoder.index:
            self.notifications.update(uuid for _, uuid, _ in batch)
            self._news.set()
        for arrival, uuid, data in batch:
            decoder.feed(arrival, uuid, data)
            if (origin := arrival - decoder.index / _RATE) < self._origin:
                self._origin = origin
        if self._options.raw_packets:
            self._packets.extend(Packet(*notification) for notification in batch)
            self._news.set()
        # Waking the reader costs more than decoding, so only the end of a second does so.
        if (second := decoder.index // _RATE) > self._second:
            self._on_second_end(second, batch[-1][0])

    def _on_second_end(self, second: int, arrival: float) -> None:
        steady = arrival - self._second_ended > _HURRIED * (second - self._second)
        if steady and not self._options.raw_packets:
            self.connection.rest(self._origin + second + 1 - _EARLY - time.monotonic())
        self._second, self._second_ended, self._origin = second, arrival, math.inf
        self._index_at_tick, self._quiet = self.decoder.index, 0.0
        self._tick_in(_OVERDUE)
        self._news.set()
        if self.decoder.index - self._taken > _BACKLOG * _RATE:  # the reader is stuck: leave a gap
            self.decoder.take()
            self._taken = self.decoder.index
