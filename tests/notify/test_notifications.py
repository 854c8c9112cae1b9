"""A real daemon and real Apprise, with a service on loopback."""

import io
import time
import zipfile

import pytest

from emoedge.api import NotifyOptions
from emoedge.testing import check_sink
from emoedge_plugins.sinks.notify import delivery, plugin, sink
from tests.support.appliance import manual, numbered_second
from tests.support.commands import wait_until
from tests.support.inbox import SECRET, Inbox
from tests.support.served import Served


@pytest.fixture(autouse=True)
def quickly(state_dir, monkeypatch):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")
    monkeypatch.setattr(sink, "_LOOK_SECONDS", 0.02)


@pytest.fixture
def inbox():
    with Inbox() as running:
        yield running


def mark_distress(served, device="a"):
    served.call("enrol", device, name="Frau Müller")
    served.call("mark", device, label="distress", note="A private note")
    served.wear(device, [numbered_second(0)])
    return wait_until(lambda: served.card(device)["attention"])[0]


def backed_up(served):
    served.call("backup")
    (file,) = served.state_dir.glob("tmp/*/*.zip")
    archive = zipfile.ZipFile(io.BytesIO(file.read_bytes()))
    return b"".join(map(archive.read, archive.namelist()))


def test_a_manager_sets_it_up_and_phones_are_told_until_a_carer_acknowledges(
    tmp_path, inbox, caplog
):
    caplog.set_level("DEBUG")
    with Served(tmp_path) as served:
        replies = [
            served.call(
                "set_notifications",
                add_url=inbox.url,
                language="de",
                repeat_minutes=0.002,
                repeats=20,
            )
        ]
        assert (replies[0]["services"][0]["name"], inbox.tries) == ("json", 0)
        need = mark_distress(served)
        wait_until(lambda: len(inbox.texts) >= 2)
        line = "Room 1: Eine Pflegekraft hat Belastung markiert."
        assert inbox.texts[:2] == [line, f"Noch offen: {line}"]

        carer = served.access.redeem(served.access.invite("Nachtdienst", "carer"))[0]
        served.call("acknowledge", key=carer, kind="distress", since=need["since"], by="Another")
        assert served.call("acknowledge", kind="distress")["acknowledged"]["by"] == "Nachtdienst"
        served.restart()
        served.wear("a", [numbered_second(1)])
        (need,) = wait_until(lambda: served.card()["attention"])
        assert need["acknowledged"]["by"] == "Nachtdienst"

        served.call("enrol", "b", consent={"by": "A", "basis": "own", "review_on": "2020-01-01"})
        served.wear("b", [numbered_second(0)])
        wait_until(lambda: "b: Die Einwilligung muss überprüft werden." in inbox.texts)
        served.call("acknowledge", "b", kind="consent_due")

        replies += [served.call(one) for one in ("notifications", "settings", "log", "ward")]
        assert SECRET not in f"{replies} {caplog.text}"
        assert SECRET.encode() not in backed_up(served)
        assert not any(word in str(inbox.messages) for word in ("rose", "Müller", "private"))
        assert not served.call("set_notifications", remove=replies[0]["services"][0]["id"])[
            "services"
        ]
        assert served.supervisor.sink_options("notify") is None


def test_a_service_that_hangs_or_fails_holds_nothing_up_and_is_reported(tmp_path, inbox, caplog):
    with Inbox() as stuck, Served(tmp_path, devices=[manual("a", name="Müller's room")]) as served:
        stuck.status = 500
        stuck.open.clear()
        served.reload(sink={**served.values["sink"], "notify": {"urls": [stuck.url, inbox.url]}})
        mark_distress(served)
        wait_until(lambda: inbox.texts and stuck.tries)
        assert inbox.texts == ["a: a carer has marked distress."]  # not under the wearer's name
        assert served.call("pause")["saved"]
        stuck.open.set()
        trouble = wait_until(lambda: served.call("notifications")["trouble"])
        assert trouble == {"code": "notify.not_delivered", "params": {"service": "1 (json)"}}
        stuck.status = 200
        wait_until(lambda: stuck.texts and not served.call("notifications")["trouble"])
        assert len(inbox.texts) == 1
        assert SECRET not in caplog.text
        assert SECRET.encode() not in backed_up(served)
        assert served.call("set_notifications", status=400)["code"] == "notifications_fixed"


