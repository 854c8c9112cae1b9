import asyncio
import threading
from contextlib import ExitStack, suppress

import pytest

from emoedge.api import Chunk, Status
from emoedge_plugins.sources.muse import bluez as bluez_module
from emoedge_plugins.sources.muse import checks, discovery, source
from emoedge_plugins.sources.muse.options import MuseOptions
from tests.support.captures import CLASSIC, joined
from tests.support.commands import wait_until
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data


@pytest.fixture
def start_bluez(monkeypatch, tmp_path):
    """Gives a fake BlueZ with a headband for each mapping of settings, addressed ...:01 onward."""
    # Whatever a test does, it must not reach this machine's own Bluetooth.
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    monkeypatch.setattr(bluez_module, "SYSFS", tmp_path / "bluetooth")
    monkeypatch.setattr(checks, "_SECOND_LOOK", 0)
    with ExitStack() as stack:

        def start(*headbands, **settings):
            complete = [
                {
                    "address": f"00:55:DA:00:00:{number:02X}",
                    "speed": 5,
                    **headband,
                    "capture": real_data(f"captures/{headband.get('capture', CLASSIC)}.tsv"),
                }
                for number, headband in enumerate(headbands, 1)
            ]
            bluez = stack.enter_context(FakeBluez(complete, **settings))
            for name, value in bluez.environment.items():
                monkeypatch.setenv(name, value)
            return bluez

        yield start


class Listener:
    def __init__(self, options):
        self.chunks, self.status, self.problems = [], {}, []
        self.source = source.MuseSource(MuseOptions(**options))

    async def listen(self):
        async for event in self.source.stream():
            if isinstance(event, Status):
                self.status |= event.values
                self.problems += filter(None, [event.values.get("problem")])
            elif isinstance(event, Chunk):
                self.chunks = [*self.chunks, event] if event.index else [event]

    def streams(self, reconnects=0, seconds=1):
        wait_until(lambda: reconnects in (None, self.status.get("reconnects")) and self.chunks)
        wait_until(lambda: self.chunks[-1].index > seconds * 256)
        return joined(self.chunks)

    def advises(self, words):
        wait_until(lambda: any(words in problem for problem in self.problems))


@pytest.fixture
def listen(monkeypatch, start_bluez):
    """Runs sources on one event loop, as the daemon does."""
    monkeypatch.setattr(source, "_PAUSES", (0.05, 0.05))
    monkeypatch.setattr(discovery, "_SCAN_SECONDS", 0.5)
    monkeypatch.setattr(discovery, "_REST_SECONDS", 0.05)
    monkeypatch.setattr(discovery, "_LONG_REST_SECONDS", 0.05)
    monkeypatch.setattr(source, "_SETTLING", 0)
    monkeypatch.setattr(source, "_SHORTEST_GAP", 0)
    runner = asyncio.Runner()
    loop, done = runner.get_loop(), asyncio.Event()
    thread = threading.Thread(target=lambda: (runner.run(done.wait()), runner.close()))
    thread.start()
    running = []

    async def begin(listener):
        running.append(asyncio.create_task(listener.listen()))

    async def end():
        for task in running:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    def start(address="00:55:DA:00:00:01", **options):
        listener = Listener({"address": address, **options})
        asyncio.run_coroutine_threadsafe(begin(listener), loop).result()
        return listener

    yield start
    try:
        asyncio.run_coroutine_threadsafe(end(), loop).result(30)
    finally:
        loop.call_soon_threadsafe(done.set)
        thread.join()
