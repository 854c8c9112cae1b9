"""Captured bytes through the real bleak, the daemon and paho into a real mosquitto."""

import signal
from datetime import datetime

from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import wait_until
from tests.support.daemon import Daemon
from tests.support.fake_bluez.headband import SERIAL

ADDRESSES = {"classic": "00:55:DA:00:00:01", "athena": "00:55:DA:00:00:02"}


def device(name):
    return {"id": name, "source": "muse", "options": {"address": ADDRESSES[name]}}


def has_signal(state):
    return state["reason"] != "no_signal"


def test_both_families_give_a_state_a_second_and_outlast_faults(
    tmp_path, start_bluez, broker, subscriber
):
    bluez = start_bluez({"capture": CLASSIC, "speed": 10}, {"capture": ATHENA_WORN, "speed": 10})
    with Daemon(tmp_path, *map(device, ADDRESSES), port=broker.port) as daemon:
        for name in ADDRESSES:
            subscriber.next_state(lambda state: state["state"] != "unknown", name)
        for fault in (bluez.drop, lambda address: bluez.set(address, stalled=True)):
            before = {name: len(subscriber.states(name)) for name in ADDRESSES}
            for address in ADDRESSES.values():
                fault(address)
            for name, seen in before.items():
                wait_until(
                    lambda n=name, s=seen: not all(map(has_signal, subscriber.states(n)[s:]))
                )
            for name in ADDRESSES:
                subscriber.next_state(lambda state: state["state"] != "unknown", name)
        for name, firmware in (("classic", "1.2.13"), ("athena", "3.1.19")):
            offsets = [state["offset"] for state in subscriber.states(name)]
            assert offsets == [offsets[0] + step for step in range(len(offsets))]
            health = subscriber.on(f"emoedge/test/{name}/health")[-1].json
            assert (health["firmware"], health["problem"]) == (firmware, None)
            assert health["reconnects"] == 2
            assert 30 < health["battery"] < 90
    for address in ADDRESSES.values():
        report = bluez.report(address)
        assert (report["commands"][-1], report["connected"]) == ("h", False)
    everything = daemon.log + "".join(message.payload.decode() for message in subscriber.messages)
    assert not any(secret in everything for secret in (SERIAL, *ADDRESSES.values()))
    assert "Traceback" not in daemon.log


def test_a_short_silence_timeout_does_not_hide_the_gap(tmp_path, start_bluez, broker, subscriber):
    bluez, impatient = start_bluez({"capture": CLASSIC, "speed": 10}), device("classic")
    impatient["options"]["silence_timeout"] = 0.5
    with Daemon(tmp_path, impatient, port=broker.port):
        subscriber.next_state(lambda state: state["state"] != "unknown", "classic")
        seen = len(subscriber.states("classic"))
        bluez.set(ADDRESSES["classic"], stalled=True)
        wait_until(lambda: bluez.report(ADDRESSES["classic"])["connects"] >= 2)
        subscriber.next_state(lambda state: state["state"] != "unknown", "classic")
        assert not all(map(has_signal, subscriber.states("classic")[seen:]))


def test_one_state_for_each_second_with_no_drift_from_the_clock(
    tmp_path, start_bluez, broker, subscriber
):
    played_once = {"speed": 10, "loop": False, "off": True}
    bluez = start_bluez(
        {"capture": CLASSIC, **played_once}, {"capture": ATHENA_WORN, **played_once}
    )
    with Daemon(tmp_path, *map(device, ADDRESSES), port=broker.port):
        subscriber.next_state()
        for address in ADDRESSES.values():
            bluez.set(address, off=False)
        for name in ADDRESSES:
            wait_until(lambda name=name: any(map(has_signal, subscriber.states(name))))
        for name in ADDRESSES:
            wait_until(lambda name=name: "10" in _pattern(subscriber.states(name)))
            offsets = [state["offset"] for state in subscriber.states(name)]
            assert _pattern(subscriber.states(name)).lstrip("0").index("0") == 60, offsets
            # These headbands run ten times too fast, yet the times keep to the arrivals.
            lags = [
                message.arrived - datetime.fromisoformat(message.json["time"]).timestamp()
                for message in subscriber.on(f"emoedge/test/{name}/state")
            ]
            assert max(lags) - min(lags) < 20
            assert len(bluez.report(ADDRESSES[name])["second_ends"]) == 60


def _pattern(states):
    return "".join(str(int(has_signal(state))) for state in states)


def test_a_stale_connection_after_a_crash_is_ended(tmp_path, start_bluez, broker, subscriber):
    bluez = start_bluez({})
    with Daemon(tmp_path, device("classic"), port=broker.port) as daemon:
        subscriber.next_state(has_signal)
        daemon.stop(signal.SIGKILL)
        assert bluez.report(ADDRESSES["classic"])["connected"]
        daemon.start()
        wait_until(lambda: bluez.report(ADDRESSES["classic"])["connects"] == 2)
        subscriber.next_state(has_signal)
        assert daemon.stop(signal.SIGINT) == 0
    assert not bluez.report(ADDRESSES["classic"])["connected"]
