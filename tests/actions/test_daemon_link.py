"""The command line and a running daemon."""

import socket
import time

import pytest

from emoedge.actions.context import local_context
from emoedge.api import EmoedgeError
from emoedge.cli import calibration_prompts
from emoedge.wearers.live import session
from tests.support.appliance import numbered_second
from tests.support.commands import wait_until


def test_a_command_has_taken_effect_when_it_returns(appliance, command):
    command("wearer", "pause", "rose")
    assert appliance.wear("a", [numbered_second(0)])[0].reason == "paused"


def test_a_killed_daemons_socket_is_cleared_away(state_dir, command, monkeypatch):
    (state_dir / "run").mkdir(parents=True)
    monkeypatch.chdir(state_dir / "run")
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("dead.sock")
    assert command("wearer", "enrol", "rose")["enrolled"]
    assert list((state_dir / "run").iterdir()) == []
    assert "start the daemon" in command("wearer", "calibrate", "rose", refused=True)


def test_a_suspended_daemon_keeps_nothing_and_comes_back_if_the_command_dies(
    appliance, state_dir, monkeypatch
):
    appliance.ask("a", "enrol")
    monkeypatch.chdir(state_dir / "run")
    with socket.socket(socket.AF_UNIX) as command:
        command.connect(next((state_dir / "run").iterdir()).name)
        command.sendall(b'{"call": "suspend"}\n')
        command.recv(100)
        appliance.wear("a", [numbered_second(0)] * 4)
        with pytest.raises(EmoedgeError, match="being restored"):
            appliance.ask("a", "mark")
    wait_until(
        lambda: appliance.wear("a", [numbered_second(0)]) and appliance.health("a")["enrolled"]
    )
    local_context(None).daemon.refresh()
    assert appliance.ask("a", "days")["days"][-1]["worn_seconds"] < 4


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * 600 + "]" * 600,
        "x = " + "[" * 100_000,
        "a." * 20_000 + "a = 1",
        "\0",
        "x = " + "9" * 9000,
    ],
    ids=["600 deep", "100,000 deep", "dotted key", "binary", "long number"],
)
def test_a_reload_survives_any_file(appliance, text):
    appliance.config.write_text(text)
    with pytest.raises(EmoedgeError, match=r"appliance\.toml"):
        local_context(None).reload()
    assert appliance.wear("a", [numbered_second(0)])


def test_a_reload_survives_a_fault_of_any_kind(appliance, monkeypatch):
    monkeypatch.setattr("tests.support.appliance.load_setup", lambda *_: 1 / 0)
    with pytest.raises(EmoedgeError, match="division"):
        local_context(None).reload()
    assert appliance.wear("a", [numbered_second(0)])


def test_calibration_gives_up_early_without_signal(appliance, command, monkeypatch):
    appliance.ask("a", "enrol")
    assert "not being worn" in command("wearer", "calibrate", "rose", refused=True)
    spoilt = numbered_second(0)
    spoilt[100:140] = float("nan")  # worn, but too much of it is lost
    appliance.wear("a", [spoilt] * 4)
    slept = []

    class Clock:
        time = staticmethod(time.time)
        sleep = staticmethod(slept.append)

        def monotonic(self):
            return sum(slept)

    for module in (session, calibration_prompts):
        monkeypatch.setattr(module, "time", Clock())
    assert "no usable EEG" in command("wearer", "calibrate", "rose", refused=True)
    listed = command("wearer", "list")
    assert (sum(slept), listed["marks"], listed["calibration"]) == (60, {}, None)
