"""Files, phones and the log, over HTTP on a staged appliance."""

import errno
import os
import shutil
import socket
from contextlib import ExitStack, closing
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace

import pytest

from emoedge.access import members, phones
from emoedge.api import Access, EmoedgeError, Roster, WearerInfo
from emoedge_plugins.sinks.page import sink, transfers
from tests.support.commands import wait_until
from tests.support.page import Stage, roster

ZIP = {"Content_Type": "application/zip"}


@pytest.fixture
def manage(stage):
    key = stage.key("manager", "Office")
    (one,) = roster().devices
    stage.show(Roster((replace(one, name="Room 1", wearer=WearerInfo("rose", "Rose", True)),)))
    return lambda action, body=None, **more: stage.fetch(
        f"/api/manager/{action}", body, key, **more
    )


def waiting(stage):
    return list((stage.state_dir / "tmp").iterdir())


def test_a_browser_never_chooses_a_path(stage, manage, tmp_path):
    chosen = tmp_path / "chosen"
    made = manage("backup", {"out": str(chosen)}).json
    out = Path(stage.managed[-1][1]["out"])
    assert not chosen.exists()
    assert out.parents[1] == stage.state_dir / "tmp"
    assert out.parent.stat().st_mode & 0o077 == 0
    saved = stage.fetch(f"/{made['link']}")
    assert saved.text == "the backup"
    assert saved.getheader("Content-Disposition") == f'attachment; filename="{made["name"]}"'


def test_a_report_may_style_itself_but_runs_and_loads_nothing(stage, manage):
    report = stage.fetch("/" + manage("report", {"wearer": "rose"}).json["link"])
    policy = report.getheader("Content-Security-Policy")
    assert policy.startswith("default-src 'none'; style-src 'unsafe-inline';")
    assert "script" not in policy
    assert report.getheader("Content-Disposition").startswith("inline")
    assert report.getheader("Cache-Control") == "no-store"


@pytest.mark.parametrize("end", ["time", "revocation", "withdrawal", "newer files", "closing"])
def test_a_link_does_not_last(stage, manage, monkeypatch, end):
    if end == "time":
        monkeypatch.setattr(transfers, "_LINK_SECONDS", 0.01)
    link = "/" + manage("personal_data", {"wearer": "rose"}).json["link"]
    file = Path(stage.managed[-1][1]["out"])
    if end == "revocation":
        stage.access.revoke(stage.access.phones()[0].id)
    elif end == "withdrawal":
        manage("withdraw", {"wearer": "rose"})
    elif end == "newer files":
        for _ in range(4):
            manage("backup", {})
    elif end == "closing":
        stage.sink.close()
    wait_until(lambda: end == "revocation" or not file.exists())
    assert end == "closing" or stage.fetch(link).status == 404


def test_files_left_by_a_power_cut_are_removed(state_dir):
    (state_dir / "tmp/page-left").mkdir(parents=True)
    (state_dir / "tmp/anothers").mkdir()
    with Stage() as stage:
        stage.fetch("/")
        assert [folder.name for folder in waiting(stage)] == ["anothers"]


def test_with_no_log_a_carer_can_still_pause_and_only_a_backup_leaves(stage, manage, monkeypatch):
    def full(*_):
        raise EmoedgeError("the disk is full; free some space")

    monkeypatch.setattr(Access, "record", full)
    assert stage.fetch("/api/devices/one/pause", {}).status == 200
    assert manage("personal_data", {"wearer": "rose"}).status == 400
    assert waiting(stage) == []
    assert manage("backup", {}).status == 200


def test_a_restore_gets_the_whole_file_and_leaves_none(stage, manage):
    body = bytes(range(256)) * 4000
    stage.replies["restore"] = lambda given: {"same": Path(given["file"]).read_bytes() == body}
    assert manage("restore", body, **ZIP, X_Passphrase="gr%C3%BCn%20und%20blau").json["same"]
    assert stage.managed[-1][1] | {"file": 0} == {
        "file": 0,
        "replace": False,
        "passphrase": "grün und blau",
    }
    stage.replies["restore"] = EmoedgeError("it is damaged; use another")
    assert manage("restore?replace=true", body, **ZIP).json["error"].startswith("it is damaged")
    assert stage.managed[-1][1]["replace"] is True
    assert waiting(stage) == []


def test_a_restore_must_be_a_file_that_fits(stage, manage, monkeypatch):
    assert manage("restore", {"file": "backup.zip"}).status == 415
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    assert manage("restore", bytes(600), **ZIP).status == 413
    assert stage.managed == waiting(stage) == []


def test_a_manager_lets_a_phone_in_and_shuts_it_out(stage, manage):
    made = manage("invite", {"name": "Night shift", "role": "carer"}).json
    assert made["link"] == f"{stage.url}#code={made['code']}"
    assert made["qr"].startswith("<svg")
    assert made["fingerprint"] is None  # plain HTTP
    key = stage.fetch("/api/sign-in", {"code": made["code"]}).json["key"]
    office, night = manage("phones").json["phones"]
    assert (office["you"], night["you"], night["role"]) == (True, False, "carer")
    assert manage("revoke", {"id": night["id"]}).status == 200
    assert stage.fetch("/api/devices/one/wearers", key=key).status == 403
    assert "only manager" in manage("revoke", {"id": office["id"]}).json["error"]


