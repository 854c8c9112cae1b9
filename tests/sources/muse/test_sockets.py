"""Notifications by socket, where that is safe, and the way back to D-Bus."""

import time

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

from emoedge.registry import installed_plugins
from emoedge_plugins.sources.muse import bluez as bluez_module
from emoedge_plugins.sources.muse import connection, link, sockets
from tests.support.captures import ATHENA_WORN, CLASSIC, expected_eeg
from tests.support.commands import wait_until

ONE, TWO = "00:55:DA:00:00:01", "00:55:DA:00:00:02"
SAFE = "5.86"


def assert_whole(listener, capture=CLASSIC, **wanted):
    indices, eeg = listener.streams(**wanted)
    assert np.array_equal(indices, np.arange(len(eeg)))
    assert_allclose(eeg, expected_eeg(capture)[indices % 15360], atol=0.001)


def test_seconds_read_in_one_go_are_whole_even_if_the_clock_is_set(
    start_bluez, listen, monkeypatch
):
    batches, on_data = {}, link.Link._on_data

    def noting(self, batch):
        batches.setdefault(self.connection.address, []).append(batch)
        on_data(self, batch)

    monkeypatch.setattr(link.Link, "_on_data", noting)
    bluez = start_bluez({"speed": 1}, {"speed": 1, "capture": ATHENA_WORN}, version=SAFE)
    classic, athena = listen(ONE), listen(TWO)
    wait_until(lambda: len(batches) == 2 and min(map(longest, batches.values())) > 0.5)
    assert bluez.report(ONE)["sockets"] == [0x3, 0x4, 0x5, 0x6, 0xB, 0x9, 0xA]
    assert classic.status["notifications"] == "socket"

    class SetBack:
        monotonic = time.monotonic

        def time():
            return time.time() - 3600

    monkeypatch.setattr(sockets, "time", SetBack)
    seconds = classic.chunks[-1].index / 256 + 1.5
    assert_whole(classic, seconds=seconds)
    assert_whole(athena, ATHENA_WORN, seconds=seconds)
    assert batches[ONE][-1][-1][0] <= time.monotonic()


def longest(batches):
    return max(batch[-1][0] - batch[0][0] for batch in batches)


def test_where_sockets_fail_dbus_takes_over(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(link, "_FIRST_PACKET", 0.5)
    monkeypatch.setattr(connection, "_CALL_SECONDS", 1)
    faults = ["absent", "refused", "hang", "silent", "disconnect"]
    captures = [CLASSIC] * 4 + [ATHENA_WORN]  # which is slow to start, so no EEG comes first
    bluez = start_bluez(
        *({"capture": name, "speed": 2} for name in captures), adapters=5, version=SAFE
    )
    listeners = []
    for number, fault in enumerate(faults):
        bluez.set(f"hci{number}", sockets=fault)
        address = f"00:55:DA:00:00:0{number + 1}"
        listeners.append(listen(address, adapter=f"hci{number}", silence_timeout=1))
    for fault, capture, listener in zip(faults, captures, listeners, strict=True):
        wait_until(lambda listener=listener: listener.chunks)
        assert listener.status["notifications"] == "D-Bus", fault
        assert_whole(listener, capture, reconnects=None)


def test_sockets_can_be_switched_off_and_are_closed_with_their_link(start_bluez, listen):
    bluez = start_bluez({}, {}, version=SAFE)
    by_socket, by_dbus = listen(ONE), listen(TWO, notification_sockets=False)
    by_socket.streams()
    assert_whole(by_dbus)
    assert bluez.report(TWO)["sockets"] == []
    descriptors = psutil.Process().num_fds()
    bluez.drop(ONE)
    assert_whole(by_socket, reconnects=1)
    assert psutil.Process().num_fds() <= descriptors


@pytest.mark.parametrize(
    ("version", "way"),
    [("5.66", "D-Bus"), ("5.82", "D-Bus"), ("5.85", "D-Bus"), ("", "D-Bus"), (SAFE, "socket")],
)
def test_a_drop_while_subscribing_locks_no_headband_out(start_bluez, listen, version, way):
    bluez = start_bluez({"drop_at_subscription": 0x4}, version=version)
    listener = listen()
    assert_whole(listener)
    assert bluez.report(ONE)["drops"] == 1
    assert bluez.report(ONE)["acquisitions"] == (2 if way == "socket" else 0)


def test_a_lock_out_is_named_with_the_remedy_that_works(start_bluez, listen, monkeypatch):
    """An older emoedge may have left one, so this one is made to use sockets once."""
    monkeypatch.setattr(connection, "_CALL_SECONDS", 1)
    bluez = start_bluez({"drop_at_subscription": 0x4})
    with monkeypatch.context() as older:
        older.setattr(bluez_module, "_SAFE_SOCKETS", (5, 0))
        listener = listen()
        wait_until(lambda: bluez.report(ONE)["drops"])
    listener.advises("locked the headband out (Notify acquired); run 'sudo systemctl restart blue")
    bluez.set(ONE, off=True)  # which was the advice, and is no cure
    sources = installed_plugins().sources
    _, finding = sources["muse"].check(sources.options("muse", {"address": ONE}))
    assert (finding.message.code, finding.remedy) == (
        "headband.locked_out",
        "run 'sudo systemctl restart bluetooth'",
    )
    listener.problems.clear()
    bluez.set(ONE, off=False)
    listener.advises("locked the headband out")
    bluez.restart_bluetoothd()
    assert_whole(listener)
