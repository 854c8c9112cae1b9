"""Two headbands change places between two relays, over a bad network.

It must run in a network namespace of its own, and gives each relay another.
"""

import fcntl
import json
import os
import random
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path
from urllib.error import URLError

from tests.support.broker import Broker, Subscriber
from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import wait_until
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data
from tests.support.phone import Phone
from tests.support.relays import Home

BASE = "10.77.0.1"
DELAY, LOSS = (0.02, 0.06), 0.02  # seconds and a share of packets, each way
TUNSETIFF, TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
HEADBANDS = {
    "classic": ("00:55:DA:00:00:01", CLASSIC),
    "athena": ("00:55:DA:00:00:02", ATHENA_WORN),
}


def shell(command):
    subprocess.run(command, shell=True, check=True)


class BadLink:
    """Carries packets between two new TUN devices, late and not all. Not every kernel has netem."""

    def __init__(self, *names):
        self.cut = False
        self._ends = [os.open("/dev/net/tun", os.O_RDWR) for _ in names]
        for end, name in zip(self._ends, names, strict=True):
            fcntl.ioctl(end, TUNSETIFF, struct.pack("16sH", name.encode(), TUN_WITHOUT_HEADER))
        threading.Thread(target=self._carry, daemon=True).start()

    def _carry(self):
        chance, under_way = random.Random(0), []
        while True:
            wait = max(under_way[0][0] - time.monotonic(), 0) if under_way else None
            for end in select.select(self._ends, [], [], wait)[0]:
                with suppress(OSError):  # a device that is down
                    packet, other = os.read(end, 65536), self._ends[self._ends.index(end) - 1]
                    if not self.cut and chance.random() > LOSS:
                        under_way.append((time.monotonic() + chance.uniform(*DELAY), other, packet))
            while under_way and under_way[0][0] <= time.monotonic():
                with suppress(OSError):
                    os.write(*under_way.pop(0)[1:])


class Room:
    """A relay with a radio and a network namespace of its own."""

    def __init__(self, home, number):
        self.name, near, far = f"room{number}", f"near{number}", f"far{number}"
        command = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
        holder = home.enter_context(subprocess.Popen(command, stdin=-1, stdout=-1))
        holder.stdout.readline()
        self._inside, self.link = f"nsenter --net --target {holder.pid}", BadLink(near, far)
        shell(
            f"ip link set {far} netns {holder.pid} && "
            f"ip addr add 10.77.{number}.1/24 dev {near} && ip link set {near} up && "
            f"{self._inside} sh -ec 'ip addr add 10.77.{number}.2/24 dev {far}; "
            f"ip link set {far} up; ip route add default dev {far}'"
        )
        headbands = [
            {"address": address, "capture": real_data(f"captures/{capture}.tsv"), "off": True}
            for address, capture in HEADBANDS.values()
        ]
        self.bluez = home.enter_context(FakeBluez(headbands))
        url = f"https://{BASE}:{home.port}/"
        self.relay = home.relay(
            self.name, url=url, env=self.bluez.environment, inside=self._inside.split()
        )


def moves(rounds, folder, stack):
    shell(f"ip link set lo up && ip addr add {BASE}/32 dev lo")
    broker = stack.enter_context(Broker(folder))
    hub = stack.enter_context(Subscriber(broker.port, "emoedge/+/+/state"))
    devices = [{"id": id, "options": {"address": one[0]}} for id, one in HEADBANDS.items()]
    home = stack.enter_context(Home(folder, *devices, host="0.0.0.0", port=broker.port))
    phone, rooms, chance = Phone(home.url), [Room(home, 1), Room(home, 2)], random.Random(0)
    phone.sign_in(home.access.invite("Office", "manager"))

    def told():
        try:
            return phone.get("relays")
        except URLError:  # the certificate is renewed for the new addresses, which relays outlast
            phone._opener = Phone(home.url)._opener
            return phone.get("relays")

    took = {"walk": [], "partition": []}

    def back_after(device, room, began):
        """The seconds until its first state with signal through that room's relay."""

        def is_there():
            (place,) = [one for one in told()["headbands"] if one["device"] == device]
            return place["streaming"] and place["relay"] == room.name

        wait_until(is_there, 120, pause=0.25)
        states = f"emoedge/+/{device}/state"

        def first():
            pairs = pairwise(hub.on(states)[-200:])
            return next(
                (
                    later.arrived
                    for earlier, later in pairs
                    if later.arrived > began
                    and earlier.json["reason"] == "no_signal" != later.json["reason"]
                ),
                None,
            )

        return wait_until(first, 120, pause=0.25) - began

    for number in range(rounds + 1):
        wait_until(lambda: all(one["connected"] for one in told()["relays"]), 120, 0.25)
        time.sleep(chance.uniform(0.5, 2))
        cut = chance.choice(rooms) if number and number % 4 == 0 else None
        places = dict(zip(HEADBANDS, rooms if number % 2 else rooms[::-1], strict=True))
        began = {}
        for device, room in sorted(places.items(), key=lambda place: place[1] is cut):
            address, left = HEADBANDS[device][0], rooms[rooms.index(room) - 1]
            began[device] = time.monotonic()
            if left is cut:  # in reach of both, but it advertises only once it has been let go
                left.link.cut = True
                wait_until(lambda: not left.bluez.report(address)["connected"], 120, 0.1)  # noqa: B023
            left.bluez.set(address, off=True)
            room.bluez.set(address, off=False)
            if left is cut:
                took["partition"].append(back_after(device, room, began.pop(device)))
                left.link.cut = False
                wait_until(lambda: all(r["connected"] for r in told()["relays"]), 120, 0.25)
        for device, since in began.items():
            took["walk"] += [back_after(device, places[device], since)] * bool(number)
        print(
            number, *(f"{kind} {one[-1]:.1f}" for kind, one in took.items() if one), file=sys.stderr
        )
    result = {
        kind: {
            "moves": len(one),
            "median": statistics.median(one),
            "longest": max(one),
            "over_10": sum(s > 10 for s in one),
        }
        for kind, one in took.items()
    }
    result |= dict.fromkeys(("states", "out_of_step", "wrong_person"), 0)
    for device in HEADBANDS:
        states = hub.states(device)
        result["states"] += len(states)
        result["out_of_step"] += sum(b["offset"] != a["offset"] + 1 for a, b in pairwise(states))
        turning = [(state["body"] or {}).get("movement") for state in states]
        still = [one == 0 for one in turning if one is not None]  # only the fake classic one is
        result[f"{device}_seconds"] = len(still)
        result["wrong_person"] += still.count(device != "classic")
    result["tracebacks"] = sum(
        one.log.count("Traceback") for one in (home.daemon, *(r.relay for r in rooms))
    )
    return result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        print(json.dumps(moves(int(sys.argv[1]), Path(name), running)))
