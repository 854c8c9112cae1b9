"""The sandboxed service on the kernel's Bluetooth, bluetoothd and D-Bus."""

import json
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.fake_bluez.headband import GYROSCOPE
from tests.vm.appliance import eventually, muse

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(3600)]

FIRST, SECOND = "00:55:DA:00:00:01", "00:55:DA:00:00:02"
ATHENA = "athena_old_p21"  # the preset that emoedge asks for
DROPS = 200
ACQUIRE = """
import asyncio, sys, bleak
async def main():
    async with bleak.BleakClient(sys.argv[1], timeout=60) as client:
        uuid, by_socket = "273e0004-4c4d-454d-96be-f03bac821358", {"use_start_notify": False}
        await asyncio.wait_for(client.start_notify(uuid, print, bluez=by_socket), 10)
asyncio.run(main())
"""


@pytest.fixture
def wear(pi, hub):
    """Switches on the next headband. Afterwards all are off, and none is configured."""
    headbands = []

    def switch_on(capture=ATHENA, **settings):
        headbands.append(pi.radio.switch_on(len(headbands) + 1, capture, **settings))
        return headbands[-1]

    yield switch_on
    pi.configure()
    eventually(lambda: not hub.health_now())
    pi.radio.switch_all_off()


@pytest.fixture
def headband(pi, hub, wear):
    """One that streams to a device with no address."""
    headband = wear()
    pi.configure(muse())
    hub.streams()
    return headband


def comes_back(hub, headband, links_before):
    eventually(lambda: headband.connects > links_before)
    hub.streams()
    eventually(lambda: hub.health_now()["problem"] is None)


def follow(pi, commands):
    assert commands
    for command in commands:
        pi.type(command)


@pytest.mark.parametrize(("capture", "hardware"), [(CLASSIC, "2"), (ATHENA_WORN, "S Athena")])
def test_each_family_gives_states_with_all_its_sensors(pi, hub, wear, capture, hardware):
    headband = wear(capture, board="Blackcomb")
    pi.configure(muse(address=FIRST, pulse=True))
    assert hub.streams(seconds=12)["contact"]
    eventually(lambda: any(state["state"] != "unknown" for state in hub.states()))
    eventually(lambda: hub.health_now()["packet_loss"] is not None)
    health = hub.health_now()
    assert (health["hardware"], health["notifications"]) == (f"Muse {hardware}", "D-Bus")
    assert (health["packet_loss"], health["refused"], headband.connects) == (0, None, 1)
    assert health["pulse_sensor"] == "on"
    assert pi.radio.adapters[0].supervision_timeout == 300


def test_a_lock_out_by_another_program_is_named_and_the_advice_mends_it(pi, hub, wear):
    """Unless bluetoothd crashes on the lock first, as it often does, and so ends it."""

    def is_named():
        return "locked the headband out" in (hub.health_now().get("problem") or "")

    bluetoothd = pi.show("MainPID", "bluetooth")
    headband = pi.radio.switch_on(9, CLASSIC, drop_at_subscription=0x04)
    pi.run(
        f"timeout 90 /opt/emoedge/current/bin/python - {headband.address}",
        status=None,
        typed=ACQUIRE,
    )
    assert headband.drops == 1
    pi.configure(muse(address=headband.address))
    eventually(lambda: hub.health_now().get("hardware") or is_named())
    if is_named():
        follow(pi, hub.advice("locked the headband out"))
    else:
        assert pi.show("MainPID", "bluetooth") != bluetoothd
    hub.streams()


@pytest.mark.timeout(7200)
def test_each_of_200_drops_while_connecting_is_followed_by_a_recovery(pi, hub, wear, figure):
    """Half come at a random time before the start, and half instead of a random answer."""
    slow = {"speed": 0.1, "board": "Blackcomb"}  # so that the emulated core has time to connect
    headbands = {"room-1": wear(CLASSIC, **slow), "room-2": wear(ATHENA_WORN, **slow)}
    pi.configure(*(muse(room, address=one.address, pulse=True) for room, one in headbands.items()))
    processes = pi.show("MainPID"), pi.show("MainPID", "bluetooth")

    def linked(room):
        return hub.health_now(room)["reconnects"]  # a link counts once it has given EEG

    def torment(room):
        headband, chance, seconds = headbands[room], random.Random(room), []
        eventually(lambda: hub.health_now(room).get("hardware"))
        while len(seconds) < DROPS // len(headbands):
            drops, links = headband.drops, linked(room)
            if len(seconds) % 2:
                headband.drop_after = chance.uniform(0, headband.seconds_to_start)
            else:
                headband.drop_at_request = chance.randint(1, headband.requests_to_start)
            pi.radio.drop(headband)
            # A link that is quicker than the last one may stream first, and is not counted.
            eventually(lambda d=drops, n=links: headband.drops > d or linked(room) > n)
            began = time.monotonic()
            eventually(lambda n=links: linked(room) > n)
            seconds += [time.monotonic() - began] * (headband.drops > drops)
        return seconds

    with ThreadPoolExecutor() as pool:
        seconds = [one for some in pool.map(torment, headbands) for one in some]
    for room, headband in headbands.items():
        headband.speed = 1
        hub.streams(room)
        headband.speed = 0.1
    assert (pi.show("MainPID"), pi.show("MainPID", "bluetooth")) == processes
    assert "Traceback" not in pi.journal()
    figure(
        f"From each of {DROPS} drops to EEG: median {statistics.median(seconds):.1f} s, "
        f"longest {max(seconds):.1f} s"
    )


