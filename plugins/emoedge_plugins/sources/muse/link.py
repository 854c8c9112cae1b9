"""One connection to one headband. It is never used twice, so old callbacks go nowhere."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import AsyncGenerator
from contextlib import suppress
from functools import partial
from typing import Any

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from emoedge.api import Chunk, Packet, StreamInfo, muse
from emoedge_plugins.sources.muse.faults import LinkError, StackError, describe
from emoedge_plugins.sources.muse.options import MuseOptions

_CALL_SECONDS = 3
_TICK_SECONDS = 0.5
_FIRST_PACKET_SECONDS = 2  # on top of the timeout for silence
_RATE = StreamInfo().rate
_BACKLOG_SECONDS = 30
_BACKLOG_PACKETS = 4096
_DROPPED = (
    "the link dropped; it is being made again. If this is frequent, charge the headband, "
    "bring it nearer, or use Ethernet or a USB Bluetooth adapter"
)


class Link:
    def __init__(self, options: MuseOptions) -> None:
        self.decoder = muse.Decoder()
        self.names: list[str] = []
        """The address, then the name if it has one."""
        self.characteristics: set[str] = set()
        self.answers: dict[str, Any] = {}
        """Firmware, board and battery. The other keys of the replies identify the unit."""
        self.codes: list[str] = []
        self.notifications: Counter[str] = Counter()
        self.listening = False
        """Off until the start command, since a headband may still stream from an earlier run."""
        self.silent_seconds = 0.0
        """How long it had been silent, if that is what ended it."""
        self._options = options
        self._client: BleakClient | None = None
        self._fragments = muse.Replies()
        self._reply: dict[str, Any] = {}
        self._replied = asyncio.Event()
        self._packets: deque[Packet] = deque(maxlen=_BACKLOG_PACKETS)
        self._taken = 0
        self._news = asyncio.Event()
        self._failure: LinkError | None = None

    async def connect(self, device: BLEDevice) -> None:
        timeout = self._options.connect_timeout
        self._client = client = BleakClient(device, lambda _: self._fail(_DROPPED), timeout=timeout)
        try:
            # After its own timeout bleak calls BlueZ again, which may hang as well.
            async with asyncio.timeout(timeout + 1):
                await client.connect()
            self.characteristics = {
                found.uuid for found in client.services.characteristics.values()
            }
        except Exception as error:
            broken = isinstance(error, OSError | EOFError) or "LimitsExceeded" in str(error)
            if broken and not isinstance(error, TimeoutError):
                raise StackError(describe(error)) from None
            raise LinkError(
                f"the headband is found but does not connect ({describe(error)}); bring it "
                "nearer. Wi-Fi disturbs a Pi's own radio: use Ethernet, 5 GHz or a USB adapter"
            ) from None
        self.names = [name.upper() for name in (device.address, device.name) if name]
        self._failure = None

    async def close(self) -> None:
        """Stop the headband and free it for other hosts, as far as the link still allows."""
        self.listening = False
        if self._client is None:
            return
        try:
            if self._client.is_connected and muse.CONTROL in self.characteristics:
                with suppress(LinkError):
                    await self._write("h", seconds=1)
        finally:
            with suppress(Exception):
                async with asyncio.timeout(_CALL_SECONDS):
                    await self._client.disconnect()

    async def subscribe(self, uuid: str) -> None:
        assert self._client
        callback = self._on_control if uuid == muse.CONTROL else partial(self._on_data, uuid)
        try:
            async with asyncio.timeout(_CALL_SECONDS):
                await self._client.start_notify(uuid, callback)
        except Exception as error:
            raise self._refusal(error) from None

    async def ask(self, command: str, patience: float) -> dict[str, Any]:
        """The reply, or nothing if none comes in time. Replies do not say what they answer."""
        self._reply = {}
        self._replied.clear()
        await self._write(command)
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                await self._replied.wait()
        self.codes.append(f"{command}: {self._reply.get('rc', 'none')!s:.8}")
        return self._reply

    async def events(self, keep_alive: str) -> AsyncGenerator[Chunk | Packet, None]:
        """Ends by raising `LinkError`, once all that came has been given."""
        watcher = asyncio.create_task(self._watch(keep_alive))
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
            watcher.cancel()

    async def _watch(self, keep_alive: str) -> None:
        # Ticks are counted, not timed, so that a stall of this process is not taken for silence.
        index, quiet, unspoken = 0, -float(_FIRST_PACKET_SECONDS), 0.0
        while quiet < self._options.silence_timeout:
            await asyncio.sleep(_TICK_SECONDS)
            quiet = quiet + _TICK_SECONDS if self.decoder.index == index else 0.0
            index = self.decoder.index
            self._news.set()
            if (unspoken := unspoken + _TICK_SECONDS) >= self._options.keep_alive:
                unspoken = 0.0
                with suppress(LinkError):  # a dead link shows as silence
                    await self._write(keep_alive, seconds=1)
        self.silent_seconds = quiet
        self._fail(
            "the headband stopped sending; the link is being made again"
            if index
            else "the headband connects but sends no EEG; switch it off and on, and charge it"
        )

    async def _write(self, command: str, seconds: float = _CALL_SECONDS) -> None:
        assert self._client
        try:
            async with asyncio.timeout(seconds):
                framed = muse.encode_command(command)
                await self._client.write_gatt_char(muse.CONTROL, framed, response=False)
        except Exception as error:
            raise self._refusal(error) from None

    def _refusal(self, error: Exception) -> LinkError:
        return self._failure or LinkError(
            f"the headband does not start ({describe(error)}); switch it off and on"
        )

    def _fail(self, advice: str) -> None:
        self._failure = self._failure or LinkError(advice)
        self._news.set()
        self._replied.set()

    def _on_control(self, _: object, data: bytearray) -> None:
        for reply in self._fragments.feed(bytes(data)):
            self._reply = reply
            self.answers.update((key, reply[key]) for key in ("fw", "sp", "bp") if key in reply)
            self._replied.set()

    def _on_data(self, uuid: str, _: object, received: bytearray) -> None:
        if not self.listening:
            return
        now, data = time.monotonic(), bytes(received)
        self.notifications[uuid] += 1
        self.decoder.feed(now, uuid, data)
        if self._options.raw_packets:
            self._packets.append(Packet(now, uuid, data))
            self._news.set()
        # Waking the reader costs more than decoding, so only the end of a second does so at once.
        index = self.decoder.index
        if index // _RATE > self._taken // _RATE or (index and not self._taken):
            self._news.set()
            if index - self._taken > _BACKLOG_SECONDS * _RATE:  # the reader is stuck: leave a gap
                self.decoder.take()
                self._taken = index
