"""A pause and a mark while many phones show one wearer with a long history.

`python -m bench.wearers.crowd [--days N] [--phones N] [--seconds N]`. A real daemon serves the
page on loopback. Each phone asks for `learning`, the day and the week, rests, and asks again.
"""

import argparse
import json
import os
import secrets
import statistics
import tempfile
import threading
import time
import urllib.error
import urllib.request
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from emoedge.wearers.storage.episodes import MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import GOOD, POSITIVE, Mark
from emoedge.wearers.storage.store import Store
from tests.support.broker import free_port
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.records import add_model, add_signal

WORN_MINUTES = 744  # a day
REVIEWED_EVERY = 24  # minutes: 31 a day, and 9,300 in 300 days
MARKS_A_DAY = 4
SIGNAL_DAYS = 30
REST_SECONDS = 2.0


def fill(store: Store, days: int) -> None:
    """Older days keep their history, and the minute of signal under each mark and review."""
    with store.open(write=True) as tables:
        add_model(tables, time.time() - days * 86_400)
        add_signal(tables, time.time() - 60, 1, "live")
        minute_of_signal = tables.latest_stretch()
        assert minute_of_signal
        for back in reversed(range(days)):
            first = int(time.time() // 60) - back * 1440 - WORN_MINUTES - 5
            counts = MinuteCounts()
            for index, minute in enumerate(range(first, first + WORN_MINUTES)):
                for state, seconds in (("other", 50), ("unknown", 10)):
                    counts[MinuteKey(minute, state, "personal", "live", 1)] = seconds
                start, reviewed = minute * 60.0, index % REVIEWED_EVERY == 0
                if reviewed or back < SIGNAL_DAYS:
                    tables.add_stretches([replace(minute_of_signal, start=start + 0.5)])
                if reviewed:
                    episode = StoredEpisode(POSITIVE, start, start + 40, "personal", "live", 1)
                    tables.add_episode(replace(episode, review="right" if index % 5 else "wrong"))
                if reviewed and index < MARKS_A_DAY * REVIEWED_EVERY:
                    tables.add_mark(Mark(GOOD, start, start + 30, note="Sang along"))
            tables.add_minutes(counts)


class Client:
    def __init__(self, port: int) -> None:
        self._url = f"http://127.0.0.1:{port}/api/devices"
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.waits: dict[str, list[float]] = defaultdict(list)
        self.refused: dict[str, int] = defaultdict(int)

    def ask(self, device: str, action: str, body: dict[str, Any] | None = None) -> bool:
        data = body and json.dumps({**body, "request_id": secrets.token_hex(8)}).encode()
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self._url}/{device}/{action}", data or None, headers)
        began = time.monotonic()
        try:
            with self._opener.open(request) as reply:
                reply.read()
        except urllib.error.HTTPError as error:
            self.refused[f"{device} {action} {error.code}"] += 1
            return False
        self.waits[f"{device} {action}"].append(time.monotonic() - began)
        return True

    def is_served(self) -> bool:
        with suppress(OSError):
            return self.ask("other", "learning")
        return False


def measure(port: int, phones: int, seconds: float) -> dict[str, Any]:
    client, stop = Client(port), threading.Event()
    wait_until(Client(port).is_served, 120)
    client.ask("watched", "learning")
    (first,) = client.waits.pop("watched learning")

    def watch(delay: float) -> None:
        while not stop.wait(delay):
            delay = REST_SECONDS
            for action in ("learning", "timeline", "days"):
                client.ask("watched", action)

    threads = [threading.Thread(target=watch, args=[n / phones]) for n in range(phones)]
    for thread in threads:
        thread.start()
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for device, action, body in (
            ("other", "mark", {"label": GOOD}),
            ("other", "pause", {"paused": True}),
            ("other", "pause", {"paused": False}),
            ("watched", "mark", {"label": GOOD}),
        ):
            time.sleep(0.4)
            client.ask(device, action, body)
    stop.set()
    for thread in threads:
        thread.join()
    waits = {
        name: {"n": len(s), "median": round(statistics.median(s), 3), "worst": round(max(s), 3)}
        for name, s in sorted(client.waits.items())
    }
    return {"first learning, alone": round(first, 3), **waits, "refused": client.refused}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--days", 300), ("--phones", 30), ("--seconds", 30)):
        parser.add_argument(flag, type=int, default=default)
    asked, port = parser.parse_args(), free_port()
    with tempfile.TemporaryDirectory() as name:
        wearers = Wearers(Path(name) / "state")
        fill(store := wearers.enrol("watched"), asked.days)
        wearers.enrol("other")
        devices = (simulated(device, speed=1) for device in ("watched", "other"))
        environment = {"EMOEDGE_STATE_DIR": os.fspath(wearers.state_dir)}
        values = {"sink": {"page": {"port": port}}, "learning": {"nightly": False}}
        with Daemon(Path(name), *devices, env=environment, **values):
            found = measure(port, asked.phones, asked.seconds)
        print(json.dumps({"store_megabytes": round(store.size / 1e6), **found}, indent=1))


if __name__ == "__main__":
    main()
