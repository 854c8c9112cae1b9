"""What goes wrong in the field, through the real bleak. Pauses between attempts are shortened."""

import logging
import time
from importlib import metadata

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

from emoedge_plugins.sources.muse import connection, source
from tests.support.captures import ATHENA_WORN, CLASSIC, expected_eeg
from tests.support.commands import wait_until

ONE, TWO, THREE = (f"00:55:DA:00:00:0{number}" for number in (1, 2, 3))
ATHENA = {"capture": ATHENA_WORN}
BOTH = pytest.mark.parametrize("capture", [CLASSIC, ATHENA_WORN])


def test_an_idle_link_is_kept_alive_and_a_drop_repeats_the_start(start_bluez, listen):
    bluez = start_bluez({})
    listener = listen(keep_alive=0.5)
    wait_until(lambda: "k" in bluez.report(ONE)["commands"])
    bluez.drop(ONE)
    listener.streams(reconnects=1)
    commands = [command for command in bluez.report(ONE)["commands"] if command != "k"]
    assert commands == ["v1", "s", "h", "p21", "s", "d"] * 2


def test_data_stops_without_any_error_and_no_long_pause_follows(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(source, "_PAUSES", (3600, 3600))
    bluez = start_bluez({})
    listener = listen(silence_timeout=1)
    listener.streams()
    bluez.set(ONE, stalled=True)
    listener.streams(reconnects=1)
    assert listener.status["problem"] is None


def test_this_bleak_loses_no_first_notification_and_its_version_is_logged(
    start_bluez, listen, caplog
):
    caplog.set_level(logging.INFO)
    start_bluez({})
    _, eeg = listen().streams()
    assert_allclose(eeg[:256], expected_eeg(CLASSIC)[:256], atol=0.001)
    assert f"bleak {metadata.version('bleak')}" in caplog.text


def test_connects_but_never_streams(start_bluez, listen, caplog):
    bluez = start_bluez({"silent": True})
    listener = listen(silence_timeout=0.5)
    listener.advises("sends no EEG")
    assert "reconnects" not in listener.status
    assert "firmware 1.2.13; return codes v1: 0" in caplog.text
    bluez.set(ONE, silent=False)
    listener.streams()


def test_no_ppg_no_aux_and_no_fixed_handles(start_bluez, listen):
    bluez = start_bluez({})
    listener = listen("muse-0001")
    listener.streams(seconds=7)
    assert sorted(bluez.report(ONE)["subscribed"]) == [0x1, 0x3, 0x4, 0x5, 0x6, 0x9, 0xA, 0xB]
    assert (listener.status["hardware"], listener.status["battery"]) == ("Muse 2016", 80)
    assert listener.chunks[-1].motion == pytest.approx(0.83, abs=0.01)


@BOTH
def test_lost_packets_and_doubled_ones_after_a_reconnect(start_bluez, listen, capture):
    bluez = start_bluez({"capture": capture})
    listener = listen()
    listener.streams()
    bluez.set(ONE, repeat=True)
    bluez.drop(ONE)
    listener.streams(reconnects=1)
    bluez.set(ONE, lose=0.1)
    indices, eeg = listener.streams(reconnects=1, seconds=listener.chunks[-1].index / 256 + 4)
    arrived = ~np.isnan(eeg)
    assert (np.diff(indices) > 0).all()
    assert arrived.sum() < 4 * indices[-1]
    assert_allclose(eeg[arrived], expected_eeg(capture)[indices % 15360][arrived], atol=0.001)


def test_scans_stuck_in_progress_are_reported_and_reset_only_on_request(start_bluez, listen):
    bluez = start_bluez({}, {})
    bluez.set("adapter", scan_error="InProgress")
    first = listen()
    first.advises("adapter is at fault ([org.bluez.Error.InProgress]")
    wait_until(lambda: bluez.report("adapter")["scans"] > 5)
    assert bluez.report("adapter")["power_cycles"] == 0
    listen(TWO, reset_adapter=True).streams()
    first.streams()
    assert bluez.report("adapter")["power_cycles"] == 1


def test_an_error_on_stopping_the_scan_does_not_waste_what_it_found(start_bluez, listen):
    start_bluez({}).set("adapter", stop_error="Failed")
    listen().streams()


def test_connects_aborted_by_wifi_leak_nothing_and_are_logged_once(start_bluez, listen, caplog):
    bluez = start_bluez({"connect_error": "Software caused connection abort"})
    listener = listen(adapter="hci0")
    listener.advises("Ethernet")
    descriptors = psutil.Process().num_fds()
    scans = bluez.report("adapter")["scans"]
    wait_until(lambda: bluez.report("adapter")["scans"] > scans + 8)
    assert psutil.Process().num_fds() <= descriptors + 2
    assert caplog.text.count("does not connect") == 1
    assert not listener.status["needs_restart"]


def test_a_stack_that_stays_broken_asks_for_a_restart(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(connection, "_CALL_SECONDS", 0.3)
    start_bluez({}).set("adapter", scan_error="hang")
    listener = listen(restart_after=1)
    wait_until(lambda: listener.status.get("needs_restart"))


def test_an_adapter_that_is_off_or_absent_needs_no_restart(start_bluez, listen):
    bluez = start_bluez({})
    bluez.set("adapter", powered=False)
    off, absent = listen(restart_after=1), listen(TWO, adapter="hci7", restart_after=1)
    off.advises("rfkill")
    absent.advises("no adapter hci7")
    time.sleep(1.2)
    assert not off.status["needs_restart"]
    bluez.set("adapter", powered=True)
    off.streams()


def test_dbus_and_bluetoothd_restarting(start_bluez, listen):
    bluez = start_bluez({})
    listener = listen(silence_timeout=1)
    listener.streams()
    bluez.stop_bus()
    listener.advises("D-Bus cannot be reached")
    bluez.start_bus()
    listener.streams(reconnects=1)
    bluez.restart_bluetoothd()
    listener.streams(reconnects=2)


def test_a_headband_in_its_bootloader_is_rebooted_a_few_times(start_bluez, listen):
    bluez = start_bluez({"bootloader": 1}, {"bootloader": 99})
    curable, stuck = listen(), listen(TWO)
    curable.streams()
    stuck.advises("phone app")
    assert bluez.report(TWO)["commands"].count("*1") == 3


def test_the_protocol_is_chosen_by_characteristic(start_bluez, listen):
    bluez = start_bluez(ATHENA, {"characteristics": [0x01, 0x42]})
    athena, stranger = listen(), listen(TWO)
    athena.streams(seconds=5)
    stranger.advises("it has 273e0001, 273e0042")
    report = bluez.report(ONE)
    assert report["subscribed"] == [0x01, 0x13]
    assert report["commands"][:8] == ["v6", "s", "h", "p21", "s", "dc001", "dc001", "L1"]


def test_athena_firmware_that_refuses_a_preset_and_the_start_command(start_bluez, listen):
    bluez = start_bluez({"capture": "athena_new", "refuse": ["p21", "dc001"]})
    listener = listen()
    listener.streams()
    commands = bluez.report(ONE)["commands"]
    assert [command for command in commands if command[0] == "p"] == ["p21", "p1021"]
    assert "d" in commands
    assert listener.status["preset"] == "p1021"
    assert listener.status["unknown_tags"] == 0


def test_a_headband_held_by_a_phone_or_hanging_fails_alone(start_bluez, listen, caplog):
    caplog.set_level(logging.INFO)
    bluez = start_bluez({}, {"off": True}, {"connect_error": "hang"})
    well, off, hanging = listen(), listen(TWO), listen(THREE, connect_timeout=0.5)
    off.advises("close any phone app")
    hanging.advises("does not connect")
    for reconnects in range(3):
        well.streams(reconnects)
        bluez.drop(ONE)
    assert caplog.text.count("is not found") <= 2  # the other may miss a scan on a busy machine


def test_with_no_address_it_never_chooses_between_people(start_bluez, listen):
    bluez = start_bluez({}, {})
    listener = listen(None)
    listener.advises("several headbands")
    bluez.set(TWO, off=True)
    listener.streams()
    bluez.set(ONE, off=True)
    bluez.set(TWO, off=False)
    listener.advises("not found")
    assert bluez.report(TWO)["connects"] == 0


def test_a_link_that_another_emoedge_uses_is_left_alone(start_bluez, listen):
    bluez = start_bluez({})
    listen().streams()
    listen("Muse-0001").advises("another emoedge")
    assert bluez.report(ONE)["connects"] == 1
