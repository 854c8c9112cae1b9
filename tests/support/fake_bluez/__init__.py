"""A fake BlueZ on a private D-Bus, in a process of its own, for the unmodified bleak.

    with FakeBluez([{"address": "00:55:DA:00:00:01", "capture": path, "speed": 10}]) as bluez:
        ...  # run emoedge with bluez.environment added to its own
        bluez.set("00:55:DA:00:00:01", off=True)
        bluez.set("adapter", scan_error="InProgress")

The fields of `Headband` and `Adapter` are the faults, and `report` gives them all back.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.needs import ROOT, program

_BUS = """<busconfig><listen>{address}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{rules}</policy></busconfig>
"""


class FakeBluez:
    def __init__(self, headbands, deny_access=False, adapters=1, version="5.82"):
        """`version` is BlueZ's, by default that of Raspberry Pi OS 13."""
        self._program = program("dbus-daemon")
        self._folder = Path(tempfile.mkdtemp(prefix="bluez"))  # a socket's path must be short
        address = f"unix:path={self._folder}/bus"
        rules = '<deny send_destination="org.bluez"/>' if deny_access else ""
        (self._folder / "bus.conf").write_text(_BUS.format(address=address, rules=rules))
        self.environment = {"DBUS_SYSTEM_BUS_ADDRESS": address}
        self._service = subprocess.Popen(
            [
                sys.executable,
                "-m",
                f"{__name__}.service",
                address,
                json.dumps(headbands, default=str),
                str(adapters),
                version,
            ],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.start_bus()

    @property
    def pids(self):
        return {"dbus-daemon": self._bus.pid, "fake BlueZ": self._service.pid}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._service.kill()
        self._service.communicate()
        self.stop_bus()
        shutil.rmtree(self._folder)

    def set(self, target, **values):
        """`target` is a headband's address, an adapter's name, or "adapter" for hci0."""
        self._ask("set", target, values)

    def drop(self, address):
        """End the link, as a headband that goes out of reach does."""
        self._ask("drop", address)

    def report(self, target):
        return self._ask("report", target)

    def restart_bluetoothd(self):
        self._ask("start")

    def stop_bus(self):
        self._bus.kill()
        self._bus.wait()
        self._bus.stdout.close()

    def start_bus(self):
        self._bus = subprocess.Popen(
            [self._program, f"--config-file={self._folder}/bus.conf", "--print-address"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert self._bus.stdout.readline(), "dbus-daemon did not start"
        self.restart_bluetoothd()

    def _ask(self, *request):
        print(json.dumps(request), file=self._service.stdin, flush=True)
        return json.loads(self._service.stdout.readline())
