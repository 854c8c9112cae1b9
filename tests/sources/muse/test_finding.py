"""Which device and adapter a source takes, and what it does with slow or refusing ones."""

import asyncio
import logging
import shlex
import subprocess
import sys
import time

import pytest

from emoedge.registry import installed_plugins
from emoedge_plugins.sources.muse import bluez as bluez_module
from emoedge_plugins.sources.muse import connection, discovery, source
from tests.support.commands import wait_until
from tests.support.needs import program

ONE, TWO, THREE = (f"00:55:DA:00:00:0{number}" for number in (1, 2, 3))
OTHER_PROGRAM = f"""
import asyncio, bleak
async def main():
    client = bleak.BleakClient("{ONE}")
    await client.connect()
    await client.start_notify("273e0001-4c4d-454d-96be-f03bac821358", print)
    print("linked", flush=True)
    await asyncio.sleep(100)
asyncio.run(main())
"""


@pytest.fixture
def link_from_another_process():
    started = []

    def link():
        started.append(subprocess.Popen([sys.executable, "-c", OTHER_PROGRAM], stdout=-1))
        assert started[-1].stdout.readline() == b"linked\n"
        return started[-1]

    yield link
    for process in started:
        process.kill()
        process.communicate()


def check(**options):
    sources = installed_plugins().sources
    return sources["muse"].check(sources.options("muse", options))


def scan():
    sources = installed_plugins().sources
    return asyncio.run(sources["muse"].discover(sources.options("muse", {}), 1))


def plug_in(name, bus, soft=0):
    """As sysfs shows an adapter."""
    switch = bluez_module.SYSFS.parent / "devices" / bus / "bluetooth" / name / "rfkill1"
    switch.mkdir(parents=True)
    (switch / "hard").write_text("0\n")
    (switch / "soft").write_text(f"{soft}\n")
    bluez_module.SYSFS.mkdir(exist_ok=True)
    (bluez_module.SYSFS / name).symlink_to(switch.parent)


def test_with_no_address_a_link_is_freed_once_its_process_has_died(
    start_bluez, listen, link_from_another_process
):
    bluez = start_bluez({})
    other = link_from_another_process()
    assert "another program" in check()[1].detail
    listener = listen(None)
    listener.advises("in use on this machine")
    assert bluez.report(ONE)["connects"] == 1
    other.kill()
    listener.streams()


def test_a_leftover_link_is_shown_and_no_neighbour_is_taken_in_its_place(
    start_bluez, listen, link_from_another_process
):
    bluez = start_bluez({"disconnect_error": "Failed"}, {})
    link_from_another_process().kill()
    wait_until(lambda: check()[1].remedy)
    assert [(row["address"], row["linked"]) for row in scan()] == [(TWO, False), (ONE, True)]
    listener = listen(None)
    listener.advises("does not let go (org.bluez.Error.Failed)")
    bluez.set(ONE, disconnect_error="")
    listener.advises("several headbands")
    assert bluez.report(TWO)["connects"] == 0


def test_scan_and_doctor_leave_a_stream_alone(start_bluez, listen):
    bluez = start_bluez({}, {})
    listener = listen()
    listener.streams()
    assert scan() == [
        {"address": TWO, "name": "Muse-0002", "rssi": -60, "linked": False},
        {"address": ONE, "name": "Muse-0001", "rssi": -127, "linked": True},
    ]
    assert [(found.detail, found.remedy) for found in check(address=ONE)] == [
        ("hci0 is on", None),
        ("emoedge is linked to it through hci0", None),
    ]
    assert (bluez.report(ONE)["connects"], listener.problems) == (1, [])


def test_only_a_device_that_proves_a_muse_is_kept_to(start_bluez, listen):
    beacon = {"named": "Museum beacon", "services": [], "characteristics": []}
    bluez = start_bluez(beacon, {"characteristics": [0x42]}, {"off": True, "services": []})
    listener = listen(None)
    listener.advises("no Muse that emoedge knows")
    bluez.set(THREE, off=False)
    listener.streams()
    assert [bluez.report(address)["connects"] for address in (ONE, TWO, THREE)] == [0, 1, 1]


