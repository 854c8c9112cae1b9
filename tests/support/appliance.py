"""A daemon inside the test's process, whose headbands give a second whenever the test says."""

import asyncio
import threading
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from emoedge.actions.daemon_link import SocketLink
from emoedge.api import (
    Chunk,
    Event,
    Health,
    Options,
    Reading,
    SinkPlugin,
    SourcePlugin,
    StreamInfo,
    hookimpl,
)
from emoedge.config import load_setup
from emoedge.daemon.supervisor import Supervisor
from emoedge.registry import Registry
from tests.support.commands import wait_until
from tests.support.daemon import write_config
from tests.support.replies import check_reply

_TIME = np.arange(256) / 256
_TONES = sum(np.sin(2 * np.pi * hertz * _TIME) for hertz in (2, 6, 10, 20, 38))
_STEP, _DIGITS = 0.02, 40


def numbered_second(serial):
    """Clean signal whose levels spell a number, which `serial_of` reads from stored features."""
    gains = 2 * np.exp(
        _STEP * np.array([0, serial % _DIGITS, serial // _DIGITS % _DIGITS, serial // _DIGITS**2])
    )
    return np.outer(_TONES, gains)


def serial_of(de):
    digits = np.rint((de[1:, 2].astype(float) - de[0, 2]) / _STEP)
    return int(digits @ [1, _DIGITS, _DIGITS**2])


class ManualOptions(Options):
    tap: str | None = None
    address: str | None = None
    pulse: bool = False
    origin: str = "live"


def manual(device, origin="live", **settings):
    return {
        "id": device,
        "source": "manual",
        "options": {"tap": device, "origin": origin},
        **settings,
    }


class Appliance:
    """A context manager. Keywords are those of the configuration."""

    def __init__(self, folder, *devices, **values):
        sinks = {"heard": {}, **values.pop("sink", {})}
        self.values = {"node": "test", "device": list(devices), "sink": sinks, **values}
        self.config = write_config(Path(folder) / "appliance.toml", **self.values)
        self.registry = Registry.discover()
        self.registry.register(self)
        self.heard, self.supervisor = [], None
        self._taps, self._sent, self._states = {}, Counter(), defaultdict(list)

    @hookimpl
    def emoedge_sources(self):
        return [
            SourcePlugin(
                "manual", lambda options: _Source(self._taps, options), options=ManualOptions
            )
        ]

    @hookimpl
    def emoedge_sinks(self):
        return [SinkPlugin("heard", lambda *_: _Sink(self._hear))]

    def start(self, sources=None):
        async def serve():
            self._loop = asyncio.get_running_loop()
            self.supervisor = Supervisor(
                lambda: load_setup(self.config, self.registry), self.registry
            )
            await self.supervisor.run()

        self._taps.clear()
        self._thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
        self._thread.start()
        self.wait_for_sources(sources or len(self.values["device"]))

    def wait_for_sources(self, count):
        wait_until(lambda: len(self._taps) == count)

    def unplug(self, device):
        self._taps.pop(device, None)

    def stop(self):
        self._loop.call_soon_threadsafe(self.supervisor.stop)
        self._thread.join(30)

    def reload(self, **values):
        self.values |= values
        write_config(self.config, **self.values)
        SocketLink(self.supervisor.state_dir).reload()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def ask(self, device, action, **arguments):
        return check_reply(action, self.supervisor.request(device, action, arguments).result(60))

    def send(self, device, item):
        """A second of samples, or a `Status`. It does not wait."""
        self._sent[device] += isinstance(item, np.ndarray)
        self._loop.call_soon_threadsafe(self._taps[device].queue.put_nowait, item)

    def catch_up(self, device):
        """Gives the state of the last second that was sent."""
        states = self._states[device]
        wait_until(lambda: len(states) == self._sent[device], pause=0.001)
        return states[-1] if states else None

    def wear(self, device, seconds):
        """Gives the states of these seconds, each an array of samples."""
        return [self.send(device, eeg) or self.catch_up(device) for eeg in seconds]

    def _hear(self, event):
        self.heard.append(event)
        if isinstance(event, Reading) and event.quality.reason != "no_signal":
            self._states[event.state.device].append(event.state)

    def events(self, kind):
        return [one for one in list(self.heard) if isinstance(one, Event) and one.type == kind]

    def health(self, device):
        reports = [
            one for one in list(self.heard) if isinstance(one, Health) and one.device == device
        ]
        return reports[-1].values if reports else {}


class _Source:
    def __init__(self, taps, options):
        self._taps, self._tap = taps, options.tap or options.address
        self.info = StreamInfo(origin=options.origin)

    async def stream(self):
        self.queue, index = asyncio.Queue(), 0
        self._taps[self._tap] = self
        while True:
            item = await self.queue.get()
            if isinstance(item, np.ndarray):
                item, index = Chunk(index, item), index + len(item)
            yield item


class _Sink:
    def __init__(self, hear):
        self.publish = hear

    def start(self):
        pass

    def close(self):
        pass
