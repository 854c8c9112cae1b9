"""From the released version to today's, with a wearer in place. Each is measured on the way."""

import itertools
import json
import statistics
import time

import pytest

from tests.support.captures import CLASSIC
from tests.support.needs import ROOT
from tests.vm.appliance import CONFIG, eventually, muse

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(7200)]

STORED = json.loads((ROOT / "tests/promises/v1/expected.json").read_text())["wearer"]
SPELLS, SPELL = 3, 20  # of measuring CPU time, and the seconds of each
WRITING_SECONDS = 240
UNITS = ("emoedge", "dbus", "bluetooth")


@pytest.fixture(scope="module")
def pi(start, bare_disk):
    with start(bare_disk) as pi:
        pi.check_out("released")
        pi.type("sudo rfkill unblock bluetooth; sudo systemd/install.sh", seconds=3600)
        pi.run("cp -r /srv/share/stored/wearers /var/lib/emoedge; chown -R emoedge: ~emoedge")
        pi.radio.switch_on(1, CLASSIC)
        pi.configure(muse() | {"wearer": "ada"})
        yield pi


def assert_wearer_is_whole(hub):
    assert hub.streams()["model"]["basis"] == "personal"
    learning = hub.ask("learning")
    assert learning["marks"] == STORED["marks"]
    assert STORED["personal_model"].items() <= learning["personal_model"].items()


def cpu(pi, hub):
    """The share of the emulated core that each process takes, by its ticks in /proc."""
    files = " ".join(f"/proc/{pi.show('MainPID', unit)}/stat" for unit in UNITS)

    def ticks():
        uptime, *lines = pi.run(f"cat /proc/uptime {files}").splitlines()
        return float(uptime.split()[0]), [sum(map(int, line.split()[13:15])) for line in lines]

    hub.streams(seconds=10)
    seen, readings = len(hub.states()), [ticks()]
    for _ in range(SPELLS):
        time.sleep(SPELL)
        readings.append(ticks())
    assert "no_signal" not in {state["reason"] for state in hub.states()[seen:]}
    spells = [
        [(late - early) / (end - start) for early, late in zip(before, after, strict=True)]
        for (start, before), (end, after) in itertools.pairwise(readings)
    ]
    each = zip(UNITS, map(statistics.mean, zip(*spells, strict=True)), strict=True)
    totals = ", ".join(f"{sum(spell):.1f}" for spell in spells)
    return f"{totals} % of a core ({', '.join(f'{unit} {share:.1f}' for unit, share in each)})"


def test_the_released_version_runs(pi, hub, figure):
    assert_wearer_is_whole(hub)
    figure(f"CPU, released: {cpu(pi, hub)}")


def test_an_upgrade_that_fails_after_it_has_opened_the_stores_is_undone(pi, hub):
    released = pi.run("readlink /opt/emoedge/current")
    pi.check_out("today")
    never_ready = "s/^TimeoutStartSec=.*/TimeoutStartSec=75\\nUnsetEnvironment=NOTIFY_SOCKET/"
    pi.type(f"sed -i '{never_ready}' systemd/emoedge.service")
    said = pi.type("sudo systemd/install.sh", status=1, seconds=3600)
    assert "the version that was installed stays in place" in said
    assert "putting back a wearer's store" in said
    assert pi.run("readlink /opt/emoedge/current") == released
    assert_wearer_is_whole(hub)


def test_the_upgrade_keeps_wearer_model_and_configuration(pi, hub):
    configuration = pi.run(f"cat {CONFIG}")
    pi.check_out("today")
    said = pi.type("sudo systemd/install.sh --lsl", seconds=3600)
    assert "Code:" not in said
    assert pi.run(f"cat {CONFIG}") == configuration
    assert_wearer_is_whole(hub)
    assert hub.health_now()["notifications"] == "D-Bus"
    assert (
        pi.run("ls /opt/emoedge/releases | wc -l; find ~emoedge -name '*.db' | wc -l") == "1\n1\n"
    )


def test_what_streaming_costs(pi, hub, figure):
    def written():
        """Bytes and flushes, by the kernel's count for the whole disk."""
        fields = pi.run("cat /sys/block/vda/stat").split()
        return int(fields[6]) * 512, int(fields[15])

    def stored_minutes():
        return len(hub.ask("timeline")["minutes"])

    pi.run("sync")
    figure(f"CPU, today: {cpu(pi, hub)}")
    minutes = stored_minutes()
    pi.run("journalctl --sync; sync")
    before = written()
    time.sleep(WRITING_SECONDS)
    pi.run("sync")
    size, flushes = (late - early for early, late in zip(before, written(), strict=True))
    assert stored_minutes() >= minutes + WRITING_SECONDS // 60 - 1
    day = 86400 / WRITING_SECONDS
    figure(f"Disk, for a day: {size * day / 1e6:.0f} MB and {flushes * day:.0f} flushes")


def test_lsl_starts_in_the_sandbox(pi, hub):
    pi.configure(muse() | {"wearer": "ada"}, sink={"mqtt": {}, "lsl": {}})
    eventually(lambda: "liblsl" in pi.run(f"cat /proc/{pi.show('MainPID')}/maps"))
    hub.streams()
    assert hub.health_now()["sink_error"] is None
