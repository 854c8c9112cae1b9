"""A care home's first day, from an empty state folder, with nothing but two phones."""

import csv
import io
import re
import subprocess
from contextlib import ExitStack, closing

import pytest

from tests.support.broker import Broker, Subscriber, free_port
from tests.support.captures import CLASSIC
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import program, real_data
from tests.support.phones import ChromiumPhone, WebKitPhone, english_in

ROOM = '=Room <b>"12"'
NOTE = '=1+1 <img src=x> "sang" along'
NAME, SHIFT, DAUGHTER = "佐藤", "日勤", "長女"
TRACES = """() => document.querySelectorAll("#trace path[d*=L]").length"""
STATES = "emoedge/+/+/state"
PASSWORD, PASSPHRASE = "the broker's own", "ten green bottles"


@pytest.fixture(params=["chromium", pytest.param("webkit", marks=pytest.mark.standalone)])
def new_phone(request):
    """Japanese in Chromium, and English in WebKit."""
    with ExitStack() as stack:
        if request.param == "webkit":
            yield lambda: stack.enter_context(closing(WebKitPhone()))
        else:
            browser = request.getfixturevalue("browser")
            yield lambda: stack.enter_context(closing(ChromiumPhone(browser, "ja")))


@pytest.fixture
def hub(tmp_path):
    """A listener on a broker that wants a password."""
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", passwords, "ward", PASSWORD], check=True
    )
    with (
        Broker(tmp_path, f"password_file {passwords}") as broker,
        Subscriber(broker.port, prepare=lambda c: c.username_pw_set("ward", PASSWORD)) as listener,
    ):
        listener.port = broker.port
        yield listener


@pytest.fixture
def installed(tmp_path):
    """The daemon as the installer leaves it, the link in its QR code, and its fingerprint."""
    capture = real_data(f"captures/{CLASSIC}.tsv")
    headband = {"address": "00:55:DA:00:00:01", "capture": capture, "board": "Blackcomb"}
    page = {"port": free_port(), "codes": True, "tls": True, "ward": True}
    with (
        FakeBluez([headband]) as bluez,
        Daemon(tmp_path, env=bluez.environment, sink={"page": page}) as daemon,
    ):
        wait_until(lambda: "serving" in daemon.log, 60)
        invite = ["access", "invite", "事務所", "--role", "manager", "--config", daemon.config]
        printed = dict(re.findall(r"(\w+): +(\S+)", run("emoedge", *invite).stdout))
        yield daemon, f"{printed['Address']}#code={printed['Code']}", printed["Fingerprint"]


