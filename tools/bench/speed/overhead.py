"""What the daemon costs besides its pipeline. The cases run at once, under the same load."""

import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

from bench.speed.live import daemon_in, headbands, scratch_broker
from bench.speed.results import Row
from tests.support.broker import Subscriber
from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import run
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data

Key = TypeVar("Key")

_SETTLING_SECONDS = 65  # past the first scans, and the first two tidyings of the heap
_MEASURED_SECONDS = 120  # two writes of the store, and several rounds of scanning


@dataclass(frozen=True)
class Case:
    device: Mapping[str, Any]
    radios: list[dict[str, Any]] | None = None
    """The headbands of a fake BlueZ of its own, if it needs one."""
    enrolled: bool = False


@dataclass(frozen=True)
class Cost:
    """Shares of one core, and wake-ups a second."""

    daemon: float
    wake_ups: float
    dbus: float = 0.0


def _cpu_seconds(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # the process's own clock; ticks are too coarse


def _used(daemon: int, *others: int) -> list[float]:
    threads = [psutil.Process(thread.id) for thread in psutil.Process(daemon).threads()]
    sleeps = sum(thread.num_ctx_switches().voluntary for thread in threads)
    return [_cpu_seconds(daemon), sleeps, *map(_cpu_seconds, others)]


@contextmanager
def _running(case: Case, node: str, folder: Path, port: int) -> Iterator[list[int]]:
    """Gives the daemon's process id, and dbus-daemon's if it has one."""
    own = Path(tempfile.mkdtemp(dir=folder))
    env: dict[str, str] = {}
    with ExitStack() as running:
        others = []
        if case.radios is not None:
            bluez = running.enter_context(FakeBluez(case.radios))
            env, others = bluez.environment, [bluez.pids["dbus-daemon"]]
        if case.enrolled:
            state = {"EMOEDGE_STATE_DIR": str(own / "state")}
            run("emoedge", "wearer", "enrol", "one", env=env | state)
        daemon = daemon_in(own, port, {**case.device, "id": "one"}, env=env, node=node)
        yield [running.enter_context(daemon).process.pid, *others]


def costs(cases: Mapping[Key, Case]) -> dict[Key, Cost]:
    pids = {}
    with scratch_broker() as (folder, broker), ExitStack() as running:
        subscriber = running.enter_context(Subscriber(broker.port, "emoedge/+/+/state"))
        for number, (key, case) in enumerate(cases.items()):
            pids[key] = running.enter_context(_running(case, f"n{number}", folder, broker.port))
            subscriber.next(f"emoedge/n{number}/one/state", seconds=120)
        time.sleep(_SETTLING_SECONDS)
        before = {key: _used(*pids[key]) for key in cases}
        time.sleep(_MEASURED_SECONDS)
        used = {key: zip(before[key], _used(*pids[key]), strict=True) for key in cases}
        for number, case in enumerate(cases.values()):
            states = subscriber.on(f"emoedge/n{number}/one/state")[-_MEASURED_SECONDS:]
            silent = sum(state.json["reason"] == "no_signal" for state in states) / len(states)
            assert silent == 1 if case.radios == [] else silent < 0.05, (case, silent)
    return {key: Cost(*((b - a) / _MEASURED_SECONDS for a, b in used[key])) for key in cases}


def idle() -> Iterator[Row]:
    gapless = real_data("mental-state/subjecta-relaxed-1.csv")
    replay = {"source": "replay", "options": {"path": gapless, "loop": True}}
    _, (muse,) = headbands(CLASSIC)
    cost = costs({"replay": Case(replay, None, True), "off": Case(muse, [], True)})
    wake_ups, off = cost["replay"].wake_ups, cost["off"].daemon
    work = "Wake-ups a second on a replayed recording, enrolled"
    yield Row(work, f"{wake_ups:.1f}", "", "≤ 10", wake_ups <= 10)
    yield Row("The headband switched off", f"{off:.2%} of a core", "", "≤ 0.2 %", off <= 0.002)


def notifications() -> Iterator[Row]:
    families = {"classic": headbands(CLASSIC), "Athena": headbands(ATHENA_WORN)}
    cases = {family: Case(muse, radios) for family, (radios, (muse,)) in families.items()}
    for family, cost in costs(cases).items():
        work, share = f"Daemon and dbus-daemon, one {family} headband", cost.daemon + cost.dbus
        yield Row(work, f"{share:.2%} of a core", "", "≤ 3 %", share <= 0.03)
