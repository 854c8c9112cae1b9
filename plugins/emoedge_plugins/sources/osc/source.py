"""Listens for one sender, within bounds, and says in health what is wrong."""

import logging
import socket
from asyncio import sleep
from collections.abc import AsyncGenerator, Iterator
from ipaddress import IPv4Address
from time import monotonic
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from emoedge.api import MUSE_CHANNELS, Chunk, Options, SourceEvent, Status, StreamInfo
from emoedge_plugins.sources.osc.arrival import ArrivalClock, WaitingSensors
from emoedge_plugins.sources.osc.messages import Batch, MessageReader

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.125  # the socket holds half a second of a phone's datagrams at the least
_IDLE_POLL_SECONDS = 0.5  # while nothing comes
_SILENCE_SECONDS = 3.0  # then the sender's program may be started again, on another port
_RETRY_SECONDS = 2.0  # at boot the address may not be there yet
_MOST_DATAGRAMS = 1024  # in one look: 16 times what a phone sends, and some 20 ms of parsing
_MOST_BYTES = 2**16  # in one look: ten times what a phone sends, and the largest datagram
_BUFFER_BYTES = 2**20  # asked of the kernel, for the burst after a stall
_BURST_SECONDS = 60  # of samples that may come at once, from a sender that had fallen behind
_REVIEW_SECONDS = 10.0  # over which loss and rate are judged
_NOTABLE = 0.1  # the share by which they may be off unreported; the Muse of 2014 is by 0.14
_OTHER_ADDRESSES = (
    "the sender's messages go to neither /muse/eeg nor /PetalStream/eeg; "
    "in the app, stream raw EEG and clear any path prefix"
)


class OscOptions(Options):
    host: IPv4Address = IPv4Address("127.0.0.1")
    """This machine's address to listen on."""
    port: int = Field(default=5000, ge=1, le=65_535)
    sender: IPv4Address | None = None
    """The only address whose datagrams count. On loopback, 127.0.0.1."""
    rate: int = Field(default=256, ge=100, le=1000)
    max_speed: float = Field(default=2, ge=1.01, le=100)
    """Samples that come over this many times faster than `rate` are dropped."""

    @model_validator(mode="after")
    def _names_its_sender(self) -> Self:
        if self.sender is None and not self.host.is_loopback:
            raise ValueError(
                "OSC has no access control, so beyond loopback the sender must be named; "
                'add the phone\'s address, as in sender = "192.168.1.23"'
            )
        return self


class _Session:
    """One run of the sender's program, from its first sample to silence."""

    def __init__(self, options: OscOptions, port: int, now: float) -> None:
        self.port, self.reader, self.heard = port, MessageReader(), now
        self.problem: str | None = None
        self._rate = options.rate
        self._clock = ArrivalClock(options.rate)
        self._sensors = WaitingSensors(options.rate)
        self._reviewed, self._received = now, 0

    def place(self, batch: Batch, now: float) -> Chunk | None:
        rows = np.column_stack([np.reshape(batch.samples, (-1, len(MUSE_CHANNELS))), batch.motion])
        rows[~np.isfinite(rows)] = np.nan
        if len(rows):
            self.heard = now
            self._received += int(np.isfinite(rows[:, :-1]).any(axis=1).sum())
        if len(rows) and now - self._reviewed >= _REVIEW_SECONDS:  # stopping is no loss
            self.problem = self._judge(self._received / (now - self._reviewed))
            self._reviewed, self._received = now, 0
        self._sensors.add(batch)
        chunk = self._clock.place(rows, now)
        return chunk and self._sensors.added_to(chunk)

    def _judge(self, rate: float) -> str | None:
        if rate < self._rate * (1 - _NOTABLE):
            return (
                f"far fewer than {self._rate} samples a second come, and the rest count as lost; "
                "bring the phone nearer the headband and the Wi-Fi, or correct the option 'rate'"
            )
        if rate > self._rate * (1 + _NOTABLE):
            return f"far more than {self._rate} samples a second come; correct the option 'rate'"
        return None


class OscSource:
    def __init__(self, options: OscOptions) -> None:
        self.info = StreamInfo(MUSE_CHANNELS, options.rate, "live")
        self._options = options
        self._sender = str(options.sender or "127.0.0.1")
        self._place = f"{options.host}:{options.port}"
        self._session: _Session | None = None
        self._sessions = 0
        self._allowance, self._looked = float(_BURST_SECONDS * options.rate), monotonic()
        self._hint: str | None = None
        self._said: dict[str, str | float | None] = {}

    async def stream(self) -> AsyncGenerator[SourceEvent, None]:
        self._session, self._said = None, {}
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.setblocking(False)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            while problem := self._bind(udp):
                for status in self._news(problem=problem):
                    yield status
                await sleep(_RETRY_SECONDS)
            while True:
                for event in self._events(self._receive(udp), monotonic()):
                    yield event
                await sleep(_POLL_SECONDS if self._session else _IDLE_POLL_SECONDS)

    def _bind(self, udp: socket.socket) -> str | None:
        try:
            udp.bind((str(self._options.host), self._options.port))
        except OSError as error:
            return (
                f"cannot listen on {self._place} ({error.strerror}); give this machine's address "
                "as 'host', and each device a 'port' of its own"
            )
        return None

    def _receive(self, udp: socket.socket) -> Batch:
        batch, size = Batch(), 0
        for _ in range(_MOST_DATAGRAMS):
            try:
                datagram, (host, port) = udp.recvfrom(_MOST_BYTES)
            except BlockingIOError:
                break
            if host != self._sender:
                hint = f"datagrams come from {host}; if that is the phone, set 'sender' to it"
                self._hint = self._hint or hint
                continue
            # Two programs on one machine must not be taken for one head.
            if self._session and port != self._session.port:
                continue
            session = self._session or _Session(self._options, port, monotonic())
            if not session.reader.read(datagram, batch):
                self._hint = "what comes is not raw EEG from Mind Monitor or Petal; check the app"
            elif self._session is None:
                self._hint = _OTHER_ADDRESSES
            if batch.samples and self._session is None:
                self._session, self._sessions = session, self._sessions + 1
            size += len(datagram)
            if size > _MOST_BYTES or len(batch.samples) > _BURST_SECONDS * self.info.rate:
                break
        return batch

    def _events(self, batch: Batch, now: float) -> Iterator[SourceEvent]:
        rate, session = self._options.rate, self._session
        earned = (now - self._looked) * rate * self._options.max_speed
        self._allowance, self._looked = min(self._allowance + earned, _BURST_SECONDS * rate), now
        if session is None:
            advice = self._hint or "start streaming raw EEG to that address and port in the app"
            yield from self._news(problem=f"no EEG comes to {self._place}: {advice}")
            return
        # What is dropped counts too, so that no splinter of a flood passes for EEG.
        self._allowance -= len(batch.samples)
        if self._allowance < 0:
            self._allowance, session.heard = max(self._allowance, -rate), now
            yield from self._news(
                problem="too many samples come, so they are dropped; check the sender"
            )
            return
        chunk = session.place(batch, now)
        battery = {} if batch.battery is None else {"battery": round(batch.battery)}
        yield from self._news(problem=session.problem, reconnects=self._sessions - 1, **battery)
        if chunk:
            yield chunk
        if now - session.heard > _SILENCE_SECONDS:
            self._session = self._hint = None

    def _news(self, **values: str | float | None) -> Iterator[Status]:
        if news := {k: v for k, v in values.items() if self._said.get(k, ...) != v}:
            self._said |= news
            if problem := news.get("problem"):
                log.warning("%s", problem)
            yield Status(news)