def test_a_headband_that_refuses_its_gyroscope_streams(pi, hub, wear):
    wear(CLASSIC, refuse_notify=[GYROSCOPE])
    pi.configure(muse(address=FIRST))
    hub.streams(seconds=12)
    assert "gyroscope" in hub.health_now()["refused"]


@pytest.mark.parametrize("capture", [CLASSIC, ATHENA])
def test_a_headband_is_led_out_of_its_bootloader(pi, hub, wear, capture):
    headband = wear(capture, bootloader=1)
    pi.configure(muse(address=FIRST))
    hub.streams()
    assert headband.commands.count("*1") == 1


def test_of_two_headbands_one_may_drop_its_link(pi, hub, wear):
    first, second = wear(), wear(CLASSIC)
    pi.configure(muse(address=FIRST), muse("room-2", address=second.name))
    hub.streams(), hub.streams("room-2")
    assert [hub.health_now(room)["hardware"] for room in ("room-1", "room-2")] == [
        "Muse S Athena",
        "Muse 2016",
    ]
    links = first.connects, second.connects
    pi.radio.drop(first)
    comes_back(hub, first, links[0])
    assert second.connects == links[1]
    rows = map(json.loads, pi.type("emoedge scan --json --seconds 1").splitlines())
    assert {row["address"]: row["linked"] for row in rows} == {FIRST: True, SECOND: True}


def test_a_killed_daemon_gets_its_headband_back_with_no_address(pi, hub, headband):
    links = headband.connects
    pi.run("systemctl kill -s KILL emoedge")
    comes_back(hub, headband, links)
    assert "has been freed" in pi.journal()


def test_the_watchdog_restarts_a_frozen_daemon(pi, hub, headband):
    links = headband.connects
    pi.run("systemctl kill -s STOP emoedge")
    comes_back(hub, headband, links)
    assert "Watchdog timeout" in pi.journal()


@pytest.mark.parametrize(
    "fault",
    [
        "systemctl restart bluetooth",
        "systemctl kill -s KILL bluetooth",
        "systemctl restart dbus",
    ],
)
def test_it_outlasts(pi, hub, headband, fault):
    links, daemon = headband.connects, pi.show("MainPID")
    pi.run(fault)
    comes_back(hub, headband, links)
    assert pi.show("MainPID") == daemon


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("bluetoothctl power off", "hci0 is switched off; run"),
        ("rfkill block bluetooth", "hci0 is blocked; run"),
    ],
)
def test_the_advice_mends(pi, hub, headband, fault, words):
    links = headband.connects
    pi.run(fault)
    follow(pi, hub.advice(words))
    comes_back(hub, headband, links)


def test_an_adapter_is_unplugged_and_plugged_in_again(pi, hub, headband):
    links = headband.connects
    pi.radio.unplug(0)
    pi.run("systemctl stop adapter@0")
    hub.advice("there is no adapter; plug one in")
    pi.run("systemctl start adapter@0")
    comes_back(hub, headband, links)


def test_a_second_adapter_starts_unblocked_and_takes_over(pi, hub, wear):
    first, second = wear(), wear()
    on_board, spare = pi.radio.addresses
    pi.run("systemctl start adapter@1")
    try:
        # bluetoothctl 5.82 can crash while an adapter appears.
        eventually(lambda: spare in pi.type("bluetoothctl list", status=None))
        pi.configure(muse(address=FIRST), muse("room-2", address=SECOND, adapter=spare))
        hub.streams(), hub.streams("room-2")
        assert (first.adapter, second.adapter) == (on_board, spare)

        links = first.connects
        pi.run("echo 1 | tee /sys/class/bluetooth/hci0/rfkill*/soft")
        comes_back(hub, first, links)
        assert first.adapter == spare

        links = second.connects
        pi.configure(muse(address=FIRST), muse("room-2", address=SECOND, adapter="hci0"))
        follow(pi, hub.advice("hci0 is blocked; run", "room-2"))
        hub.streams("room-2")
        assert second.adapter == on_board
    finally:
        pi.radio.unplug(1)
        pi.run("rfkill unblock bluetooth; systemctl stop adapter@1")


def test_an_adapter_that_refuses_scans_is_reset(pi, hub, wear):
    wear()
    pi.radio.adapters[0].refuses_scans = True
    pi.configure(muse(reset_adapter=True))
    hub.streams()
    assert "the adapter has been switched off and on" in pi.journal()


def test_the_advice_mends_an_adapter_that_refuses_scans(pi, hub, wear):
    wear()
    pi.radio.adapters[0].refuses_scans = True
    pi.configure(muse())
    follow(pi, hub.advice("in progress); run"))
    hub.streams()


def test_the_service_restarts_when_bluetooth_stays_away(pi, hub, wear):
    wear()
    restarts = pi.show("NRestarts")
    pi.run("systemctl stop bluetooth")
    pi.run("systemctl mask --runtime bluetooth")
    try:
        pi.configure(muse(restart_after=5))
        eventually(lambda: pi.show("NRestarts") != restarts)
    finally:
        pi.run("systemctl unmask --runtime bluetooth")
    hub.streams()


def test_a_reboot_halts_the_headband_and_the_service_comes_back(pi, hub, headband):
    links = headband.connects
    headband.commands = []
    pi.reboot()
    assert "h" in headband.commands
    comes_back(hub, headband, links)
    farewell = pi.journal("-b -1").rpartition(" is streaming")[2]
    assert "link dropped" not in farewell
    assert "Deactivated successfully" in farewell