def test_a_sender_that_never_ends_is_ended(inbox, monkeypatch):
    monkeypatch.setattr(delivery, "SEND_SECONDS", 0.01)
    (finding,) = delivery.check(NotifyOptions(urls=(inbox.url,)), "ward")
    assert finding.message.code == "notify.not_delivered"


def test_a_test_sends_but_a_check_up_does_not(tmp_path, inbox):
    with Served(tmp_path) as served:
        assert served.call("test_notifications", status=400)["code"] == "no_service"
        options = {"urls": [inbox.url], "language": "ja", "heartbeat_url": inbox.heartbeat_url}
        served.reload(sink={**served.values["sink"], "notify": options})
        (finding,) = delivery.check(NotifyOptions(**options), None)
        assert (finding.remedy, inbox.tries) == (None, 0)
        assert served.call("test_notifications")["ok"]
        assert inbox.texts[0].startswith("これはテストです")
        assert SECRET.encode() not in backed_up(served)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"add_url": f"nosuch://127.0.0.1/{SECRET}"}, "no address of a known service"),
        ({"add_url": f"127.0.0.1/{SECRET}"}, "no address of a known service"),
        ({"add_url": f"json://127.0.0.1/{SECRET}?Templ%61te=/etc/hostname"}, "names a file"),
        ({"heartbeat_url": f"file:///{SECRET}"}, "begins with https"),
        ({"quiet_from": "22:00"}, "a start and an end"),
        ({"quiet_from": "25:00", "quiet_until": "6"}, "such as 22:00"),
    ],
)
def test_bad_settings_are_refused_without_quoting_a_url(tmp_path, arguments, cause):
    with Served(tmp_path) as served:
        refusal = served.call("set_notifications", status=400, **arguments)
        assert cause in refusal["error"]
        assert SECRET not in str(refusal)
        assert not (served.state_dir / "settings/notify.json").exists()


def test_the_heartbeat_goes_on_only_while_states_flow(tmp_path, inbox, monkeypatch):
    with Served(tmp_path) as served:
        served.call(
            "set_notifications", heartbeat_url=inbox.heartbeat_url, heartbeat_minutes=0.0005
        )
        wait_until(lambda: inbox.beats > 2)
        inbox.status = 404
        assert wait_until(lambda: served.call("notifications")["trouble"])
        monkeypatch.setattr(sink, "_STALLED_SECONDS", 0)

        def has_stopped():
            before = inbox.beats
            time.sleep(0.3)
            return inbox.beats == before

        wait_until(has_stopped)


def test_the_homes_own_needs_are_shown_told_and_acknowledged(tmp_path, inbox):
    with Served(tmp_path) as served:
        served.reload(sink={**served.values["sink"], "notify": {"urls": [inbox.url]}})
        served.supervisor.attention.report("relay_silent", {"r1": "Lounge"})
        wait_until(lambda: inbox.texts)
        assert inbox.texts == ["The relay Lounge is silent. Check its power and network."]
        served.call("acknowledge", "b", kind="relay_silent")
        (need,) = wait_until(
            lambda: [n for n in served.call("ward")["attention"] if "acknowledged" in n]
        )
        served.restart()
        served.supervisor.attention.report("relay_silent", {"r1": "Lounge"})
        assert wait_until(lambda: served.call("ward")["attention"]) == [need]
        served.supervisor.attention.report("relay_silent", {})
        wait_until(lambda: not served.call("ward")["attention"])
        assert (
            served.call("acknowledge", kind="relay_silent", status=400)["code"] == "attention_over"
        )


def test_it_conforms():
    check_sink(*plugin.emoedge_sinks())
