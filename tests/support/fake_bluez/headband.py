"""A headband that plays a capture, but only after the commands that a real one needs."""

import asyncio
import itertools
import json
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from emoedge.muse import athena
from tests.support.captures import read_notifications
from tests.support.fake_bluez.wearer import classic_sensors, plant

CONTROL, GYROSCOPE, TELEMETRY, ATHENA = 0x01, 0x09, 0x0B, 0x13
PPG = (0x0F, 0x10, 0x11)  # ambient, infrared and red
WITH_OPTICS = {0x50, 0x51, 0x60, 0x61, *range(0x1031, 0x1037), *range(0x1041, 0x1047)}  # presets
LAST_ELECTRODE = 0x04  # of a classic frame
MUSE_SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
SERIAL = "SERIAL-4711"


@dataclass
class Headband:
    address: str
    capture: str
    speed: float = 1.0
    loop: bool = True
    named: str = ""  # if not as a Muse is
    services: list = field(default_factory=lambda: [MUSE_SERVICE])  # those that it advertises
    doing: str = ""  # "blinking", "clenching" or "closing the eyes"; on a classic one only
    board: str = "RevE"  # of a classic one; "Blackcomb" is a Muse 2, which has PPG

    # Faults.
    off: bool = False
    silent: bool = False
    stalled: bool = False  # silent until the next connection
    lose: float = 0.0  # the share of notifications
    repeat: bool = False
    connect_error: str = ""  # "hang", or the text of BlueZ's error
    drop_at_request: int = 0  # the next link ends at this request of the host's, unanswered
    drop_at_subscription: int = 0  # or as this characteristic is subscribed to
    drop_after: float = 0.0  # or after this many seconds, unless it streams by then
    drop_blocks: float = 0.0  # the share of EEG that an Athena leaves out, with no packet lost
    mute_presets: list = field(default_factory=list)  # taken, but then nothing is sent
    disconnect_error: str = ""
    connect_seconds: float = 0.05
    discovery_seconds: float = 0.0
    subscribe_seconds: float = 0.0
    refuse_notify: list = field(default_factory=lambda: [0x14])  # as on some Athenas
    bootloader: int = 0  # reboots that it takes to leave
    refuse: list = field(default_factory=list)  # commands
    characteristics: list | None = None

    # What it has seen.
    connected: bool = False
    connects: int = 0
    requests_to_start: int = 0  # how many the latest stream took
    seconds_to_start: float = 0.0
    acquisitions: int = 0  # calls of AcquireNotify
    drops: int = 0  # of those planned above
    commands: list = field(default_factory=list)
    subscribed: list = field(default_factory=list)
    sockets: list = field(default_factory=list)  # those of `subscribed` that were acquired
    adapter: str = ""
    last_sent: float = 0.0  # on the monotonic clock
    second_ends: list = field(default_factory=list)  # when each of the last seconds was completed

    def __post_init__(self):
        packets = read_notifications(Path(self.capture))
        self._packets = [(at, int(uuid[4:8], 16), data) for at, uuid, data in packets]
        self._athena = self._packets[0][1] == ATHENA
        if not self._athena:  # the classic capture has EEG only
            others = classic_sensors(self._packets[-1][0])
            self._packets = sorted(self._packets + others, key=lambda packet: packet[0])
        self._player = None
        self._chance = random.Random(self.address)
        self.notify = self.hang_up = None  # the service sets these

    @property
    def name(self):
        family = "MuseS" if self._athena else "Muse"
        return self.named or f"{family}-{self.address[-5:].replace(':', '')}"

    def offered(self):
        if self.characteristics is not None:
            return self.characteristics
        if self.bootloader:
            return [CONTROL]
        if self._athena:
            return [CONTROL, ATHENA, 0x14, 0x15]
        return [*range(1, 0x0C), *(() if self.board == "RevE" else PPG)]

    def on_connect(self):
        self.connected, self.stalled, self.subscribed, self.sockets = True, False, [], []
        self.connects += 1
        self._preset, self._halted, self._starts = None, False, 0
        self._requests, self._drop_at = 0, self.drop_at_request
        self._began = time.monotonic()
        if self.drop_after:
            asyncio.get_running_loop().call_later(self.drop_after, self._drop_late, self.connects)
        self.drop_at_request = self.drop_after = 0

    def _drop_late(self, link):
        if self.connected and self.connects == link and not self._player:
            self.drops += 1
            self.hang_up()

    def survives_request(self, subscription=None):
        """Whether the link outlasts this request. Each planned drop happens once."""
        self._requests += 1
        if self._requests != self._drop_at and subscription != self.drop_at_subscription:
            return True
        self.drop_at_subscription = 0
        self.drops += 1
        self.hang_up()
        return False

    def halt(self):
        if self._player:
            self._player.cancel()
        self._player, self._halted, self._starts = None, True, 0

    def on_write(self, data):
        if data[0] != len(data) - 1 or data[-1:] != b"\n":
            return
        command = data[1:-1].decode()
        self.commands = [*self.commands[-199:], command]
        reply = {"rc": 69} if command in self.refuse else self._obey(command)
        if reply is not None:
            text = json.dumps({**reply, "rc": reply.get("rc", 0)}, separators=(",", ":")).encode()
            for start in range(0, len(text), 19):
                piece = text[start : start + 19]
                self.notify(CONTROL, (bytes([len(piece)]) + piece).ljust(20, b"}"))

    def _obey(self, command):
        if command in ("v1", "v6"):
            board, firmware = ("Athena", "3.1.19") if self._athena else (self.board, "1.2.13")
            return {
                "ap": "bootloader" if self.bootloader else "headset",
                "sp": board,
                "fw": firmware,
            }
        if command == "s":
            return {"hn": self.name, "sn": SERIAL, "bp": 88, "ps": self._preset or 0x20}
        if command == "h":
            self.halt()
        elif command == "*1":
            self.bootloader = max(0, self.bootloader - 1)
            asyncio.get_running_loop().call_soon(self.hang_up)
        elif command.startswith("p"):
            self._preset = int(command[1:], 16)
        elif command in ("d", "dc001"):
            twice = self._athena and "dc001" not in self.refuse
            if command != ("dc001" if twice else "d"):
                return {"rc": 255}
            self._starts += 1
            ready = self._halted and self._preset and f"p{self._preset:X}" not in self.mute_presets
            if ready and self._starts == 1 + twice:
                self.requests_to_start, self._drop_at = self._requests, 0
                self.seconds_to_start = time.monotonic() - self._began
                self._player = asyncio.create_task(self._play())
        return None if command in ("L1", "k", "*1") else {}

    async def _play(self):
        due, previous, sent = time.monotonic(), 0.0, 0
        for at, number, data, samples in self._looped():
            due, previous = due + (at - previous) / self.speed, at
            if at and (wait := due - time.monotonic()) > 0.001:
                await asyncio.sleep(wait)
            elif self._chance.random() < 0.02:  # behind time, but commands must still get through
                await asyncio.sleep(0)
            sent += samples
            if not (self.silent or self.stalled or self._chance.random() < self.lose):
                if sent % 256 < samples:
                    self.second_ends = [*self.second_ends[-299:], time.monotonic()]
                for _ in range(1 + self.repeat):
                    self.notify(number, plant(self.doing, number, data) if self.doing else data)
                self.last_sent = time.monotonic()

    def _looped(self):
        """The capture over and over, with counters that go on, and the samples each completes."""
        counts = Counter(number for _, number, _ in self._packets)
        frames = counts[0x03] + counts[ATHENA]
        seconds = self._packets[-1][0] * frames / (frames - 1)
        blocks = {}
        for lap in itertools.count() if self.loop else [0]:
            for at, number, original in self._packets:
                if number in PPG and self._preset not in WITH_OPTICS:
                    continue
                data = bytearray(original)
                place, order = (slice(1, 3), "little") if self._athena else (slice(2), "big")
                counter = int.from_bytes(data[place], order) + lap * counts[number]
                data[place] = (counter % 65536).to_bytes(2, order)
                samples = 12 if number == LAST_ELECTRODE else 0
                if self._athena:
                    data, samples = self._athena_packet(data, blocks, lap)
                yield at + lap * seconds, number, bytes(data), samples

    def _athena_packet(self, data, counters, lap):
        """With only the blocks that its preset sends, and how many samples of EEG that makes."""
        packet, samples = data[: athena.PACKET_HEADER], 0
        for tag, start, end in athena.blocks(data, Counter()):
            counters[tag] = data[start - 4] = (counters[tag] + 1) % 256 if lap else data[start - 4]
            eeg = {athena.EEG: 4, athena.EEG_WITH_AUX: 2}.get(tag, 0)
            samples += eeg
            dark = tag in athena.OPTICS and self._preset not in WITH_OPTICS
            if not (dark or (eeg and self._chance.random() < self.drop_blocks)):
                packet += data[start - athena.BLOCK_HEADER : end]
        if len(packet) == athena.PACKET_HEADER:  # no real packet is empty
            packet += bytes([0x53]) + bytes(28)
        packet[0] = len(packet)
        return packet, samples
