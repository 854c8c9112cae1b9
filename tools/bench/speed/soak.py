"""Three days of signal on eight simulated headbands under faults, with four Muses, two by relay."""

import argparse
import json
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from bench.speed.live import headbands, scratch_broker
from tests.support.broker import Subscriber
from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import wait_until
from tests.support.fake_bluez import FakeBluez
from tests.support.plugins import install_unruly, set_fault
from tests.support.relays import Home, Network

_NOT_BACK = ("no_signal", "packet_loss", "warming_up", "model_error", "paused")
_STALE_SECONDS = 2.5
_RECOVERY_SECONDS = 10
_CALM_SECONDS = 65  # the log holds a repeated line back for a minute, on a thread of its own
_MODELS = ("simulated-cnn1d", "simulated-pu-forest", "asymmetry")

Fault = Callable[[], AbstractContextManager[None]]


class Witness:
    """Checks each state as it comes, and keeps none."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.signal_seconds: Counter[str] = Counter()
        self.offsets: dict[str, float] = {}
        self.good_at: dict[str, float] = {}  # when each device made its latest real state
        self.thawed_at = 0.0  # states made before this were inside a frozen broker

    def heard(self, message: Any) -> None:
        state = message.json
        device, made = state["device"], datetime.fromisoformat(state["time"]).timestamp()
        self.counts["states"] += 1
        self.counts["doubled"] += state["offset"] <= self.offsets.get(device, 0)
        if time.time() - made > _STALE_SECONDS:
            self.counts["held_by_frozen_broker" if made < self.thawed_at else "stale"] += 1
        self.offsets[device] = state["offset"]
        self.signal_seconds[device] += state["reason"] != "no_signal"
        if state["reason"] not in _NOT_BACK:
            self.good_at[device] = made

    def recovery(self, devices: list[str]) -> float:
        """The seconds until every device has made a real state."""
        start = time.time()
        wait_until(lambda: all(self.good_at.get(device, 0) > start for device in devices), 120)
        return time.time() - start


@contextmanager
def _between(
    begin: Callable[[], object], end: Callable[[], object] = lambda: None
) -> Iterator[None]:
    begin()
    try:
        yield
    finally:
        end()


class Faults:
    def __init__(self, folder: Path, broker: Any, bluez: Any, daemon: Any, client: Any) -> None:
        self._folder, self._broker, self._bluez = folder, broker, bluez
        self._daemon, self._client = daemon, client

    def of_simulated(self, device: str) -> dict[str, Fault]:
        pause, resume = (partial(self._ask, device, action) for action in ("pause", "resume"))
        found: dict[str, Fault] = {
            "pause": partial(_between, pause, resume),
            "mark": partial(_between, partial(self._ask, device, "mark")),
            **{
                f"source {kind}": self._plugin(f"source-{device}", kind)
                for kind in ("silent", "raise")
            },
        }
        if device in ("sim0", "sim1"):  # these run the unruly classifier
            kinds = ("raise", "hang", "nan", "none")
            return found | {f"classifier {kind}": self._plugin(device, kind) for kind in kinds}
        for model in (*_MODELS, "damaged"):
            found[f"use {model}"] = partial(
                _between, partial(self._ask, device, "use_model", model=model)
            )
        return found

    def of_relay(self, network: Any) -> dict[str, Fault]:
        cut = partial(setattr, network, "cut")
        return {"relay cut off": partial(_between, partial(cut, True), partial(cut, False))}

    def of_radio(self, bluez: Any, address: str) -> dict[str, Fault]:
        def setting(name: str, value: object) -> Fault:
            change = partial(bluez.set, address)
            return partial(_between, lambda: change(**{name: value}), lambda: change(**{name: 0}))

        return {
            "link drops": partial(_between, partial(bluez.drop, address)),
            "headband off": setting("off", True),
            "headband silent": setting("silent", True),
            "packets lost": setting("lose", 0.3),
            "packets repeated": setting("repeat", True),
        }

    def of_appliance(self, witness: Witness) -> dict[str, Fault]:
        def thaw() -> None:
            witness.thawed_at = time.time()
            self._broker.carry_on()

        def freeze() -> None:
            witness.thawed_at = float("inf")
            self._broker.stall()

        def flood() -> None:
            for size in range(500):
                self._client.publish("emoedge/test/sim7/request/pause", "{" * (1 + 20 * size))

        return {
            "broker down": partial(_between, self._broker.stop, self._broker.start),
            "broker frozen": partial(_between, freeze, thaw),
            "D-Bus down": partial(_between, self._bluez.stop_bus, self._bluez.start_bus),
            "request flood": partial(_between, flood),
            "reload": partial(_between, self._daemon.reload),
            "sink raises": self._plugin("sink", "raise"),
        }

    def enrol(self, device: str) -> None:
        self._ask(device, "enrol")

    def _plugin(self, name: str, kind: str) -> Fault:
        change = partial(set_fault, self._folder, name)
        return partial(_between, partial(change, kind), partial(change, None))

    def _ask(self, device: str, action: str, **arguments: str) -> None:
        self._client.publish(f"emoedge/test/{device}/request/{action}", json.dumps(arguments))


def _simulated(number: int, speed: float) -> dict[str, Any]:
    name = f"sim{number}"
    options = {"seed": number, "speed": speed, "name": f"source-{name}"}
    model = {"model": "unruly", "model_options": {"name": name}} if number < 2 else {}
    return {"id": name, "source": "unruly", "options": options, **model}


def _own_megabytes(process: Any) -> float:
    """Less the pages of files, which the kernel may take back and so hide a leak."""
    memory = process.memory_info()
    return float(memory.rss - memory.shared) / 1e6


def _footprint(process: Any) -> dict[str, float]:
    """The least of a few looks, as a reconnect or a model's loading holds things for a moment."""
    looks = []
    for _ in range(10):
        time.sleep(0.3)
        looks.append((_own_megabytes(process), process.num_fds(), process.num_threads()))
    return dict(zip(("megabytes", "descriptors", "threads"), map(min, *looks), strict=True))