def test_a_home_goes_from_an_empty_appliance_to_a_withdrawal(
    installed, hub, new_phone, state_dir, tmp_path
):
    daemon, link, fingerprint = installed
    manager, address = new_phone(), link.partition("#")[0]
    w = manager.words

    def english_left(phone):
        return phone.language == "ja" and english_in(phone, ROOM, NOTE, "rose", "test", address)

    def manage(screen):
        manager.tap(w("back.manage"), w(screen))

    manager.open(link)
    manager.tap(w("headbands.add_title"), w("headbands.look"), f"{w('headbands.add')}: ")
    manager.type(w("headbands.name"), ROOM)
    manager.tap(w("headbands.name_save"))
    manager.see(w("headbands.added", name=ROOM))
    manager.tap(w("pulse.on"))
    manager.see(w("pulse.cost"))
    manager.tap(w("pulse.on"))
    manager.see(w("pulse.off"))

    manage("broker")
    for name, text in {"host": "127.0.0.1", "port": hub.port, "username": "ward"}.items():
        manager.type(w(f"broker.{name}"), str(text))
    manager.type(w("broker.password"), PASSWORD[:5])
    manager.tap(w("broker.test"))
    manager.see(w("failure.technical"))
    assert not english_left(manager)
    manager.type(w("broker.password"), PASSWORD[5:])
    manager.tap(w("save"))
    manager.see(w("broker.in_use", host="127.0.0.1"))
    assert hub.health("name", "+") == ROOM

    manage("phones")
    manager.type(w("phones.whose"), SHIFT)
    manager.tap(w("phones.make_code"), w("phones.warning"))
    manager.see(fingerprint.replace(":", " "))
    code = re.search(r"\w{4}-\w{4}-\w{4}", manager.text())[0]

    carer = new_phone()
    carer.open(address)
    carer.type(w("sign_in.code"), code.lower())
    carer.tap(w("sign_in.go"))
    carer.see(w("you", name=SHIFT, role=w("role.carer")))
    manager.see(w("phones.joined", name=SHIFT))
    assert carer.run("() => document.getElementById('to-manage').hidden")
    carer.tap(ROOM, w("set_up"))
    carer.type(w("code_name"), "rose")
    carer.tap(w("hand_over.go_on"))
    carer.see(w("consent.for", name="rose"))
    carer.tap(w("consent.basis.representative"))
    carer.type(w("consent.by_field"), DAUGHTER)
    carer.type(w("shown_name"), NAME)
    carer.tap(w("consent.record"), w("trace.title"))
    wait_until(lambda: carer.run(TRACES) == 5, 90, 0.2)  # four electrodes, and the pulse
    carer.see(w("worn_by", name=NAME))
    assert not english_left(carer)
    carer.tap(w("marking.more"), w("activity.music"))
    carer.type(w("marking.note"), NOTE)
    carer.tap(w("marking.save"))
    carer.see(w("undo"))
    carer.tap(w("tab.learning"))
    carer.see(w("learning.marks.note"))
    assert not english_left(carer)
    carer.tap(w("tab.history"))
    carer.see(NOTE)
    carer.see(f"{w('activity.music')} · {w('history.marked_by', name=SHIFT)}")

    manage("people")
    manager.tap(f"{w('people.data')}: {NAME}")
    exported = manager.save(w("file.save")).decode("utf-8-sig")
    assert f"'{NOTE}" in [cell for row in csv.reader(io.StringIO(exported)) for cell in row]
    manager.tap(w("done"), f"{w('people.report')}: {NAME}", w("people.report_go"))
    manager.see(w("file.open"))
    manager.open(manager.run("() => document.getElementById('open-file').href"))
    manager.see(NOTE)
    assert manager.run("() => document.documentElement.lang") == manager.language
    assert manager.run("() => document.styleSheets[0].cssRules.length")

    manager.open(f"{address}?manage=backup")
    manager.tap(w("backup.make"))
    manager.type(w("backup.passphrase"), PASSPHRASE)
    manager.type(w("backup.again"), PASSPHRASE)
    manager.tap(w("backup.go"))
    (backup := tmp_path / "saved.zip").write_bytes(manager.save(w("file.save")))
    manager.tap(w("done"))
    carer.tap(f"{w('remove')}: {w('mark.good')}", w("remove_it"))
    carer.see_no(w("history.remove.title"))
    carer.see_no(NOTE)
    manager.choose_file(w("restore.file"), backup)
    manager.type(w("restore.passphrase"), PASSPHRASE)
    manager.tap(w("restore.go"), w("restore.replace"))
    assert not english_left(manager)
    manager.tap(w("restore.go"))
    manager.see_no(w("restore.replace"))
    heard = len(hub.on(STATES))
    wait_until(lambda: len(hub.on(STATES)) > heard)
    assert daemon.log.count("is streaming") <= 2  # only the pulse's switch may break the link
    carer.open(carer.run("() => location.href"))
    carer.see(NOTE)

    manage("people")
    manager.tap(f"{w('people.withdraw')}: {NAME}", w("people.withdraw_sure"))
    manager.tap(w("people.withdraw_go"))
    manager.see(w("people.withdrawn", name=f"{NAME} · rose"))
    carer.see(w("changed.nobody", meant=NAME, headband=ROOM))
    carer.tap(w("ok"), w("tab.now"))
    carer.see(w("reason.paused.detail"))
    carer.see(w("set_up"))
    kept = b"".join(file.read_bytes() for file in state_dir.rglob("*") if file.is_file())
    for private in ("sang", DAUGHTER, NAME):
        assert private.encode() not in kept
        assert private not in carer.run("() => JSON.stringify(localStorage)")

    manage("phones")
    manager.tap(f"{w('phones.revoke')}: {SHIFT}")
    manager.see(w("phones.revoke_text"))
    manager.tap(w("phones.revoke"))
    carer.see(w("sign_in.help"))
    manage("log")
    for deed in ("add_device", "set_pulse", "enrol"):
        manager.see(w("log.entry", deed=w(f"log.action.{deed}"), what=ROOM))
    for deed in ("withdraw", "report"):
        manager.see(w(f"log.action.{deed}"))
    assert not english_left(manager)
    assert [event.json["type"] for event in hub.on("emoedge/+/+/event")].count("mark") == 1
    logged = manager.run("() => document.getElementById('log-list').innerText")
    told = logged + daemon.log + b" ".join(one.payload for one in hub.messages).decode()
    for private in ("rose", "sang", PASSWORD, PASSPHRASE, code):
        assert not re.search(rf"\b{private}\b", told)
    assert NAME not in told
    assert DAUGHTER not in told
