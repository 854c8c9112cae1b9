"""pylsl is imported only inside the namespace, since its outlets bind every interface."""

import asyncio
import json
import os
import threading
import time
from contextlib import aclosing

import numpy as np
import pytest

from emoedge.api import Chunk
from emoedge.registry import installed_plugins
from emoedge.testing import check_sink, check_source
from emoedge_plugins import liblsl
from emoedge_plugins.sinks.lsl import Stamps
from tests.recordings.made import sensors_of
from tests.support.broker import Broker, Subscriber
from tests.support.captures import CLASSIC, expected_eeg, joined
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, write_config
from tests.support.namespace import in_loopback_namespace
from tests.support.needs import program

MUSE = ["TP9", "AF7", "AF8", "TP10"]
LAYOUTS = {
    "muselsl": ("Muse", "Muse00:55:DA:00:00:01", [*MUSE, "Right AUX"], "microvolts"),
    "bluemuse": ("Muse-0002 EEG", "LSLBridge", [*MUSE[::-1], "Secondary Timestamp"], "microvolts"),
    "openmuse": ("Muse-EEG (03)", "03_eeg", [*(f"EEG_{name}" for name in MUSE), "AUX_1"], ""),
}


@pytest.fixture
def eeg(tmp_path, monkeypatch):
    program("mosquitto")
    (tmp_path / "lsl.cfg").write_text("[multicast]\nResolveScope = machine\n[log]\nlevel = -2\n")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    return expected_eeg(CLASSIC)


class Producer(threading.Thread):
    """Streams real EEG at eight times its speed, stamped with Unix time."""

    def __init__(self, pylsl, layout, eeg):
        super().__init__(daemon=True)
        name, source_id, labels, unit = LAYOUTS[layout]
        info = pylsl.StreamInfo(name, "EEG", len(labels), 256, "float32", source_id)
        channels = info.desc().append_child("channels")
        for label in labels:
            channel = channels.append_child("channel")
            channel.append_child_value("label", label).append_child_value("unit", unit)
        self._outlet = pylsl.StreamOutlet(info)
        order = [MUSE.index(label.removeprefix("EEG_")) for label in labels[:4]]
        self._rows = np.column_stack([eeg[:, order], np.full(len(eeg), 9e5)])
        self.sending = True
        self.start()

    def run(self):
        while True:
            for part in np.split(self._rows, len(self._rows) // 96):
                if not self.sending:
                    return
                self._outlet.push_chunk(part, time.time())
                time.sleep(96 / 256 / 8)


def has_emotion(state):
    return state["state"] != "unknown"


def open_inlet(pylsl, source_id):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", source_id, timeout=30)[0])
    inlet.open_stream(30)
    return inlet


@in_loopback_namespace
def test_differing_producers_a_dead_stream_and_the_sink(tmp_path, eeg):
    import pylsl

    producers = {layout: Producer(pylsl, layout, eeg) for layout in LAYOUTS}
    wanted = {"muselsl": "da:00:00:01", "bluemuse": "Muse-0002", "openmuse": "03_eeg"}
    devices = [{"id": id_, "source": "lsl", "options": {"stream": wanted[id_]}} for id_ in wanted]
    unsure = {"id": "unsure", "source": "lsl"}
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker.port) as heard,
        Daemon(tmp_path, *devices, unsure, port=broker.port, sink={"lsl": {}}),
    ):
        for layout in LAYOUTS:
            heard.next_state(has_emotion, layout)
            inlet = open_inlet(pylsl, f"emoedge/test/{layout}/eeg")
            second = np.array(inlet.pull_chunk(30, 256)[0])
            starts = np.flatnonzero(np.abs(eeg - second[0]).max(axis=1) < 0.001)
            assert any(np.allclose(np.roll(eeg, -at, 0)[:256], second, atol=0.001) for at in starts)
        wait_until(lambda: "several LSL streams" in heard.last("emoedge/test/unsure/health"))
        listed = run("emoedge", "scan", "--source", "lsl", "--seconds", 1).stdout
        assert all(name in listed for name, *_ in LAYOUTS.values())

        states = open_inlet(pylsl, "emoedge/test/openmuse/states")
        assert json.loads(states.pull_sample(30)[0][0])["device"] == "openmuse"
        heard.request("openmuse", "pause")
        for _ in range(8):
            heard.next_state(lambda state: state["reason"] == "paused", "openmuse")
        inlet.flush()
        states.flush()
        for _ in range(8):
            heard.next_state(device="openmuse")
        assert inlet.samples_available() == states.samples_available() == 0

        # A stream that exists but is dead, and lingers beside its successor.
        producers["bluemuse"].sending = False
        heard.next_state(lambda state: state["reason"] == "no_signal", "bluemuse")
        wait_until(lambda: "sends nothing" in heard.last("emoedge/test/bluemuse/health"))
        Producer(pylsl, "bluemuse", eeg)
        heard.next_state(has_emotion, "bluemuse")


@in_loopback_namespace
def test_the_source_and_the_sink_conform(eeg):
    import pylsl

    Producer(pylsl, "openmuse", eeg)
    check_source(installed_plugins().sources["lsl"])
    check_sink(installed_plugins().sinks["lsl"])


@pytest.mark.parametrize(
    ("failure", "advice"),
    [("RuntimeError", "PYLSL_LIB"), ("OSError", "PYLSL_LIB"), ("ImportError", "[lsl]")],
)
def test_missing_liblsl_gets_advice(tmp_path, failure, advice):
    (tmp_path / "pylsl.py").write_text(f"raise {failure}('no library')")
    config = write_config(tmp_path / "a.toml", device=[{"id": "one", "source": "lsl"}])
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    assert advice in run("emoedge", "run", "--config", config, status=2, env=environment).stderr


