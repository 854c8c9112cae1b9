"""What a backup holds, and that it is whole whatever goes on meanwhile."""

import json
import os
import shutil
import sqlite3
import stat
import time
import tracemalloc
from contextlib import closing

import pytest

from emoedge.access import Access
from emoedge.api import EmoedgeError
from emoedge.backup import snapshot
from emoedge.backup.configuration import configuration_without_secrets
from emoedge.config import load_setup
from emoedge.config.settings import AddedDevice, Broker, Settings, read_settings, write_settings
from emoedge.journal import workspace
from emoedge.wearers.storage import database
from emoedge.wearers.storage.marks import Mark
from tests.support.records import V1, act, add_signal, appliance, contents, members, tree

PASSPHRASE = "four words and a café"
SETTINGS = Settings(
    devices=(AddedDevice(id="room-1", name="Room 1", address="00:55:DA:00:00:01"),),
    broker=Broker(host="localhost", username="pi", password="broker-secret"),
)


@pytest.mark.parametrize("passphrase", [None, PASSPHRASE])
def test_a_new_appliance_gets_all_back(here, there, back_up, passphrase):
    here.library.install(V1 / "svm.emomodel", "ward")
    here.assignments.assign("one", "ada")
    here.assignments.assign("two", "bob")
    here.pauses.pause("bob", "two", 1000.0)
    here.choices.choose_for_all("ward")
    here.choices.choose_for_wearer("ada", "asymmetry", 1)
    write_settings(here.state_dir, SETTINGS)

    reply = act(there, "restore", file=back_up(passphrase=passphrase), passphrase=passphrase)

    assert (reply["wearers"], reply["paused"]) == (["ada", "bob"], ["bob"])
    for wearer in ("ada", "bob"):
        assert contents(there.wearers.store(wearer)) == contents(here.wearers.store(wearer))
    assert tree(there.library.folder) == tree(here.library.folder)
    assert there.assignments.wearers() == {"one": "ada", "two": "bob"}
    assert (there.pauses.since("bob", None), there.pauses.since(None, "two")) == (1000, 1000)
    assert not there.pauses.is_paused("ada", "one")
    assert there.choices.for_device("two") == "ward"
    assert there.choices.for_wearer("ada", 1) == "asymmetry"
    settings = read_settings(there.state_dir)
    assert settings.devices == SETTINGS.devices
    assert settings.broker.password == (passphrase and "broker-secret")
    assert any("password again" in notice for notice in reply["notices"]) == (not passphrase)
    assert not any(path.stat().st_mode & 0o077 for path in there.state_dir.rglob("*"))


def test_an_encrypted_backup_shows_nothing(back_up):
    plain, encrypted = back_up("plain.zip"), back_up(passphrase=PASSPHRASE)
    for telling in (b"wearers/ada", b"hummed", b"SQLite"):
        assert telling in plain.read_bytes()
        assert telling not in encrypted.read_bytes()
    assert stat.S_IMODE(encrypted.stat().st_mode) == 0o600


def test_a_passphrase_is_the_same_from_any_keyboard(back_up, there):
    backup = back_up(passphrase="Ada’s cafe\u0301 at four ")
    assert act(there, "restore", file=backup, passphrase="Ada's café at four")["wearers"]


@pytest.mark.parametrize("weak", ["", "hunter2", " " * 20])
def test_a_weak_passphrase_is_refused_and_not_quoted(back_up, tmp_path, weak):
    with pytest.raises(EmoedgeError, match=r"^the passphrase is too short; use at least 10 \w"):
        back_up(passphrase=weak)
    assert not (tmp_path / "backup.zip").exists()


def test_it_holds_no_way_in(here, tmp_path):
    config = tmp_path / "emoedge.toml"
    config.write_text(
        '[[device]]\nid = "one"\nsource = "simulator"\n'
        "[sink]\nmqtt = { username = 'pi', password = 'file-secret' } # password = \"old-secret\"\n"
        '[sink.page]\n"token" = """page-secret-of-some-length"""\n'
        '# urls = ["ntfy://old-secret"]\n'
    )
    write_settings(here.state_dir, SETTINGS)
    for private in ("access/phones.json", "tls/key.pem"):
        (here.state_dir / private).parent.mkdir()
        (here.state_dir / private).write_text("secret")
    context = appliance(here.state_dir, load_setup(config, here.registry))

    assert act(context, "backup", out=tmp_path / "backup.zip")["left_out"] == []

    assert b"secret" not in (tmp_path / "backup.zip").read_bytes()
    assert b"username = 'pi'" in members(tmp_path / "backup.zip")["emoedge.toml"]


def test_the_addresses_of_notifications_are_secrets_too(tmp_path):
    (config := tmp_path / "emoedge.toml").write_text(
        "[sink.notify]\nheartbeat_url = 'http://localhost/secret'\n"
        "urls = [\n  \"json://secret@[::1]/a\", # a ] here\n  'json://secret',\n]\nrepeats = 2\n"
    )
    assert b"secret" not in configuration_without_secrets(config)
    assert b"repeats = 2" in configuration_without_secrets(config)


def test_a_restore_leaves_phones_and_certificate_alone(here, back_up):
    Access(here.state_dir).record("someone", "before")
    backup = back_up()
    Access(here.state_dir).record("someone", "after")
    before = tree(here.state_dir / "access")
    act(here, "restore", file=backup, replace=True)
    assert before
    assert tree(here.state_dir / "access") == before


