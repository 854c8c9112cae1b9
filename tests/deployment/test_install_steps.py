"""The installer's decisions."""

import configparser
import os
import shutil
import stat
import subprocess

import pytest

from tests.deployment.machine import Machine
from tests.support.needs import BIN, ROOT, program

RELEASED_STORE = ROOT / "tests/promises/v1/state/wearers/ada/wearer.db"


@pytest.fixture
def machine(scratch):
    program("systemd-sysusers")
    installed = Machine(scratch / "Ann's pi & co")
    installed.install("1")
    installed.config.write_text("edited")
    (installed.state / "marks").write_text("precious")
    return installed


def test_the_scripts_pass_shellcheck():
    scripts = [*ROOT.glob("systemd/*.sh"), *ROOT.glob("tests/*/*.sh")]
    subprocess.run([program("shellcheck"), *scripts], check=True)


def test_a_first_installation_is_private_and_starts(machine):
    machine.assert_only_version("1")
    assert machine.started() == ["1"]
    assert stat.S_IMODE(machine.state.stat().st_mode) == 0o700
    assert not machine.config.parent.stat().st_mode & stat.S_IRWXO
    assert "bluetooth:x:999:emoedge" in (machine.root / "etc/group").read_text()


def test_an_upgrade_keeps_data_and_configuration(machine):
    machine.install("2")
    machine.assert_only_version("2")
    machine.assert_data_kept()
    assert machine.started() == ["1", "2"]


def test_an_upgrade_does_not_start_a_service_that_was_stopped(machine):
    assert "stays so" in machine.install("2", SERVICE="inactive").stderr
    machine.assert_only_version("2")
    assert machine.started() == ["1"]


@pytest.mark.parametrize(
    ("version", "status", "started"),
    [
        ("unbuildable", 1, ["1"]),
        ("interrupted", 130, ["1"]),
        ("fussy", 1, ["1"]),
        ("crashes", 1, ["1", "crashes", "1"]),
    ],
)
def test_a_failed_upgrade_leaves_the_old_version_working(machine, version, status, started):
    assert "stays in place" in machine.install(version, status=status).stderr
    machine.assert_only_version("1")
    machine.assert_data_kept()
    assert machine.started() == started


@pytest.fixture
def stores(machine):
    """Those of the released version, for three wearers."""
    for wearer in ("migrated", "marked", "replaced"):
        shutil.copytree(RELEASED_STORE.parent, machine.state / "wearers" / wearer)
    return lambda wearer: (machine.state / "wearers" / wearer / "wearer.db").read_bytes()


MIGRATE = f"{BIN}/emoedge wearer mark migrated >&2"


def test_a_failed_upgrade_puts_back_only_the_stores_that_it_migrated(machine, stores):
    others = (
        "echo more >>wearers/marked/wearer.db",
        "cp wearers/migrated/wearer.db new && mv new wearers/replaced/wearer.db",
    )
    started = " && ".join([MIGRATE, *others])
    machine.install("crashes", status=1, ON_START=started, EMOEDGE_STATE_DIR=str(machine.state))
    released = RELEASED_STORE.read_bytes()
    assert stores("migrated") == released != stores("replaced")
    assert stores("marked") == released + b"more\n"
    assert len(list(machine.state.rglob("*.db"))) == 3


def test_an_upgrade_that_works_leaves_no_copy_of_a_store(machine, stores):
    machine.install("2", ON_START=MIGRATE, EMOEDGE_STATE_DIR=str(machine.state))
    assert stores("migrated") != RELEASED_STORE.read_bytes()
    assert len(list(machine.state.rglob("*.db"))) == 3


def test_uninstalling_keeps_the_data_unless_asked(machine):
    machine.install("", "--uninstall")
    left = {path.name for path in machine.root.rglob("*emoedge*")}
    assert left == {"emoedge", "emoedge.toml"}
    assert not (machine.root / "opt/emoedge").exists()
    machine.install("2")
    machine.assert_data_kept()
    for _ in range(2):
        machine.install("", "--uninstall", "--purge")
        assert not list(machine.root.rglob("*emoedge*"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--purge"], "only with --uninstall"),
        (["--uninstal"], "no option '--uninstal'"),
        (["--python"], "needs a path"),
        (["--python=/no/python"], "not Python 3.11"),
    ],
)
def test_a_wrong_option_gets_one_line_and_changes_nothing(scratch, options, cause):
    (line,) = Machine(scratch).install("1", *options, status=2).stderr.splitlines()
    assert cause in line
    assert not list(scratch.iterdir())