def test_the_log_says_who_did_what_and_holds_no_wearer_note_or_secret(stage, manage):
    carer, secret = stage.key("carer", "Night shift"), "not for the log"
    before = len(stage.access.log())
    stage.fetch("/api/devices/one/assign", {"wearer": "rose"}, carer)
    stage.fetch("/api/devices/one/enrol?wearer=rose", {"consent": {"by": secret}}, carer)
    stage.fetch("/api/devices/one/mark?wearer=rose", {"note": secret}, carer)
    stage.replies["pause"] = {"paused": False}
    stage.fetch("/api/devices/one/pause", {"paused": False})
    manage("set_broker", {"host": "hub.example", "password": secret})
    manage("report", {"wearer": "rose"})
    manage("backup", {"wearer": "ivy", "passphrase": secret})
    manage("restore", b"PK", **ZIP, X_Passphrase=secret)
    manage("withdraw", {"wearer": "rose"})
    stage.replies["remove_device"] = EmoedgeError("it is fixed; edit the file")
    manage("remove_device", {"id": "one"})
    entries = manage("log").json["entries"][::-1][before:]
    assert [(one["who"].split(" (")[0], one["action"], one["subject"]) for one in entries] == [
        ("Night shift", "assign", "one"),
        ("Night shift", "enrol", "one"),
        ("someone at the base unit", "resume", "one"),
        ("Office", "set_broker", "hub.example"),
        ("Office", "report", "the wearer of one"),
        ("Office", "backup", "a wearer with no headband"),
        ("Office", "restore", ""),
        ("Office", "withdraw", "the wearer of one"),
    ]


def failing(monkeypatch, number):
    """A full disk takes no new file. A read-only one takes no write at all."""

    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(members, "write_atomically", refuse)
    monkeypatch.setattr(phones, "append_entry", refuse)
    if number == errno.EROFS:
        monkeypatch.setattr(os, "pwrite", refuse)


@pytest.mark.parametrize("fault", [errno.ENOSPC, errno.EROFS])
def test_a_phone_is_shut_out_on_a_failing_disk(monkeypatch, fault):
    monkeypatch.setattr(sink, "_RETRY_SECONDS", 0.05)
    with Stage(codes=True) as stage:
        office, lost = stage.key("manager"), stage.key("manager")
        unwanted = stage.access.identify(lost)
        stage.access.invite("A friend", "manager", unwanted)

        def after_a_restart():
            stored = members.MembersFile(stage.state_dir / "access/phones.json").read()
            return len(stored.phones), len(stored.invitations)

        with monkeypatch.context() as patch:
            failing(patch, fault)
            reply = stage.fetch("/api/manager/revoke", {"id": unwanted.id}, office).json
            assert reply.get("saved", True) == (fault == errno.ENOSPC)
            assert after_a_restart() == ((1, 0) if fault == errno.ENOSPC else (2, 1))
            assert stage.fetch("/api/ward", key=lost).status == 401
            assert stage.fetch("/api/manager/phones", key=office).json["invitations"] == []
        wait_until(lambda: after_a_restart() == (1, 0))
        assert stage.fetch("/api/ward", key=lost).status == 401


def test_a_backup_is_made_elsewhere_when_the_card_has_no_room(stage, manage, monkeypatch):
    room = transfers._room
    monkeypatch.setattr(transfers, "_room", lambda one: 0 if one == stage.state_dir else room(one))
    link = manage("backup", {}).json["link"]
    out = Path(stage.managed[-1][1]["out"])
    assert not out.is_relative_to(stage.state_dir)
    assert stage.fetch(f"/{link}").text == "the backup"
    stage.sink.close()
    assert not out.parent.exists()


def test_a_flood_of_connections_does_not_cut_a_download(stage, manage):
    size = 30_000_000  # more than the sockets' buffers hold

    def large(given):
        os.truncate(given["out"], size)
        return {}

    stage.replies["backup"] = large
    link = manage("backup", {}).json["link"]
    with ExitStack() as stack:
        download = stack.enter_context(closing(HTTPConnection("127.0.0.1", stage.port, timeout=30)))
        download.request("GET", f"/{link}")
        response = download.getresponse()
        for _ in range(70):
            stack.enter_context(socket.create_connection(("127.0.0.1", stage.port)))
        assert stage.fetch("/api/devices").status == 200
        assert len(response.read()) == size


def test_the_last_manager_cannot_trade_their_key_for_a_carers():
    with Stage(codes=True) as stage:

        def sign_in(key, role):
            code = stage.access.invite("New", role)
            return code, stage.fetch("/api/sign-in", {"code": code}, key).json

        first, second = stage.key("manager"), stage.key("manager")
        assert "key" in sign_in(first, "carer")[1]
        assert stage.fetch("/api/ward", key=second).json["you"]["only_manager"]
        code, refusal = sign_in(second, "carer")
        assert refusal["code"] == "last_manager_signs_in"
        assert "key" in stage.fetch("/api/sign-in", {"code": code}).json  # it was not used up
        assert "key" in sign_in(second, "manager")[1]


def test_a_codes_id_shows_when_it_has_been_used(stage, manage):
    made = manage("invite", {"name": "Night shift", "role": "carer"}).json
    stage.fetch("/api/sign-in", {"code": made["code"]})
    listed = manage("phones").json
    assert (listed["phones"][-1]["id"], listed["invitations"]) == (made["id"], [])
