import json
import os
import pwd
import re
import shlex
import shutil
import subprocess
import sys
import threading
from datetime import datetime
from types import SimpleNamespace

import pytest

from emoedge.actions.context import local_context
from emoedge.api import Finding, SinkPlugin, StreamInfo, install_command
from emoedge.cli.main import main
from emoedge.config.home import HOME_FILE, Home, write_home
from emoedge.doctor import examination, machine
from emoedge.doctor.findings import with_plain_words
from emoedge.models.library import Library
from emoedge.registry import Registry, installed_plugins
from emoedge_plugins.sources.muse import checks
from tests.support.broker import Broker, free_port
from tests.support.captures import CLASSIC
from tests.support.commands import refusal, run, wait_until
from tests.support.daemon import Daemon, simulated, write_config
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import ROOT, real_data

TECHNICAL = re.compile(r"sudo|ctl\b|pip |Err|org\.|--|/|\[|hci\d|D-Bus")


@pytest.fixture(autouse=True)
def _no_system_bus(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/nonexistent/bus")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    tell_the_time(tmp_path, "echo yes")


def muse(device, end):
    return {"id": device, "options": {"address": f"00:55:DA:00:00:{end}"}}


def follow_advice(said, start):
    command = re.search(f"mend: run: ({start}.*)", said)[1]
    subprocess.run(command.removeprefix("sudo "), shell=True, check=True)


def tell_the_time(folder, answer):
    (folder / "timedatectl").write_text(f"#!/bin/sh\n{answer}\n")
    (folder / "timedatectl").chmod(0o755)


@pytest.fixture
def doctor(tmp_path, capsys, monkeypatch):
    """Gives what was printed, once the exit status and the plain words have been checked."""
    plain_words = []

    def noting(finding):
        plain_words.append((finding := with_plain_words(finding)).plain)
        return finding

    monkeypatch.setattr(examination, "with_plain_words", noting)

    def examine(faults, *devices, **values):
        plain_words.clear()
        config = tmp_path / "emoedge.toml"
        write_config(config, device=list(devices) or [simulated()], **values).chmod(0o644)
        status = main(["doctor", "--config", str(config)])
        said = capsys.readouterr().out
        assert (said.count("FAULT"), said.count("mend:")) == (faults, faults), said
        assert status == min(faults, 1)
        assert len(plain_words) == said.count("\n") - faults - 1
        assert not any(map(TECHNICAL.search, plain_words)), plain_words
        return said

    return examine


@pytest.fixture
def registry(monkeypatch):
    fresh = Registry.discover()
    monkeypatch.setattr(examination, "installed_plugins", lambda: fresh)
    return fresh


def test_a_sound_appliance_passes_and_is_left_as_it_was(doctor, broker, state_dir, monkeypatch):
    with FakeBluez([]) as bluez:
        monkeypatch.setenv(*next(iter(bluez.environment.items())))
        said = doctor(0, muse("a", "0A"), muse("b", "0B"), sink={"mqtt": {"port": broker.port}})
    for subject in ("plugins", "clock", "state folder", "disk", "broker", "lsl", "device b"):
        assert subject in said
    assert said.count("hci0 is on") == 1
    assert not state_dir.exists()


def test_without_a_configuration_it_checks_bluetooth_and_contacts_no_broker():
    said = run("emoedge", "doctor", status=1).stdout
    assert "FAULT Bluetooth service" in said
    assert "broker: not checked" in said
    assert said.endswith("1 fault to mend\n")


def test_json_has_one_whole_finding_a_line():
    said = run("emoedge", "doctor", "--json", status=1).stdout
    findings = [json.loads(line) for line in said.splitlines()]
    assert all(
        list(found) == ["subject", "detail", "remedy", "plain", "message"] for found in findings
    )
    assert all(found["plain"].endswith(".") for found in findings)
    assert [found["subject"] for found in findings if found["remedy"]] == ["Bluetooth service"]


def test_a_user_whom_bluez_refuses_is_told_which_group_to_join(doctor, monkeypatch):
    with FakeBluez([], deny_access=True) as bluez:
        monkeypatch.setenv(*next(iter(bluez.environment.items())))
        assert "usermod -aG bluetooth" in doctor(1, {"id": "a"})


def test_a_broker_that_is_down(doctor):
    assert "cannot be reached" in doctor(1, sink={"mqtt": {"port": free_port()}})


def test_a_password_that_is_refused_and_that_anyone_can_read(doctor, tmp_path):
    with Broker(tmp_path, "allow_anonymous false") as broker:
        said = doctor(2, sink={"mqtt": {"port": broker.port, "username": "a", "password": "s3cr"}})
    assert "check username and password" in said
    assert "s3cr" not in said
    follow_advice(said, "chmod")
    assert (tmp_path / "emoedge.toml").stat().st_mode & 0o777 == 0o640


def test_a_wrong_configuration_does_not_stop_the_other_checks(doctor):
    said = doctor(2, simulated(modle="asymmetry"))
    assert "mend: did you mean 'model'?" in said
    assert "FAULT Bluetooth" in said


def test_devices_that_could_be_taken_for_each_other(doctor, monkeypatch):
    with FakeBluez([]) as bluez:
        monkeypatch.setenv(*next(iter(bluez.environment.items())))
        assert "the same address" in doctor(1, muse("a", "01"), muse("b", "01"))
        assert "have no address" in doctor(1, {"id": "a"}, {"id": "b"})
        assert "6 share one adapter" in doctor(0, *(muse(f"d{n}", f"0{n}") for n in range(6)))


def test_an_appliance_with_no_headband_yet_has_its_radio_checked(tmp_path):
    config = write_config(tmp_path / "emoedge.toml", sink={"page": {"port": free_port()}})
    findings = {found.subject: found for found in examination.examine(config)}
    assert findings["headbands"].plain == "No headband has been added yet."
    assert [subject for subject in findings if findings[subject].remedy] == ["Bluetooth service"]


def test_an_installed_appliance_is_told_to_run_its_installer(tmp_path, monkeypatch):
    assert install_command("lsl").startswith("pip install")
    (tmp_path / "install.sh").touch()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    sudo, *command = shlex.split(install_command("lsl"))
    assert (sudo, command[1:]) == ("sudo", ["--lsl"])
    # It reads its options in order, and stops at --help before it changes anything.
    assert "--lsl" in subprocess.check_output([*command, "--help"], text=True)
    assert install_command("demo").endswith(f"requirements.txt && sudo {command[0]}")


def test_what_the_running_daemon_meets_is_told(tmp_path, monkeypatch):
    capture = real_data(f"captures/{CLASSIC}.tsv")
    refusing = {"address": "00:55:DA:00:00:01", "capture": capture, "connect_error": "busy"}
    with FakeBluez([refusing]) as bluez:
        monkeypatch.setenv(*next(iter(bluez.environment.items())))
        with Daemon(tmp_path, muse("a", "01"), muse("off", "02"), sink={"jsonl": {}}) as daemon:
            wait_until(lambda: "busy" in daemon.log and "not found" in daemon.log)
            findings = list(examination.examine(daemon.config))
            bluez.set("adapter", powered=False)
            monkeypatch.setattr(checks, "_SECOND_LOOK", 0)
            wait_until(lambda: daemon.log.count("is switched off") >= 2)
            adapter_off = list(examination.examine(daemon.config))
    (refused,) = [found for found in findings if found.remedy]
    assert (refused.subject, "busy" in refused.detail) == ("device a", True)
    assert not TECHNICAL.search(refused.plain)
    assert refused.message.params["advice"]["code"] == "headband.no_connection"
    devices = [found for found in findings if found.subject.startswith("device")]
    assert [found.message.code for found in devices] == [
        "checkup.device_silent",
        "checkup.device_missing",
    ]
    (fault,) = [found for found in adapter_off if found.remedy]
    assert fault.message.code == "checkup.bluetooth_off"
    assert not any(found.subject.startswith("device") for found in adapter_off)


def test_a_damaged_store_is_found_though_its_wearer_has_no_headband(doctor, state_dir):
    shutil.copytree(ROOT / "tests/promises/v1/state/wearers", state_dir / "wearers")
    said = doctor(1)
    assert "wearers' stores: all 1 open" in said
    assert "FAULT backup: No complete backup" in said
    (state_dir / "wearers/ada/wearer.db").write_bytes(b"not a database" * 999)
    assert "FAULT wearer ada: the wearer's store is damaged" in doctor(2)
    assert "device one" not in doctor(2, simulated(wearer="ada"))


def test_the_clock_is_right_only_in_a_zone_that_someone_chose(state_dir, monkeypatch):
    monkeypatch.setenv("TZ", "Europe/London")
    (unset,) = machine.check_clock(state_dir)
    assert "keeps London time" in unset.plain
    assert "right" not in unset.plain
    write_home(state_dir, Home(zone="Asia/Tokyo"))
    (chosen,) = machine.check_clock(state_dir)
    assert (chosen.plain, "in Asia/Tokyo" in chosen.detail) == ("The clock is right.", True)
    (state_dir / HOME_FILE).write_text("{")
    assert [bool(found.remedy) for found in machine.check_clock(state_dir)] == [True, False]


def test_a_missing_configuration_is_bad_input(tmp_path):
    assert "nowhere.toml" in refusal("emoedge", "doctor", "--config", tmp_path / "nowhere.toml")


@pytest.mark.parametrize(
    ("answer", "faults", "words"), [("echo no", 1, "set-ntp"), ("exit 1", 0, "cannot say")]
)
def test_a_clock_that_is_not_known_to_be_right(doctor, tmp_path, answer, faults, words):
    tell_the_time(tmp_path, answer)
    assert words in doctor(faults)


def test_a_clock_that_was_never_set(doctor, monkeypatch):
    monkeypatch.setattr(machine, "datetime", SimpleNamespace(now=lambda _: datetime(1970, 1, 2)))
    assert "is in the past" in doctor(1)


def test_a_state_folder_that_cannot_be_written(doctor, state_dir):
    state_dir.write_text("a file is in its place")
    assert "cannot be written" in doctor(1)


def test_a_file_left_by_another_user(doctor, state_dir):
    if os.geteuid():
        pytest.skip("only root can give a folder away")
    local_context(None).pauses.pause("one", "one", now=1.0)
    os.chown(state_dir, 54321, 54321)
    assert "sudo chown -hR 54321:" in doctor(1)
    os.chown(state_dir, pwd.getpwnam("nobody").pw_uid, -1)
    follow_advice(doctor(1), "sudo chown")
    doctor(0)


def test_a_full_disk(doctor, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5_000_000))
    assert "only 5 MB" in doctor(1)


