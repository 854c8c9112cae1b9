"""`emoedge backup` and `emoedge restore`, as they are typed."""

import io
import json
import threading

import pytest

from emoedge.access import Access
from emoedge.cli.main import main
from emoedge.contracts.messages import Message
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, simulated

PASSPHRASE = "four words and a café"


@pytest.fixture
def emoedge(capsys):
    def call(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return call


def test_a_passphrase_comes_from_a_file_standard_input_or_the_keyboard(
    here, emoedge, tmp_path, monkeypatch
):
    backup, file = tmp_path / "backup.zip", tmp_path / "passphrase.txt"
    file.write_text(f"{PASSPHRASE}\r\n", encoding="utf-16")
    assert json.loads(emoedge("backup", backup, "--passphrase-file", file).out)["encrypted"]

    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSPHRASE}\n"))
    assert "give --passphrase-file" in emoedge("restore", backup, status=2).err
    assert "add --replace" in emoedge("restore", backup, "--passphrase-file", "-", status=2).err

    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda _: PASSPHRASE)
    assert json.loads(emoedge("restore", backup, "--replace").out)["replaced"] == ["ada", "bob"]
    assert [entry.action for entry in Access(here.state_dir).log()] == ["restore", "backup"]

    monkeypatch.setattr("getpass.getpass", lambda prompt: PASSPHRASE + prompt)
    assert "differ" in emoedge("backup", backup, "--encrypt", status=2).err


def test_an_incomplete_backup_says_so_by_its_status(here, emoedge, tmp_path):
    here.wearers.store("bob").path.write_bytes(b"rubbish" * 1000)
    done = emoedge("backup", tmp_path / "backup.zip", status=1)
    assert done.err.startswith("The wearer bob could not be backed up")


def test_the_wrong_state_folder_gives_no_empty_backup(emoedge, tmp_path):
    assert "--config" in emoedge("backup", tmp_path / "backup.zip", status=2).err
    assert not list(tmp_path.iterdir())


def test_a_running_daemon_loses_no_acknowledged_mark_and_follows_a_restore(
    here, tmp_path, broker, subscriber
):
    backup, acknowledged, stop = tmp_path / "backup.zip", [], threading.Event()

    def ask(action, **arguments):
        return subscriber.request("one", action, **arguments)

    def keep_marking():
        while not stop.is_set():
            acknowledged.append(ask("mark", note="a private note"))

    with Daemon(tmp_path, simulated(wearer="ada"), port=broker.port) as daemon:
        subscriber.next_state()
        (marking := threading.Thread(target=keep_marking)).start()
        try:
            wait_until(lambda: len(acknowledged) > 5)
            before = {reply["data"]["id"] for reply in list(acknowledged)}
            run("emoedge", "backup", backup, "--config", daemon.config)
        finally:
            stop.set()
            marking.join()
        assert all(reply["status"] == "ok" for reply in acknowledged)

        assert ask("mark", label="since")["status"] == "ok"
        assert ask("pause")["status"] == "ok"
        run("emoedge", "restore", backup, "--replace", "--config", daemon.config)
        assert "since" not in ask("learning")["data"]["marks"]
        subscriber.next_state()
        assert subscriber.next_state()["reason"] == "paused"
        assert ask("resume")["status"] == "ok"
        assert ask("mark")["status"] == "ok"

    with here.wearers.store("ada").open() as tables:
        assert before <= {mark.id for mark in tables.marks() if mark.note == "a private note"}
    assert "private" not in daemon.log
    assert "ada" not in daemon.log.split()


@pytest.mark.parametrize("next_to_run", ["a command", "the daemon"])
def test_whatever_runs_next_finishes_a_restore_that_was_cut_short(
    here, back_up, emoedge, tmp_path, monkeypatch, next_to_run
):
    backup = back_up()
    here.wearers.erase("bob")

    def fail(*_):
        raise OSError(5, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr("emoedge.journal.Workspace._move", fail)
        assert "will be finished" in emoedge("restore", backup, "--replace", status=2).err
    assert here.wearers.ids() == ["ada"]

    if next_to_run == "a command":
        emoedge("wearer", "list")
    else:
        with Daemon(tmp_path, simulated(), sink={"jsonl": {}}) as daemon:
            wait_until(lambda: "serving" in daemon.log)
    assert here.wearers.ids() == ["ada", "bob"]
    assert here.pauses.is_paused("bob", None)


def test_a_namesake_comes_in_by_the_flag_that_the_refusal_names(here, back_up, emoedge):
    backup = back_up(wearer="ada")
    here.wearers.erase("ada")
    here.wearers.enrol("ada")
    assert "add --rename ada=NEW" in emoedge("restore", backup, "--replace", status=2).err
    assert json.loads(emoedge("restore", backup, "--rename", "ada=rose").out)["wearers"] == ["rose"]


def test_the_log_says_who_was_replaced(here, back_up, emoedge):
    here.assignments.assign("room-1", "ada")
    emoedge("restore", back_up(wearer="ada"), "--replace")
    assert "the wearer of room-1" in str(Message.from_dict(Access(here.state_dir).log()[0].about))


def test_a_report_is_in_the_language_asked_for(here, emoedge, tmp_path):
    emoedge("wearer", "report", "ada", "--lang", "de", "--out", out := tmp_path / "ada.html")
    assert "<h1>Bericht über" in out.read_text(encoding="utf-8")
