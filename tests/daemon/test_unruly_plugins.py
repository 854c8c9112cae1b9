import importlib.util
import socket
from contextlib import suppress

import pytest

from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.plugins import install_unruly, set_fault
from tests.support.unruly import NONSENSE


def has_reason(reason):
    return lambda state: state["reason"] == reason


def assert_unbroken(states):
    offsets = [state["offset"] for state in states]
    assert offsets == list(range(int(offsets[0]), int(offsets[-1]) + 1))


def test_a_classifier_that_misbehaves_costs_only_its_device(tmp_path, broker, subscriber):
    devices = simulated("bad", model="unruly"), simulated("good")
    with Daemon(tmp_path, *devices, port=broker.port, env=install_unruly(tmp_path)) as daemon:
        subscriber.next_state(has_reason(None), "bad")
        for fault in ["raise", "exit", "hang", *NONSENSE]:
            set_fault(tmp_path, "classifier", fault)
            subscriber.next_state(has_reason("model_error"), "bad")
            subscriber.health("model_error", "bad")
            set_fault(tmp_path, "classifier", None)
            subscriber.next_state(has_reason(None), "bad")
    assert_unbroken(subscriber.states("bad"))
    assert_unbroken(subscriber.states("good"))
    assert {state["reason"] for state in subscriber.states("good")} <= {"warming_up", None}
    assert "RuntimeError: on demand" in daemon.log


def test_a_hung_classifier_can_be_replaced_and_does_not_block_the_exit(
    tmp_path, broker, subscriber
):
    env = install_unruly(tmp_path)
    set_fault(tmp_path, "classifier", "hang")
    with Daemon(tmp_path, simulated(model="unruly"), port=broker.port, env=env) as daemon:
        subscriber.next_state(has_reason("model_error"))
        assert subscriber.request("one", "use_model", model="asymmetry")["status"] == "ok"
        assert subscriber.next_state(has_reason(None))["model"]["name"] == "asymmetry"
        assert daemon.stop() == 0


def test_a_source_that_fails_or_falls_silent_comes_back(tmp_path, broker, subscriber):
    device = simulated() | {"source": "unruly"}
    with Daemon(tmp_path, device, port=broker.port, env=install_unruly(tmp_path)):
        for fault in ("silent", "raise", "cancel"):
            subscriber.next_state(has_reason(None))
            set_fault(tmp_path, "source", fault)
            subscriber.next_state(has_reason("no_signal"))
            wait_until(lambda: subscriber.last("emoedge/test/one/availability") == "offline")
            set_fault(tmp_path, "source", None)
        subscriber.next_state(has_reason(None))
        wait_until(lambda: subscriber.last("emoedge/test/one/availability") == "online")
    assert_unbroken(subscriber.states())


@pytest.mark.parametrize("fault", ["raise", "hang"])
def test_a_sink_that_misbehaves_harms_no_other(tmp_path, broker, subscriber, fault):
    env = install_unruly(tmp_path)
    set_fault(tmp_path, "sink", fault)
    device = simulated(speed=400)
    with Daemon(tmp_path, device, port=broker.port, env=env, sink={"unruly": {}}) as daemon:
        subscriber.next_state(lambda state: state["offset"] > 600)
        assert daemon.stop() == 0
    assert len(daemon.log.splitlines()) < 5


@pytest.mark.parametrize("library", [False, True], ids=["plain", "systemd-python"])
def test_the_watchdog_is_fed_only_while_the_pipeline_moves(tmp_path, broker, subscriber, library):
    if library and not importlib.util.find_spec("systemd"):
        pytest.skip("systemd-python is not installed; it needs libsystemd-dev")
    env = install_unruly(tmp_path)
    if not library:
        (tmp_path / "site" / "systemd.py").write_text("raise ImportError")
    env |= {"NOTIFY_SOCKET": str(tmp_path / "n"), "WATCHDOG_USEC": "400000"}
    daemon = Daemon(tmp_path, simulated(model="unruly"), port=broker.port, env=env)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(env["NOTIFY_SOCKET"])
        systemd.setblocking(False)
        heard = []

        def news():
            before = len(heard)
            with suppress(BlockingIOError):
                while True:
                    heard.extend(systemd.recv(4096).decode().splitlines())
            return heard[before:]

        with daemon:
            wait_until(lambda: "WATCHDOG=1" in news())
            assert heard[0] == "READY=1"
            set_fault(tmp_path, "classifier", "hang")
            subscriber.next_state(lambda state: news() is None or state["reason"] == "model_error")
            wedged_at = subscriber.next_state()["offset"]
            news()
            subscriber.next_state(lambda state: state["offset"] > wedged_at + 25)
            assert news() == []
            set_fault(tmp_path, "classifier", None)
            wait_until(lambda: "WATCHDOG=1" in news())
            daemon.reload()
            wait_until(lambda: news() and heard.count("READY=1") == 2)
        news()
    assert heard.index("RELOADING=1") < heard.index("STOPPING=1")


def test_a_slow_classifier_does_not_pass_off_old_seconds_as_new(tmp_path, broker, subscriber):
    env = install_unruly(tmp_path)
    set_fault(tmp_path, "classifier", "slow")
    with Daemon(tmp_path, simulated(model="unruly"), port=broker.port, env=env) as daemon:
        subscriber.next_state(has_reason("model_error"))
        wait_until(lambda: "too slow" in daemon.log or "stopped answering" in daemon.log)


def test_a_classifier_that_fails_never_replaces_one_that_works(tmp_path, broker, subscriber):
    env = install_unruly(tmp_path)
    set_fault(tmp_path, "classifier", "raise")
    with Daemon(tmp_path, simulated(), port=broker.port, env=env):
        subscriber.next_state()
        assert "on demand" in subscriber.request("one", "use_model", model="unruly")["error"]
        assert subscriber.next_state(has_reason(None))["model"]["name"] == "asymmetry"
