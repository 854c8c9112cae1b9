"""systemd's own verdict on the unit, and the example configuration."""

import subprocess

import trustme

from tests.support.commands import run
from tests.support.needs import BIN, ROOT, program

UNIT = ROOT / "systemd/emoedge.service"


def analyse(*arguments):
    command = [program("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_unit_verifies_without_a_word(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/emoedge/current/bin", str(BIN)))
    done = analyse("verify", "--recursive-errors=no", unit)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchDogSec"))
    assert analyse("verify", "--recursive-errors=no", unit).returncode != 0


def test_the_exposure_is_at_most_two():
    done = analyse("security", "--offline=true", "--threshold=20", UNIT)
    assert done.returncode == 0, done.stdout + done.stderr


def test_states_reach_neither_the_journal_nor_a_core_dump():
    assert {"StandardOutput=null", "LimitCORE=0"} <= set(UNIT.read_text().splitlines())


def test_the_example_configuration_is_valid_with_and_without_its_suggestions(tmp_path):
    example = ROOT / "systemd/emoedge.toml"
    assert "source muse" in run("emoedge", "check-config", example).stdout
    lines = example.read_text().splitlines()
    full = tmp_path / "full.toml"
    full.write_text("\n".join(line.removeprefix("# ") if " = " in line else line for line in lines))
    (tmp_path / "mqtt-password").write_text("secret")
    trustme.CA().cert_pem.write_to_path(tmp_path / "broker-ca.pem")
    assert "node ward-a" in run("emoedge", "check-config", full).stdout
