"""The daemon as a process, through bleak, the fake BlueZ and mosquitto."""

import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from bench.speed.results import Row
from tests.support.broker import Broker, Subscriber, free_port
from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import wait_until
from tests.support.daemon import Daemon
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data

_FLEET_NODES, _FLEET_DEVICES, _FLEET_SECONDS = 5, 40, 300


def headbands(*captures: str) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """For the fake BlueZ, and for the daemon's configuration."""
    radios = [
        {"address": f"00:55:DA:00:00:{number:02X}", "capture": real_data(f"captures/{name}.tsv")}
        for number, name in enumerate(captures, 1)
    ]
    return radios, [
        {"id": f"muse{number}", "options": {"address": radio["address"]}}
        for number, radio in enumerate(radios, 1)
    ]


@contextmanager
def scratch_broker() -> Iterator[tuple[Path, Any]]:
    with tempfile.TemporaryDirectory() as name, Broker(Path(name)) as broker:
        yield Path(name), broker


def daemon_in(folder: Path, port: int, *devices: object, env: Any = None, **values: Any) -> Any:
    own = {"EMOEDGE_STATE_DIR": str(folder / "state")}
    return Daemon(folder, *devices, port=port, env=own | (env or {}), **values)


@dataclass(frozen=True)
class _Load:
    core_share: float
    megabytes: float
    delays: list[float]


def _measure(seconds: float, *captures: str) -> _Load:
    radios, devices = headbands(*captures)
    with (
        scratch_broker() as (folder, broker),
        Subscriber(broker.port, "emoedge/+/+/state") as subscriber,
        FakeBluez(radios) as bluez,
        daemon_in(folder, broker.port, *devices, env=bluez.environment) as daemon,
    ):
        for device in devices:
            subscriber.next_state(lambda state: state["reason"] != "no_signal", device["id"], 120)
        time.sleep(5)
        process = psutil.Process(daemon.process.pid)
        start, used = time.monotonic(), sum(process.cpu_times()[:2])
        time.sleep(seconds)
        end, used = time.monotonic(), sum(process.cpu_times()[:2]) - used
        delays = []
        for radio, device in zip(radios, devices, strict=True):
            ends = [at for at in bluez.report(radio["address"])["second_ends"] if start < at < end]
            time.sleep(0.2)
            arrivals = [m.arrived for m in subscriber.on(f"emoedge/+/{device['id']}/state")]
            delays += [next(later for later in arrivals if later > at) - at for at in ends]
        return _Load(used / (end - start), process.memory_info().rss / 1e6, delays)


def daemon_load() -> Iterator[Row]:
    alone = {"classic": _measure(60, CLASSIC), "Athena": _measure(60, ATHENA_WORN)}
    for family, load in alone.items():
        figure = f"{load.core_share:.1%} of a core, {load.megabytes:.0f} MB"
        met = load.core_share <= 0.02 and load.megabytes <= 100
        yield Row(f"The daemon, one {family} headband", figure, "", "≤ 2 %, ≤ 100 MB", met)
    eight = _measure(120, *[CLASSIC, ATHENA_WORN] * 4)
    each = (eight.megabytes - min(load.megabytes for load in alone.values())) / 7
    whole = f"all eight: {eight.core_share:.1%} of a core, {eight.megabytes:.0f} MB"
    yield Row("Each of seven more headbands", f"{each:.1f} MB", whole, "≤ 5 MB", each <= 5)
    median, tail = np.percentile(eight.delays, [50, 99]) * 1000
    yield Row(
        "A window's last packet to a subscriber, eight headbands",
        f"p99 {tail:.1f} ms, median {median:.1f} ms",
        f"{len(eight.delays)} windows",
        "p99 < 20 ms",
        tail < 20,
    )


def start_to_ready() -> Iterator[Row]:
    radios, devices = headbands(CLASSIC)
    times = []
    with (
        scratch_broker() as (folder, broker),
        FakeBluez(radios) as bluez,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        env = bluez.environment | {"NOTIFY_SOCKET": str(folder / "notify")}
        systemd.bind(env["NOTIFY_SOCKET"])
        systemd.settimeout(60)
        for _ in range(7):
            start = time.perf_counter()
            with daemon_in(
                folder, broker.port, *devices, env=env, sink={"page": {"port": free_port()}}
            ):
                while b"READY=1" not in systemd.recv(4096):
                    pass
                times.append(time.perf_counter() - start)
    median = statistics.median(times)
    yield Row(
        "Start to ready: Muse, MQTT and the page", f"{median:.2f} s", "", "< 1.5 s", median < 1.5
    )


def fleet() -> Iterator[Row]:
    with scratch_broker() as (folder, broker), ExitStack() as running:
        subscriber = running.enter_context(Subscriber(broker.port, "emoedge/+/+/state"))
        for node in range(_FLEET_NODES):
            devices = [
                {"id": f"d{seed}", "source": "simulator", "options": {"seed": seed}}
                for seed in range(node * _FLEET_DEVICES, (node + 1) * _FLEET_DEVICES)
            ]
            running.enter_context(daemon_in(folder, broker.port, *devices, node=f"n{node}"))
        count = _FLEET_NODES * _FLEET_DEVICES
        wait_until(lambda: len({m.topic for m in subscriber.messages[-2 * count :]}) == count, 120)
        time.sleep(_FLEET_SECONDS + 5)
    offsets: dict[str, list[float]] = {}
    for message in subscriber.messages:
        if (state := message.json)["reason"] not in ("no_signal", "model_error"):
            offsets.setdefault(message.topic, []).append(state["offset"])
    # Each device is owed every second of five minutes, from its first.
    owed = [set(range(int(seen[0]), int(seen[0]) + _FLEET_SECONDS)) for seen in offsets.values()]
    came = sum(
        len(due.intersection(seen)) for due, seen in zip(owed, offsets.values(), strict=True)
    )
    lost = count * _FLEET_SECONDS - came
    work = f"{count} simulated devices under {_FLEET_NODES} nodes, 5 minutes"
    yield Row(work, f"{lost} of {count * _FLEET_SECONDS} states lost", "", "none", lost == 0)
