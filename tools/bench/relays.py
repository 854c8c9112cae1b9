"""A base unit with ten relays, beside a release that replays as many headbands itself.

Nine relays forward an Athena's capture with all its sensors. The tenth has four headbands on the
fake BlueZ, with pulse on, and gives a relay's memory and the delay from a second's last packet.
"""

import argparse
import json
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
import psutil

from bench.speed.live import daemon_in, headbands, scratch_broker
from tests.support.broker import Subscriber
from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import wait_until
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data
from tests.support.relays import Home
from tests.support.released import released_environment

_RELEASE = "3b76bda"
_FORWARDING_RELAYS = 9
_SETTLING_SECONDS = 30


def _played(device: str) -> dict[str, Any]:
    options = {"path": real_data(f"captures/{ATHENA_WORN}.tsv"), "loop": True}
    return {"id": device, "source": "replay", "options": options}


def measure(count: int, seconds: float) -> dict[str, Any]:
    radios, muses = headbands(CLASSIC, ATHENA_WORN, CLASSIC, ATHENA_WORN)
    for radio, muse in zip(radios, muses, strict=True):
        radio["board"], muse["options"]["pulse"] = "Blackcomb", True
    played = [f"played{number}" for number in range(count - len(muses))]
    names = played + [muse["id"] for muse in muses]
    forwarded = [{"id": id, "source": "relay", "options": {"origin": "recorded"}} for id in played]
    with scratch_broker() as (folder, broker), ExitStack() as running:
        start = running.enter_context
        hub = start(Subscriber(broker.port, "emoedge/+/+/state"))
        bluez = start(FakeBluez(radios))
        home = start(Home(folder, *forwarded, *muses, port=broker.port, node="base"))
        old = released_environment(folder / "release", _RELEASE)
        release = start(daemon_in(folder, broker.port, *map(_played, names), env=old, node="old"))
        relay = home.relay("radio", env=bluez.environment)
        for number in range(_FORWARDING_RELAYS):
            home.relay(f"relay{number}", *map(_played, played[number::_FORWARDING_RELAYS]))

        def streaming() -> set[str]:
            latest = hub.messages[-4 * count :]
            return {one.topic for one in latest if one.json["reason"] != "no_signal"}

        wait_until(lambda: len(streaming()) == 2 * count, 600, pause=1)
        for node in ("base", "old"):
            for name in names:
                hub.client.publish(f"emoedge/{node}/{name}/request/enrol", "{}")
                time.sleep(0.05)
        time.sleep(_SETTLING_SECONDS)
        processes = {
            name: psutil.Process(one.process.pid)
            for name, one in (("base", home.daemon), ("release", release), ("relay", relay))
        }
        before = {name: sum(one.cpu_times()[:2]) for name, one in processes.items()}
        began = time.monotonic()
        time.sleep(seconds)
        ended = time.monotonic()
        result: dict[str, Any] = {
            name: {
                "core_percent": 100 * (sum(one.cpu_times()[:2]) - before[name]) / (ended - began),
                "megabytes": one.memory_info().rss / 1e6,
            }
            for name, one in processes.items()
        }
        time.sleep(2)
        delays = []
        for radio, muse in zip(radios, muses, strict=True):
            arrivals = [one.arrived for one in hub.on(f"emoedge/base/{muse['id']}/state")]
            ends = [
                at for at in bluez.report(radio["address"])["second_ends"] if began < at < ended
            ]
            delays += [next(later for later in arrivals if later > at) - at for at in ends]
        states = [one.json for one in hub.on("emoedge/base/+/state") if began < one.arrived < ended]
        median, tail = np.percentile(delays, [50, 99]) * 1000
        return result | {
            "headbands": count,
            "enrolled": len(list(home.state_dir.glob("wearers/*/wearer.db"))),
            "states": len(states),
            "without_signal": sum(state["reason"] == "no_signal" for state in states),
            "delay_ms": {"median": median, "p99": tail, "seconds": len(delays)},
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--headbands", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    print(json.dumps(measure(arguments.headbands, arguments.seconds), indent=1))


if __name__ == "__main__":
    main()
