"""Which radio gets a headband, and what is taken from which, with scripted relays."""

import asyncio
import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from emoedge.access import Access
from emoedge.api import Chunk, SensorSamples, Status, StreamInfo
from emoedge.config import DeviceConfig
from emoedge.relay import base, protocol, roaming
from emoedge_plugins.sources.muse.options import MuseOptions

ADDRESS = "00:55:DA:00:00:01"


class DeafRadio:
    """The base unit's own."""

    info = StreamInfo(origin="live")

    async def listen(self):
        await asyncio.Event().wait()
        yield


class Scripted:
    def __init__(self, relays, name):
        self.jobs, self.heard = {}, []
        self.connection = relays.connect(SimpleNamespace(id=name, name=name), self._told)
        self.say({"version": "1", "forwards": {}})

    def _told(self, message):
        self.heard.append(message)
        self.jobs = json.loads(message or '{"jobs": {}}').get("jobs", self.jobs)

    @property
    def task(self):
        return next((job[0] for job in self.jobs.values()), None)

    def say(self, head, *chunks):
        job = {"job": int(next(iter(self.jobs), 0))}
        return self.connection.receive(protocol.encode(job | head, chunks))

    def stream(self, seconds, loss=0.0):
        for second in seconds:
            self.say({}, Chunk(second * 256, np.full((round(256 * (1 - loss)), 4), second)))


async def settle():
    await asyncio.sleep(0.08)


@pytest.fixture
def scenario(monkeypatch):
    """Runs a coroutine that takes two relays, the events of one headband, and the base."""
    monkeypatch.setattr(roaming, "_WAIT_IF_STRONG", 0.01)
    monkeypatch.setattr(roaming, "_WAIT_IF_WEAK", 0.02)

    async def play(script):
        relays, events = base.RelayBase(lambda: None), []
        near, far = Scripted(relays, "near"), Scripted(relays, "far")
        await settle()
        device = DeviceConfig(id="room-1", name="Rose's", wearer="rose")
        source = relays.adopt(device, MuseOptions(address=ADDRESS, pulse=True), DeafRadio())

        async def read():
            async for event in source.stream():
                events.append(event)

        reading = asyncio.create_task(read())
        await settle()
        await script(near, far, events, relays)
        assert not reading.done()
        reading.cancel()
        await asyncio.wait([reading])

    return lambda script: asyncio.run(play(script))


async def hear(*strengths):
    for relay, rssi in strengths:
        relay.say({"status": {"rssi": rssi}})
    await settle()