def test_a_damaged_model_and_the_device_that_chose_it(doctor, state_dir):
    library = Library(state_dir, installed_plugins())
    path = library.folder / "mine.emomodel"
    library.find("asymmetry", StreamInfo()).save(path)
    local_context(None).choices.choose_for_device("one", "mine")
    local_context(None).pauses.pause("one", "one", now=1.0)
    assert "model mine (untrained) fits source simulator; it is PAUSED" in doctor(0)
    path.write_bytes(path.read_bytes()[:100])
    said = doctor(1)
    assert f"delete {path}" in said
    assert "device one" not in said
    path.unlink()
    assert "models use NAME --device one" in doctor(1)


def test_a_model_that_does_not_exist(doctor):
    assert "did you mean 'asymmetry'?" in doctor(1, simulated(model="asymetry"))


def test_liblsl_is_a_fault_only_for_those_who_use_it(tmp_path, broker):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library was not found')")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    for device, status in ((simulated(), 0), ({"id": "a", "source": "lsl"}, 1)):
        config = write_config(tmp_path / "emoedge.toml", device=[device])
        said = run("emoedge", "doctor", "--config", config, status=status, env=environment).stdout
        assert "PYLSL_LIB" in said


def test_a_plugin_that_does_not_load(doctor, registry):
    registry.broken["theirs"] = "ImportError: no module named torch"
    assert "FAULT plugin theirs: ImportError" in doctor(1)


def test_checks_that_raise_or_hang_are_faults_and_the_rest_go_on(doctor, registry, monkeypatch):
    monkeypatch.setattr(examination, "PATIENCE_SECONDS", 3)
    release = threading.Event()
    checks = {
        "raises": lambda _: [1 / 0],
        "hangs": lambda _: release.wait() and [],
        "works": lambda _: [Finding("last", "reached")],
    }
    for name, check in checks.items():
        registry.sinks.by_name[name] = SinkPlugin(name, print, check=check)
    said = doctor(2, sink={name: {} for name in checks})
    release.set()
    assert "ZeroDivisionError" in said
    assert "hangs: the check got no answer" in said
    assert "last: reached" in said