@in_loopback_namespace
def test_a_stream_that_says_little_of_itself(eeg):
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("bare", "EEG", 5, 0, "float32", "bare"))
    volts = pylsl.StreamOutlet(pylsl.StreamInfo("volts", "EEG", 4, 256, "float32", "volts"))
    row, sources = [1.0, 2.0, 3.0, 4.0, 5.0], installed_plugins().sources

    async def produce():
        for first in range(0, 10**9, 256):
            outlet.push_chunk([row] * 256, (1 + np.arange(first, first + 256) / 256).tolist())
            volts.push_chunk((np.random.default_rng(0).normal(0, 2e-5, (32, 4))).tolist())
            await asyncio.sleep(0.05)

    async def first_of(**options):
        options = {"stream": "bare"} | options
        async with aclosing(
            sources["lsl"].create(sources.options("lsl", options)).stream()
        ) as events:
            async for event in events:
                if isinstance(event, Chunk):
                    return event.eeg[0].tolist()
                if event.values["problem"] and "no such" not in event.values["problem"]:
                    return event.values["problem"]
        return None

    async def listen():
        producer = asyncio.create_task(produce())
        found = await asyncio.gather(
            first_of(),
            first_of(channels="F3=5,F4=1", unit="mV"),
            first_of(rate=128),
            first_of(channels=["F3=6"]),
            first_of(stream="volts"),
            first_of(stream="volts", unit="V"),
        )
        producer.cancel()
        return found

    plain, chosen, wrong_rate, wrong_channel, no_unit, scaled = asyncio.run(listen())
    assert no_unit.endswith('unit = "V"')
    assert 1 < np.abs(scaled).max() < 100
    assert (plain, chosen) == (row[:4], [5000, 1000])
    assert wrong_rate.endswith("add rate = 256")
    assert wrong_channel.endswith('channels = "TP9=1,AF7=2,AF8=3,TP10=4"')


@in_loopback_namespace
def test_muselsls_lost_packets_and_the_sensors_of_that_headband_alone(eeg):
    import pylsl

    def outlet(kind, labels, rate, source="Muse01"):
        info = pylsl.StreamInfo("Muse", kind, len(labels), rate, "float32", source)
        channels = info.desc().append_child("channels")
        for label in labels:
            channels.append_child("channel").append_child_value("label", label)
        return pylsl.StreamOutlet(info)

    samples = np.where(eeg[:1024] == 0, 1, eeg[:1024])
    samples[250:262, 2] = 0  # it lies across two pushes
    light = np.arange(256)[:, None] + [1000, 2000, 3000]
    streams = [
        (outlet("EEG", MUSE, 256), samples),
        (outlet("PPG", ["PPG1", "PPG2", "PPG3"], 64), light),
        (outlet("ACC", "XYZ", 52), np.tile([0, 0, 1], (208, 1))),
    ]
    neighbour = outlet("GYRO", "XYZ", 52, "Muse02")

    async def produce():
        while not all(stream.have_consumers() for stream, _ in streams):
            await asyncio.sleep(0.05)
        await asyncio.sleep(0.2)
        for second in range(4):
            for stream, rows in streams[::-1]:
                rate = len(rows) // 4
                stamps = 1.7e9 + second + np.arange(rate) / rate
                stream.push_chunk(rows[second * rate :][:rate].tolist(), stamps.tolist())
            await asyncio.sleep(0.3)
        while True:
            streams[0][0].push_chunk([[1.0] * 4] * 12, 1.7e9 + 4)
            await asyncio.sleep(0.3)

    async def listen():
        sources, chunks = installed_plugins().sources, []
        producer = asyncio.create_task(produce())
        async with aclosing(sources["lsl"].create(sources.options("lsl", {})).stream()) as events:
            async for event in events:
                chunks += [event] * isinstance(event, Chunk)
                if chunks and chunks[-1].index > 1024:
                    producer.cancel()
                    return chunks
        return None

    chunks = asyncio.run(asyncio.wait_for(listen(), 60))
    samples[250:262, 2] = np.nan
    np.testing.assert_allclose(joined(chunks)[1][:1024], samples, atol=0.001)
    sensors = sensors_of(chunks)
    assert (sorted(sensors), neighbour.have_consumers()) == (["acc", "ppg"], False)
    np.testing.assert_allclose(sensors["ppg"][0][-250:], np.arange(6, 256) / 64, atol=0.02)
    np.testing.assert_array_equal(sensors["ppg"][1][-250:], light[6:, 1:])


@pytest.mark.parametrize("rate", [255.9, 256.16, 256.39])
def test_the_sinks_stamps_keep_to_the_clock_whatever_the_headbands_pace(rate):
    taken = np.arange(1200) * 256 / rate
    arrivals = taken + np.random.default_rng(0).uniform(-0.025, 0.025, len(taken))
    stamps = np.array(list(map(Stamps().next, arrivals)))
    assert np.abs(stamps - taken)[200:].max() < 0.01
    assert np.abs(np.diff(stamps) - 1).max() < 0.005


def test_liblsl_is_not_used_at_boot_before_there_is_a_network(monkeypatch):
    monkeypatch.setattr(liblsl, "_has_network", lambda: False)
    monkeypatch.setattr(liblsl, "_BOOT_SECONDS", time.monotonic() + 1000)
    liblsl._network_at_first_use.cache_clear()
    assert not liblsl.ready_for_liblsl()
    monkeypatch.setattr(liblsl, "_BOOT_SECONDS", 0)
    assert liblsl.ready_for_liblsl()
    assert "restart emoedge" in liblsl.network_advice()
    liblsl._network_at_first_use.cache_clear()