@pytest.mark.parametrize("chosen", ["at backup", "at restore"])
def test_one_wearer_moves_with_their_pause_and_nothing_of_others(here, there, back_up, chosen):
    here.assignments.assign("one", "ada")
    here.assignments.assign("two", "bob")
    here.pauses.pause(None, "one", 1000.0)
    write_settings(here.state_dir, SETTINGS)
    there.wearers.enrol("bob")
    backup = back_up(wearer="ada" if chosen == "at backup" else None)

    act(there, "restore", file=backup, wearer="ada" if chosen == "at restore" else None)

    assert contents(there.wearers.store("ada")) == contents(here.wearers.store("ada"))
    assert contents(there.wearers.store("bob")) != contents(here.wearers.store("bob"))
    assert there.pauses.is_paused("ada", None)
    assert (there.assignments.wearers(), read_settings(there.state_dir)) == ({}, Settings())
    if chosen == "at backup":
        assert set(members(backup)) == {"backup.json", "choices.json", "wearers/ada/wearer.db"}
        assert b"bob" not in members(backup)["choices.json"]


def test_the_first_release_s_folder_is_backed_up_with_its_pause(there, tmp_path):
    old = appliance(shutil.copytree(V1 / "state", tmp_path / "old"))
    act(old, "backup", out=tmp_path / "backup.zip")
    assert act(there, "restore", file=tmp_path / "backup.zip")["paused"] == ["ada"]
    assert there.assignments.wearer_of("one") == "ada"


@pytest.mark.parametrize("kept", sorted(V1.parent.glob("*/state")), ids=lambda one: one.parent.name)
def test_all_that_each_version_really_stored_passes_the_checks(there, tmp_path, kept):
    old = appliance(shutil.copytree(kept, tmp_path / "old"))
    assert act(old, "backup", out=tmp_path / "backup.zip")["left_out"] == []
    assert act(there, "restore", file=tmp_path / "backup.zip")["wearers"] == old.wearers.ids()


def test_what_is_damaged_is_named_and_costs_nobody_else(here, there, tmp_path):
    with closing(sqlite3.connect(here.wearers.store("ada").path)) as db, db:
        db.execute("DELETE FROM facts")
    here.library.folder.mkdir()
    (here.library.folder / "torn.emomodel").write_bytes(b"PK")

    reply = act(here, "backup", out=tmp_path / "backup.zip")

    assert [one.split(" could not")[0] for one in reply["left_out"]] == [
        "The wearer ada",
        "The model torn",
    ]
    assert str(tmp_path) not in json.dumps(reply)
    assert act(there, "restore", file=tmp_path / "backup.zip")["wearers"] == ["bob"]
    with pytest.raises(EmoedgeError, match="damaged; no backup was made"):
        act(here, "backup", out=tmp_path / "ada.zip", wearer="ada")
    assert not (tmp_path / "ada.zip").exists()


def test_a_failed_backup_keeps_the_last_one(here, back_up, tmp_path, monkeypatch):
    good = back_up().read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        back_up()
    assert (tmp_path / "backup.zip").read_bytes() == good
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backup.zip", "state"]
    assert not (here.state_dir / ".workspace").exists()


def test_it_never_overwrites_another_kind_of_file(here):
    with pytest.raises(EmoedgeError, match=r"is no \.zip file"):
        act(here, "backup", out=here.wearers.store("ada").path)


def test_one_runs_at_a_time(here, back_up, monkeypatch):
    monkeypatch.setattr("emoedge.journal._PATIENCE_SECONDS", 0)
    with workspace(here.state_dir), pytest.raises(EmoedgeError, match="another backup"):
        back_up()


def test_marks_get_in_between_steps_and_cannot_keep_it_from_ending(
    here, there, back_up, monkeypatch
):
    store, acknowledged, connect = here.wearers.store("ada"), [], database.connect

    class Interrupted:
        """A connection on which a mark is made after every step of a backup but the last."""

        def __init__(self, path):
            self.db = connect(path)

        def __getattr__(self, name):
            return getattr(self.db, name)

        def backup(self, target, pages, progress):
            def mark(status, remaining, total):
                if remaining:
                    with store.open(write=True) as tables:
                        acknowledged.append(tables.add_mark(Mark("good", 1, 2)).id)
                progress(status, remaining, total)

            self.db.backup(target, pages=pages, progress=mark)

    monkeypatch.setattr(snapshot, "_FIRST_STEP", 2)
    monkeypatch.setattr(database, "connect", Interrupted)
    act(there, "restore", file=back_up(wearer="ada"))

    with there.wearers.store("ada").open() as tables:
        assert set(acknowledged) <= {mark.id for mark in tables.marks()}
    assert len(acknowledged) >= 2


def test_a_store_that_stays_locked_is_named_rather_than_waited_for(here, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BUSY_SECONDS", 0.01)
    path = here.wearers.store("ada").path
    with closing(sqlite3.connect(path)) as db:
        db.execute("BEGIN EXCLUSIVE")
        (left_out,) = act(here, "backup", out=tmp_path / "backup.zip")["left_out"]
    assert "another program holds" in left_out


def test_memory_does_not_grow_with_the_store(here, there, back_up):
    with here.wearers.store("ada").open(write=True) as tables:
        add_signal(tables, time.time() - 5 * 86_400, 1500, model=0)
    act(there, "restore", file=back_up(wearer="bob", passphrase=PASSPHRASE), passphrase=PASSPHRASE)
    tracemalloc.start()
    backup = back_up(wearer="ada", passphrase=PASSPHRASE)
    act(there, "restore", file=backup, passphrase=PASSPHRASE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 < backup.stat().st_size / 2