def test_the_command_works_on_the_services_data_as_its_user(machine):
    service = [str(machine.state.stat().st_uid), str(machine.state)]
    assert service[0] != "0"
    config = f"--config {machine.config}"
    assert machine.emoedge("wearer", "list") == [*service, f"wearer list {config}"]
    assert machine.emoedge("doctor") == [*service, f"doctor {config}"]
    assert machine.emoedge("doctor", "--config=x") == [*service, "doctor --config=x"]
    assert machine.emoedge("check-config", "x") == [*service, "check-config x"]
    caller = [str(os.geteuid()), str(machine.state)]
    assert machine.emoedge("convert", "a", "b") == [*caller, "convert a b"]
    assert machine.emoedge("access", "list") == [*service, f"access list {config}"]


def test_a_first_installation_unblocks_bluetooth_and_nothing_else(scratch):
    radios = {}
    for number, kind in enumerate(["wlan", "bluetooth", "bluetooth"]):
        (radio := scratch / f"sys/class/rfkill/rfkill{number}").mkdir(parents=True)
        for name, value in {"type": kind, "name": f"radio{number}", "soft": 1}.items():
            (radio / name).write_text(f"{value}\n")
        radios[number] = radio / "soft"
    assert "unblocking the Bluetooth adapter radio2" in Machine(scratch).install("1").stderr
    assert [soft.read_text() for soft in radios.values()] == ["1\n", "0\n", "0\n"]
    assert (scratch / "etc/udev/rules.d/70-emoedge.rules").is_file()
    radios[1].write_text("1\n")
    Machine(scratch).install("2")
    assert radios[1].read_text() == "1\n"


@pytest.mark.parametrize(
    ("before", "timeout"),
    [
        ("[LE]\n#ConnectionSupervisionTimeout=\n[Policy]\nAutoEnable=true", "300"),
        ("[LE]\nConnectionSupervisionTimeout = 100\n", "100"),
    ],
)
def test_a_link_gets_three_seconds_unless_someone_chose_otherwise(scratch, before, timeout):
    (conf := scratch / "etc/bluetooth/main.conf").parent.mkdir(parents=True)
    conf.write_text(before)
    for version in "12":
        Machine(scratch).install(version)
    (parser := configparser.ConfigParser(strict=False)).read(conf)
    assert parser["LE"]["ConnectionSupervisionTimeout"] == timeout
    assert conf.read_text().count("\nConnectionSupervisionTimeout") == 1
    assert (scratch / "restarted").exists() == (timeout == "300")
    Machine(scratch).install("", "--uninstall")
    assert conf.read_text().strip() == before.strip()


def test_the_journal_is_made_to_outlast_a_restart_only_where_the_system_forbids_that(machine):
    ours = machine.root / "etc/systemd/journald.conf.d/45-emoedge.conf"
    assert not ours.exists()
    theirs = machine.root / "usr/lib/systemd/journald.conf.d/40-rpi-volatile-storage.conf"
    theirs.parent.mkdir(parents=True)
    theirs.touch()
    machine.install("2")
    assert "Storage=persistent" in ours.read_text()
    machine.install("", "--uninstall")
    assert not ours.exists()


def test_a_relay_stays_one_and_has_no_page(scratch):
    relay = Machine(scratch)
    assert "sudo emoedge relay join URL CODE" in relay.install("1", "--relay").stdout
    relay.install("2")
    assert "ExecStart=/opt/emoedge/current/bin/emoedge relay run\n" in relay.unit.read_text()
    assert not relay.config.exists()
    service = [str(relay.state.stat().st_uid), str(relay.state)]
    assert relay.emoedge("relay", "join", "a", "b") == [*service, "relay join a b"]
    assert relay.emoedge("doctor") == [*service, "doctor"]


def test_an_appliance_becomes_a_relay_only_once_its_wearers_are_gone(machine, stores):
    assert "move its wearers" in machine.install("2", "--relay", status=2).stderr
    machine.install("", "--uninstall")
    assert "move its wearers" in machine.install("2", "--relay", status=2).stderr
    machine.install("", "--uninstall", "--purge")
    machine.install("2", "--relay")
    assert not list(machine.state.iterdir())


def test_only_with_lsl_does_the_service_wait_for_the_network(machine):
    def waits():
        lines = set(machine.unit.read_text().splitlines())
        return {"Wants=network-online.target", "After=network-online.target"} <= lines

    machine.install("crashes", "--lsl", status=1)
    assert not waits()
    machine.install("2", "--lsl")
    assert waits()
    machine.install("3")
    assert waits()