def soak(hours: float, least_faults: int, speed: float) -> dict[str, Any]:
    radios, on_radio = headbands(CLASSIC, ATHENA_WORN, CLASSIC, ATHENA_WORN)
    simulated = [_simulated(number, speed) for number in range(8)]
    names = [device["id"] for device in simulated + on_radio]
    witness, chance, injected = Witness(), random.Random(0), Counter[str]()
    with scratch_broker() as (folder, broker), ExitStack() as running:
        bluez, far = (running.enter_context(FakeBluez(two)) for two in (radios[:2], radios[2:]))
        subscriber = Subscriber(broker.port, "emoedge/+/+/state")
        subscriber.heard = witness.heard
        env, sink = bluez.environment | install_unruly(folder), {"unruly": dict[str, Any]()}
        home = Home(folder, *simulated, *on_radio, port=broker.port, env=env, sink=sink)
        (models := home.state_dir / "models").mkdir(parents=True)
        (models / "damaged.emomodel").write_bytes(b"PK")
        running.enter_context(subscriber)
        network = running.enter_context(closing(Network(home.port)))
        daemon = running.enter_context(home).daemon
        relay = home.relay("far", url=network.url, env=far.environment)
        faults = Faults(folder, broker, bluez, daemon, subscriber.client)
        witness.recovery(names)
        for name in names:
            faults.enrol(name)
        own = [faults.of_simulated(device["id"]) for device in simulated]
        for radio, one in zip(radios, (bluez, bluez, far, far), strict=True):
            own.append(faults.of_radio(one, radio["address"]))
        common = faults.of_appliance(witness) | faults.of_relay(network)
        process, start, before = psutil.Process(daemon.process.pid), time.time(), None
        recoveries: list[float] = []

        def footprints() -> dict[str, Any]:
            at_once = process.num_threads()
            time.sleep(_CALM_SECONDS)
            both = {"base": process, "relay": psutil.Process(relay.process.pid)}
            calm = {name: _footprint(one) for name, one in both.items()}
            return {**calm, "threads_before_calm": at_once, "hours": least_hours()}

        def least_hours() -> float:
            return min(witness.signal_seconds[device["id"]] for device in simulated) / 3600

        while before is None or least_hours() < hours or injected.total() < least_faults:
            # Every third round strikes the whole appliance; the others each device in its own way.
            turn, remainder = divmod(len(recoveries), 3)
            struck = [chance.choice(list(choices.items())) for choices in own]
            struck = struck if remainder else [list(common.items())[turn % len(common)]]
            with ExitStack() as active:
                for name, fault in struck:
                    active.enter_context(fault())
                    injected[name] += 1
                time.sleep(chance.uniform(1, 6))
            recoveries.append(witness.recovery(names))
            if before is None and turn >= len(common):  # every library has been loaded by now
                before = footprints()
            progress = (
                f"{least_hours():.1f} h, {injected.total()} faults, back in {recoveries[-1]:.1f} s"
            )
            print(progress, f"{_own_megabytes(process):.1f} MB", file=sys.stderr)
            if recoveries[-1] > _RECOVERY_SECONDS:
                print("  after:", *(name for name, _ in struck), sep=", ", file=sys.stderr)
        after = footprints()
        return {
            "minutes": (time.time() - start) / 60,
            "faults": injected.total(),
            "kinds": dict(injected),
            **{
                key: witness.counts[key]
                for key in ("states", "doubled", "stale", "held_by_frozen_broker")
            },
            "longest_recovery": max(recoveries),
            "before": before,
            "after": after,
            "log_lines": len(daemon.log.splitlines()),
            "exit_status": daemon.stop(),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=72, help="of signal for each headband")
    parser.add_argument("--faults", type=int, default=4000)
    parser.add_argument("--speed", type=float, default=100)
    arguments = parser.parse_args()
    result = soak(arguments.hours, arguments.faults, arguments.speed)
    print(json.dumps(result, indent=1))
    before, after = result["before"], result["after"]
    passed = (
        result["exit_status"] == result["doubled"] == result["stale"] == 0
        and result["longest_recovery"] <= _RECOVERY_SECONDS
        and all(
            after[process][what] - before[process][what] <= allowed
            for process in ("base", "relay")
            for what, allowed in (("megabytes", 5), ("descriptors", 0), ("threads", 0))
        )
    )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