def test_no_limit_starves_a_slow_headband_or_adapter(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(connection, "_DISCOVERY", 0.4)
    monkeypatch.setattr(connection, "_CALL_SECONDS", 0.4)
    stages = ("connect_seconds", "discovery_seconds", "subscribe_seconds")
    slow = [{"capture": "athena_new", stage: 0.65} for stage in stages]
    start_bluez(*slow, {}, adapters=2).set("hci1", scan_seconds=0.65)
    listeners = [listen(address, connect_timeout=0.5) for address in (ONE, TWO, THREE)]
    for listener in (*listeners, listen("Muse-0004", adapter="hci1")):
        listener.streams()


def test_discovery_is_not_held_to_the_connect_timeout(start_bluez, listen):
    start_bluez({"discovery_seconds": 1.2})
    listener = listen(connect_timeout=1)
    listener.streams()
    assert listener.status["discovery_seconds"] > 0
    assert not any("slow" in problem or "nearer" in problem for problem in listener.problems)


def test_slow_headbands_do_not_hold_up_another(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(connection, "_TURN", 0.2)
    bluez = start_bluez({"discovery_seconds": 999}, {"connect_error": "hang"}, {})
    slow = [listen(ONE), listen(TWO, connect_timeout=60)]
    wait_until(lambda: bluez.report(ONE)["connected"])
    listen(THREE).streams()
    assert not any("nearer" in problem or "slow" in problem for s in slow for problem in s.problems)


def test_missing_headbands_share_scans_and_ask_bluez_little_else(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(discovery, "_SCAN_SECONDS", 0.2)
    monkeypatch.setattr(discovery, "_REST_SECONDS", 0.2)
    bluez = start_bluez(*[{"off": True}] * 3)
    listeners = []
    for address in (ONE, TWO, THREE):  # out of step at first
        listeners.append(listen(address))
        listeners[-1].advises("not found")
    before, rounds = bluez.report("adapter"), len(listeners[0].problems)
    wait_until(lambda: len(listeners[0].problems) >= rounds + 4)
    after = bluez.report("adapter")
    assert after["scans"] - before["scans"] <= len(listeners[0].problems) - rounds + 2
    assert after["surveys"] == before["surveys"]
    for address in (ONE, TWO, THREE):
        bluez.set(address, off=False)
    for listener in listeners:
        listener.streams()
    assert bluez.report("adapter")["overlaps"] == 0


def test_long_rests_do_not_hold_up_a_new_headband(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(discovery, "_SCANS_BEFORE_LONG_RESTS", 2)
    monkeypatch.setattr(discovery, "_LONG_REST_SECONDS", 999)
    bluez = start_bluez({"off": True}, {"off": True})
    gone = listen(ONE)
    wait_until(lambda: len(gone.problems) == 2)
    time.sleep(1)
    assert bluez.report("adapter")["scans"] == 2
    bluez.set(ONE, off=False)
    bluez.set(TWO, off=False)
    listen(TWO).streams()
    gone.streams()


def test_a_usb_adapter_is_preferred_and_any_can_be_named_by_address(start_bluez, listen):
    bluez = start_bluez({}, {}, adapters=2)
    plug_in("hci0", "serial0")
    plug_in("hci1", "usb1")
    for listener in (listen(ONE), listen(TWO, adapter="b8-27-eb-00-00-00")):
        listener.streams()
    assert [bluez.report(address)["adapter"] for address in (ONE, TWO)] == ["hci1", "hci0"]
    assert "to hci0 or hci1 (USB)" in check(adapter="hci7")[0].remedy


def test_a_blocked_usb_adapter_is_a_fault_that_the_advice_mends(start_bluez):
    busctl = program("busctl")
    bluez = start_bluez(adapters=2)
    plug_in("hci0", "serial0")
    plug_in("hci1", "usb1", soft=1)
    bluez.set("hci1", powered=False)
    (finding,) = check()
    assert finding.detail == "hci1 (USB) is blocked, so hci0 is used instead"
    assert check(adapter="hci0")[0].remedy is None
    unblock, power_on = finding.remedy.split("'")[1::2]
    assert unblock == "sudo rfkill unblock bluetooth"
    subprocess.run([busctl, *shlex.split(power_on.removeprefix("sudo busctl"))], check=True)
    assert [(found.detail, found.remedy) for found in check()] == [("hci1 (USB) is on", None)]


def test_an_adapter_with_no_room_for_another_link(start_bluez, listen):
    start_bluez({}, {}).set("adapter", most_links=1)
    listen().streams()
    listen(TWO).advises("as many links as it can")


def test_refusals_of_bluez_reach_doctor_and_the_log(start_bluez, listen, caplog):
    start_bluez({}).set("adapter", scan_error="InProgress", power_error="Busy")
    assert "org.bluez.Error.InProgress" in check()[0].detail
    listen(reset_adapter=True)
    wait_until(lambda: "not be switched off and on (org.bluez.Error.Busy)" in caplog.text)


def test_refusals_of_the_headband_reach_health_and_the_log(start_bluez, listen, caplog):
    caplog.set_level(logging.INFO)
    start_bluez({"refuse_notify": [0x09]}, {"refuse": ["d"]}, version="5.86")
    partly, wholly = listen(), listen(TWO, silence_timeout=0.5)
    partly.streams()
    assert "gyroscope ([org.bluez.Error.NotSupported]" in partly.status["refused"]
    assert "refused notification socket" in caplog.text
    wholly.advises("refuses command d (code 69)")


def test_no_remedy_is_advised_while_bluetoothd_restarts(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(source, "_SETTLING", 60)
    bluez = start_bluez({})
    listener = listen()
    listener.streams()
    bluez.set("adapter", power_seconds=999)
    bluez.restart_bluetoothd()
    listener.advises("switched off; waiting")
    bluez.set("adapter", powered=True)
    listener.streams(reconnects=1)
    assert not any("run '" in problem for problem in listener.problems)


def test_the_headband_is_not_blamed_when_dbus_stops(start_bluez, listen):
    bluez = start_bluez({})
    listener = listen()
    listener.streams()
    bluez.stop_bus()
    listener.advises("D-Bus cannot be reached")
    assert not any("charge" in problem for problem in listener.problems)
