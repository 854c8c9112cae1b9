"""Against a real daemon: a manager sets up the nightly backup, and a carer times an activity."""

import re
import tempfile
from pathlib import Path

import pytest

from tests.support.broker import free_port
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.phones import english_in
from tests.support.records import act, appliance

PASSPHRASE = "ten green bottles"


@pytest.fixture
def home(state_dir):
    context = appliance(state_dir)
    for wearer, name in (("ada", "佐藤"), ("bob", "鈴木"), ("cy", "高橋")):
        with context.wearers.enrol(wearer).open(write=True) as tables:
            tables.set_name(name)
    return context


@pytest.fixture
def link(home, tmp_path):
    page = {"port": free_port(), "codes": True}
    with Daemon(tmp_path, simulated(speed=1, wearer="ada"), sink={"page": page}) as daemon:
        wait_until(lambda: "serving" in daemon.log, 60)
        invite = ["access", "invite", "事務所", "--role", "manager", "--config", daemon.config]
        printed = dict(re.findall(r"(\w+): +(\S+)", run("emoedge", *invite).stdout))
        yield f"{printed['Address']}#code={printed['Code']}"


@pytest.fixture
def stick():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield folder


@pytest.mark.standalone
def test_a_nightly_backup_and_an_activity(home, link, stick, new_phone, tmp_path):
    phone = new_phone("ja")
    w = phone.words
    phone.open(link)

    phone.tap(w("activities.title"), w("activity.music"), w("activities.start"))
    phone.see(w("activities.choose"))
    phone.tap("佐藤", "鈴木", w("activities.start"))
    phone.see(w("activities.started", count=2, activity=w("activity.music")))
    phone.see(w("activities.running"))
    assert not english_in(phone, "test")
    phone.tap(f"{w('activities.end')}: ")
    phone.see_no(w("activities.running"))
    phone.tap(w("activity.music"), w("activities.start"))  # the second time, two taps
    phone.see(w("activities.running"))
    for wearer, running in (("bob", [False, True]), ("cy", [])):
        with home.wearers.store(wearer).open() as tables:
            assert [one.end is None for one in tables.activities()] == running

    phone.tap(w("back.ward"), w("nightly.open"))
    phone.see(w("nightly.off"))
    phone.find(w("nightly.folder")).fill(stick)
    phone.tap(w("nightly.encrypt"))
    for field in ("#nightly-secret [name=passphrase]", "#nightly-secret [name=again]"):
        phone.page.fill(field, PASSPHRASE)
    phone.tap(w("nightly.save"))
    phone.see(w("nightly.running"))
    wait_until(lambda: w("nightly.kept", count=1) in phone.text(), 120, 0.3)
    assert not english_in(phone, "test", stick, "USB")
    phone.tap(w("back.manage"), w("back.ward"))
    phone.see_no(w("nightly.alert"))
    (made,) = Path(stick).iterdir()
    reply = act(appliance(tmp_path / "spare"), "restore", file=made, passphrase=PASSPHRASE)
    assert reply["wearers"] == ["ada", "bob", "cy"]
