"""A failure costs a backup only what it touched, and leaves no copy of anyone behind."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from emoedge import journal
from emoedge.api import EmoedgeError
from emoedge.backup import archive
from emoedge.config.home import Home
from emoedge.wearers.storage.state_files import key_of
from tests.support.needs import program
from tests.support.records import act, add_signal, appliance, contents, members, withdraw

PASSPHRASE = "four words and a café"


def holders(folder):
    """The files that hold a note of the wearers."""
    return [one for one in folder.rglob("*") if one.is_file() and b"hummed" in one.read_bytes()]


def with_free_space(monkeypatch, free):
    usage = shutil.disk_usage("/")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=free(path)))


@pytest.mark.parametrize("passphrase", [None, PASSPHRASE])
def test_a_backup_that_lacks_someone_never_replaces_one_that_has_them(
    here, back_up, tmp_path, monkeypatch, passphrase
):
    good = back_up(passphrase=passphrase).read_bytes()
    here.wearers.store("ada").path.write_bytes(b"rubbish" * 1000)
    for _ in range(2):
        reply = act(here, "backup", out=tmp_path / "backup.zip", passphrase=passphrase)
        assert (reply["saved_as"], reply["wearers"]) == ("backup.2.zip", ["bob"])
    assert reply["notices"][0].startswith("backup.zip holds something that this backup lacks")
    partial = (tmp_path / "backup.2.zip").read_bytes()

    with_free_space(monkeypatch, lambda _: 0)
    reply = act(here, "backup", out=tmp_path / "backup.zip", passphrase=passphrase)

    assert (reply["saved_as"], reply["wearers"]) == ("backup.3.zip", [])
    assert "no disk has room" in reply["left_out"][1]
    assert (tmp_path / "backup.zip").read_bytes() == good
    assert (tmp_path / "backup.2.zip").read_bytes() == partial


def test_nor_does_that_of_a_new_card_or_of_one_wearer(here, there, back_up):
    good = (path := back_up()).read_bytes()
    there.wearers.enrol("ada")
    assert act(there, "backup", out=path)["saved_as"] == "backup.2.zip"
    assert act(here, "backup", out=path, wearer="ada")["saved_as"] == "backup.3.zip"
    assert path.read_bytes() == good


def test_but_a_backup_lets_go_of_someone_who_has_withdrawn(here, back_up):
    back_up()
    withdraw(here, "ada")
    assert "wearers/ada/wearer.db" not in members(back_up())
    shutil.rmtree(here.wearers.store("bob").folder)  # which only a failing card does
    assert "wearers/bob/wearer.db" in members(back_up())


def test_it_leaves_out_someone_whose_withdrawal_is_not_yet_finished(here, tmp_path):
    here.files.write(f"withdrawals/{key_of('ada')}", "{}")
    reply = act(here, "backup", out=tmp_path / "backup.zip")
    assert (reply["wearers"], reply["left_out"]) == (["bob"], [])


def test_a_full_card_lends_no_room_for_the_working_copy(here, there, back_up, monkeypatch):
    with_free_space(monkeypatch, lambda path: 0 if path == here.state_dir else 10**9)
    assert act(there, "restore", file=back_up())["wearers"] == ["ada", "bob"]


def test_a_read_only_card_is_backed_up_to_another_disk(here, there, tmp_path):
    unshare = [program("unshare"), "-rm"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("this user may not create a mount namespace")
    script = 'mount --bind -o ro "$0" "$0" && ! touch "$0/x" && exec "$@"'
    backup = [sys.executable, "-m", "emoedge", "backup", tmp_path / "backup.zip"]
    done = subprocess.run(
        [*unshare, "sh", "-c", script, here.state_dir, *backup], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["left_out"] == []
    act(there, "restore", file=tmp_path / "backup.zip")
    assert contents(there.wearers.store("ada")) == contents(here.wearers.store("ada"))


def flip_a_bit(store, column="seconds"):
    with closing(sqlite3.connect(store.path)) as db:
        query = f"SELECT CAST({column} AS BLOB) FROM stretches ORDER BY id LIMIT 1 OFFSET 7"
        (value,) = db.execute(query).fetchone()
    content = bytearray(store.path.read_bytes())
    content[content.index(value[:40]) + min(30, len(value) - 1)] ^= 1
    store.path.write_bytes(content)


@pytest.mark.parametrize("column", ["seconds", "channels"])
def test_a_flipped_bit_costs_its_minute_and_that_is_said(here, there, back_up, tmp_path, column):
    back_up()
    flip_a_bit(here.wearers.store("ada"), column)

    reply = act(here, "backup", out=tmp_path / "backup.zip")

    assert (reply["left_out"], reply["minutes_lost"], reply["saved_as"]) == ([], 1, "backup.zip")
    assert reply["notices"][0].startswith("1 damaged minute of ada's signal was left out.")
    act(there, "restore", file=tmp_path / "backup.zip")
    with there.wearers.store("ada").open() as tables:
        assert (tables.stored_seconds(), len(tables.marks())) == (29 * 60, 1)


@pytest.mark.parametrize("damage", ["marks SET start = 'soon'", "models SET bundle = x'00'"])
def test_a_damaged_mark_or_model_costs_no_signal_and_keeps_the_last_backup(
    here, there, back_up, damage
):
    path = back_up()
    with closing(sqlite3.connect(here.wearers.store("ada").path)) as db, db:
        db.execute(f"UPDATE {damage}")
    reply = act(here, "backup", out=path)
    assert reply["left_out"][0].startswith("1 damaged mark, episode or personal model of ada")
    act(there, "restore", file=path.with_name("backup.2.zip"))
    with there.wearers.store("ada").open() as tables:
        assert tables.stored_seconds() == 30 * 60


def test_a_backup_that_has_lost_hours_keeps_the_last_one(here, back_up):
    with here.wearers.store("ada").open(write=True) as tables:
        add_signal(tables, 6000, 40)
    path = back_up()
    with closing(sqlite3.connect(here.wearers.store("ada").path)) as db, db:
        db.execute("UPDATE stretches SET seconds = x'00'")
    reply = act(here, "backup", out=path)
    assert (reply["minutes_lost"], reply["saved_as"]) == (70, "backup.2.zip")


def ended_by(number, context, action, **arguments):
    """Run an action in a child, which gets the signal once a store has been copied."""
    if not (child := os.fork()):
        copy = archive._copy

        def copy_and_end(source, target):
            checksum = copy(source, target)
            if source.tell() > 10_000:
                target.flush()
                os.kill(os.getpid(), number)
            return checksum

        try:
            archive._copy = copy_and_end
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
            act(context, action, **arguments)
        except SystemExit as ending:
            os._exit(ending.code)
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@pytest.fixture
def stick(here, tmp_path):
    here.wearers.erase("bob")
    (folder := tmp_path / "stick").mkdir()
    return folder


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM])
def test_a_signal_leaves_no_copy_and_no_draft(here, stick, tmp_path, number):
    assert ended_by(number, here, "backup", out=stick / "ward.zip") == 128 + number
    assert holders(tmp_path) == [here.wearers.store("ada").path]
    assert not [*stick.iterdir(), *here.state_dir.glob(".*")]


@pytest.mark.parametrize("action", ["backup", "restore"])
def test_what_a_kill_leaves_goes_with_a_withdrawal(here, stick, back_up, tmp_path, action):
    arguments = {"out": stick / "ward.zip"} if action == "backup" else {"file": back_up()}
    assert ended_by(signal.SIGKILL, here, action, **arguments) == -signal.SIGKILL
    (tmp_path / "backup.zip").unlink(missing_ok=True)
    assert len(holders(tmp_path)) == (3 if action == "backup" else 2)

    withdraw(here, "ada")

    assert holders(tmp_path) == []
    assert not [*stick.iterdir(), *here.state_dir.glob(".*")]


def test_a_draft_on_an_unplugged_stick_is_named_and_goes_with_the_next_backup(here, stick):
    ended_by(signal.SIGKILL, here, "backup", out=stick / "ward.zip")
    (draft,) = stick.iterdir()
    unplugged = stick.rename(stick.with_name("unplugged"))
    assert journal.discard_copies(here.state_dir, "ada") == [draft]
    unplugged.rename(stick)
    act(here, "backup", out=stick / "ward.zip")
    assert [path.name for path in stick.iterdir()] == ["ward.zip"]


def test_a_backup_that_is_under_way_does_not_outlive_a_withdrawal(
    here, stick, tmp_path, monkeypatch
):
    def withdraw_first(_):
        withdraw(appliance(here.state_dir), "ada")
        return Home()

    monkeypatch.setattr("emoedge.backup.create.read_home", withdraw_first)
    with pytest.raises(EmoedgeError, match="withdrawn while this file was being made"):
        act(here, "backup", out=stick / "ward.zip")
    assert holders(tmp_path) == []
