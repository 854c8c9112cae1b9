"""The installed relay, in its sandbox and on real BlueZ. Its base unit runs beside it, deaf."""

import re

import pytest

from tests.support.captures import ATHENA_WORN
from tests.support.daemon import write_config
from tests.vm.appliance import eventually, muse

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(3600)]

BASE = "env EMOEDGE_STATE_DIR=/srv/base DBUS_SYSTEM_BUS_ADDRESS=unix:path=/none"
EMOEDGE = f"{BASE} /opt/emoedge/current/bin/emoedge"


@pytest.fixture(scope="module")
def pi(start, bare_disk):
    with start(bare_disk) as pi:
        pi.check_out("today")
        assert "emoedge relay join" in pi.type("sudo systemd/install.sh --relay", seconds=3600)
        yield pi


def test_it_joins_and_streams_and_keeps_nothing(pi, hub):
    headband = pi.radio.switch_on(1, ATHENA_WORN)
    sinks = {"mqtt": {}, "page": {"tls": True, "codes": True}}
    device = muse(address=headband.address, pulse=True)
    pi.write(
        "/srv/base.toml", write_config(pi.folder / "b", device=[device], sink=sinks).read_text()
    )
    pi.run(f"systemd-run --unit base {EMOEDGE} run --config /srv/base.toml")
    eventually(hub.health_now)
    invited = pi.run(f"{EMOEDGE} access invite Lounge --role relay --config /srv/base.toml")
    joined = pi.type("sudo " + re.search("emoedge relay join .*", invited)[0])
    assert re.search("Fingerprint: .*", invited)[0] in joined
    assert hub.streams(seconds=8)["contact"]
    health = hub.health_now()
    assert (health["relay"], health["pulse_sensor"]) == ("Lounge", "on")
    links = headband.connects
    pi.radio.drop(headband)
    eventually(lambda: headband.connects > links)
    hub.streams()
    assert (pi.show("NRestarts"), pi.run("ls -A /var/lib/emoedge")) == ("0", "relay.json\n")
    pi.run("systemctl stop base")
    eventually(lambda: not headband.connected)
