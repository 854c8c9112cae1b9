"""`emoedge doctor --headband`, through the real bleak. What the wearer does is planted."""

import json
import os
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from emoedge.api import Finding
from emoedge.cli.main import main
from emoedge.doctor import headband, stream
from emoedge.doctor.report import save_report
from tests.support.captures import CLASSIC
from tests.support.daemon import simulated, write_config
from tests.support.fake_bluez import FakeBluez
from tests.support.fake_bluez.headband import SERIAL
from tests.support.needs import BIN, real_data

ONE = "00:55:DA:00:00:01"
DOING = {"blink": "blinking", "clench": "clenching", "close your eyes": "closing the eyes"}


def fake_headband(**settings):
    capture = real_data(f"captures/{CLASSIC}.tsv")
    return FakeBluez([{"address": ONE, "capture": capture, "speed": 20, **settings}])


def wear(bluez, *arguments, obliging):
    """The findings by subject, with someone at the terminal who does as asked, or does not."""
    command = [BIN / "emoedge", "doctor", "--json", "--headband", *arguments]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=os.environ | bluez.environment, text=True, **pipes) as run:
        for line in run.stderr:
            if "Press Enter" in line:
                asked = [doing for words, doing in DOING.items() if words in line and obliging]
                bluez.set(ONE, doing="".join(asked))
                print(file=run.stdin, flush=True)
        return {found["subject"]: found for found in map(json.loads, run.stdout)}


def faults(findings):
    return {subject for subject, found in findings.items() if found["remedy"]}


def test_a_wearer_who_does_as_asked_passes_and_the_report_names_no_headband(tmp_path):
    report = tmp_path / "report.json"
    with fake_headband(discovery_seconds=0.5) as bluez:
        findings = wear(bluez, ONE, "--report", report, obliging=True)
        seen = bluez.report(ONE)
    assert faults(findings) == {"rate"}, findings  # it plays twenty times too fast
    assert findings["model"]["detail"] == "Muse 2016, firmware 1.2.13"
    assert findings["battery"]["detail"] in ("88 %", "80 %")  # by its status, or its telemetry
    assert "services discovered in" in findings["connection"]["detail"]
    assert findings["loss"]["detail"].startswith("0.0%")
    assert {"contact", "blinks", "jaw", "closed eyes"} <= set(findings)
    assert (seen["commands"][-1], seen["connected"]) == ("h", False)
    assert json.loads(report.read_text())["findings"] == list(findings.values())
    assert not any(secret in report.read_text() for secret in (ONE, SERIAL, "Muse-0001"))


def test_a_wearer_who_does_nothing_on_a_lossy_link_fails():
    with fake_headband(lose=0.04) as bluez:
        findings = wear(bluez, obliging=False)
    assert faults(findings) == {"blinks", "jaw", "closed eyes", "loss", "rate"}, findings


@pytest.mark.parametrize(("inside", "remedy"), [(0, "come nearer"), (0.029, "radio is not the")])
def test_loss_inside_the_headband_is_not_blamed_on_the_distance(inside, remedy):
    monitor = stream.StreamMonitor(None, print)
    monitor.seconds = [SimpleNamespace(quality=SimpleNamespace(loss=0.03))]
    monitor.status = {"headband_loss": inside}
    assert remedy in headband._of_loss(monitor).remedy


def test_a_headband_that_is_off(monkeypatch, capsys):
    monkeypatch.setattr("emoedge_plugins.sources.muse.discovery._SCAN_SECONDS", 0.1)
    with fake_headband(off=True) as bluez:
        monkeypatch.setenv(*next(iter(bluez.environment.items())))
        assert main(["doctor", "--headband", "--wait", "2"]) == 1
    assert "FAULT connection" in capsys.readouterr().out


@pytest.mark.parametrize(("rate", "is_fault"), [(256.3, False), (220, True)])
def test_the_true_rate_is_told_through_jitter_and_a_new_link(monkeypatch, rate, is_fault):
    monitor, chance = stream.StreamMonitor(None, print), np.random.default_rng(0)
    for start, seconds in ((0, 3), (10, 60)):
        for end in range(256, 256 * seconds, 256):
            at = start + end / rate + chance.normal(0, 0.03)
            monkeypatch.setattr(stream.time, "monotonic", lambda at=at: at)
            monitor._note_arrival(end)
    measured, error = monitor.rate()
    assert abs(measured - rate) < error < 0.2
    assert bool(headband._of_rate((measured, error), 256).remedy) == is_fault


def test_a_report_is_cleared_of_what_a_message_let_through(tmp_path):
    told = f"MuseS-1A2B at dev_{ONE.replace(':', '_')}, usermod -aG bluetooth rose'"
    save_report(tmp_path / "report.json", [Finding("connection", told)])
    (found,) = json.loads((tmp_path / "report.json").read_text())["findings"]
    assert found["detail"] == "... at dev_..., usermod -aG bluetooth ...'"


def test_bad_input_is_refused_before_the_wearer_is_troubled(tmp_path, capsys):
    config = write_config(tmp_path / "a.toml", device=[simulated("a"), simulated("b")])
    for arguments, words in (
        (["--report", config], "add --headband"),
        (["--headband", "--report", config], "it exists"),
        (["--headband", "--report", tmp_path / "no" / "report"], "check the path"),
        (["--headband", "nonsense"], "give an address"),
        (["--headband", "--config", config], "--device a or b"),
        (["--headband", "--config", config, "--device", "a"], "is no headband"),
    ):
        assert main(["doctor", *map(str, arguments)]) == 2
        assert words in capsys.readouterr().err
