from contextlib import ExitStack

import pytest

from tests.support.captures import CLASSIC
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data


@pytest.fixture
def start_bluez(monkeypatch, tmp_path):
    """Gives a fake BlueZ with a headband for each mapping of settings, addressed ...:01 onward."""
    # Whatever a test does, it must not reach this machine's own Bluetooth.
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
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