def seconds(events):
    return [event.index // 256 for event in events if isinstance(event, Chunk)]


def test_the_best_radio_gets_it_and_no_other_may_speak_for_it(scenario):
    async def script(near, far, events, _):
        assert list(far.jobs.values()) == [["listen", ADDRESS, {"pulse": True}, True]]
        far.stream([7])  # it was only asked to listen
        await hear((far, -85), (near, -55))
        assert (near.task, far.task) == ("stream", None)
        far.say({"job": int(*near.jobs)}, Chunk(8 * 256, np.zeros((256, 4))))
        near.stream([0, 1])
        near.say({"status": {"battery": 50, "needs_restart": True, "paused": False}})
        await settle()
        assert seconds(events) == [0, 1]
        assert events[-1] == Status({"battery": 50})
        assert not any(word in "".join(near.heard).lower() for word in ("rose", "room"))

    scenario(script)


def test_what_comes_late_or_in_a_pause_is_dropped(scenario, monkeypatch):
    async def script(near, far, events, relays):
        await hear((near, -55))
        near.stream([0])
        sent = protocol.encode({"job": int(*near.jobs)}, [Chunk(256, np.zeros((256, 4)))])
        monkeypatch.setattr(base, "_LATEST", 0.05)
        await settle()
        near.connection.receive(sent)
        monkeypatch.setattr(base, "_LATEST", 60)
        await settle()
        relays.follow({"room-1": True})
        near.stream([2])
        await settle()
        assert [job[3] for job in near.jobs.values()] == [False]
        relays.follow({"room-1": False})
        near.stream([3])
        await settle()
        assert seconds(events) == [0, 3]

    scenario(script)


def test_a_relay_that_stalls_loses_it_for_good(scenario):
    async def script(near, far, events, _):
        await hear((near, -55))
        old = int(*near.jobs)
        for _ in range(protocol.STALLED_BEATS + 1):
            near.connection.beat()
        await settle()
        await hear((far, -80))
        far.stream([0])
        near.say({"job": old}, Chunk(99 * 256, np.zeros((256, 4))))
        await settle()
        assert (near.task, far.task, seconds(events)) == (None, "stream", [0])

    scenario(script)


def test_a_radio_that_hears_but_cannot_connect_gives_way(scenario):
    async def script(near, far, events, _):
        await hear((near, -55), (far, -62))
        near.say({"status": {"problem": "its adapter is full"}})
        await settle()
        await hear((near, -55), (far, -62))
        assert (near.task, far.task) == (None, "stream")

    scenario(script)


def test_a_weak_link_gives_way_but_does_not_flap(scenario):
    async def script(near, far, events, _):
        await hear((far, -80))
        far.stream(range(11), loss=0.05)
        await settle()
        assert far.task == "stream"
        far.stream(range(11, 22), loss=0.3)
        await settle()
        assert (near.task, far.task) == ("listen", "listen")
        await hear((far, -80), (near, -77))  # too little better
        far.stream(range(40), loss=0.3)
        await settle()
        assert (near.task, far.task) == (None, "stream")

    async def better(near, far, events, _):
        await hear((far, -80))
        far.stream(range(11), loss=0.3)
        await settle()
        await hear((far, -80), (near, -60))
        near.stream(range(40), loss=0.3)
        await settle()
        assert (near.task, far.task) == ("stream", None)

    scenario(script)
    scenario(better)


def test_a_relay_that_sends_too_much_is_slowed(scenario):
    async def script(near, far, *_):
        assert max(near.say({}) for _ in range(100)) == 0
        large = Chunk(0, np.zeros((30_000, 4)))
        assert max(far.say({}, large) for _ in range(12)) > 1

    scenario(script)


def test_a_silent_relay_asks_for_attention_until_it_is_back(state_dir, monkeypatch):
    monkeypatch.setattr(base, "_LOOK", 0.01)
    monkeypatch.setattr(base, "_SILENT", 0.3)
    access = Access(state_dir)
    _, member = access.redeem_relay(access.invite("Lounge", "relay"))

    async def watch():
        relays, reports = base.RelayBase(lambda: None), asyncio.Queue()
        watching = asyncio.create_task(relays.watch(state_dir, reports.put_nowait))
        assert await reports.get() == {member.id: "Lounge"}
        Scripted(relays, member.id)
        assert await reports.get() == {}
        watching.cancel()

    asyncio.run(watch())


def test_a_chunk_crosses_unchanged():
    chance = np.random.default_rng(0)
    eeg, light = chance.normal(size=(4, 9)).T, SensorSamples(np.arange(3.0), chance.random((3, 2)))
    eeg[2, 1] = np.nan
    sent = [Chunk(5, eeg, chance.random(9), {"ppg": light}), Chunk(20, np.empty((0, 4)))]
    _, (first, second) = protocol.decode(protocol.encode({}, sent))
    assert (first.index, second.index, second.eeg.shape, second.motion) == (5, 20, (0, 4), None)
    assert_array_equal(first.eeg, eeg)
    assert_array_equal(first.motion, sent[0].motion)
    assert_array_equal(first.sensors["ppg"].values, light.values)


KEYS = st.sampled_from(["problem", "problem_message", "code", "params", "battery", "ppg"])
JSON = st.recursive(
    st.none() | st.integers(-2, 2**70) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)


@given(JSON, JSON, st.binary(max_size=40))
def test_any_message_is_decoded_or_refused(status, chunks, rest):
    head = json.dumps({"at": 0, "status": status, "chunks": chunks or []}).encode()
    try:
        _, events = protocol.decode(head + b"\n" + rest)
    except ValueError:
        return
    json.dumps(events[0].values, allow_nan=False)
