"""What a pause, an erase and a withdrawal leave behind, and what their replies say of it."""

import errno
import itertools
import os
import shutil

import pytest

from emoedge.actions.context import local_context
from emoedge.actions.requests import Request, ask_of_wearer
from emoedge.scratch import scratch_folder
from emoedge.wearers.storage import state_files
from emoedge.wearers.storage.pauses import Pauses
from emoedge.wearers.storage.state_files import StateFiles


@pytest.fixture
def pauses(state_dir):
    return Pauses(StateFiles(state_dir))


def test_someone_with_no_headband_is_withdrawn_whole(command, wearers, pauses):
    command("wearer", "enrol", "ivy")
    reply = command("wearer", "withdraw", "ivy", "--yes")
    assert reply == {"wearer": "ivy", "paused": True, "erased": True}
    assert (wearers.ids(), pauses.is_withdrawn("ivy")) == ([], True)


def test_someone_never_enrolled_is_withdrawn_from_their_headband(appliance, pauses):
    appliance.ask("b", "assign", wearer="ivy")
    assert appliance.ask("b", "withdraw", wearer="ivy")["erased"]
    assert appliance.ask("b", "learning")["wearer"].startswith("guest-")
    assert pauses.is_withdrawn("ivy")


def test_a_pause_is_no_withdrawal_and_an_erase_no_pause(command, wearers, pauses):
    for wearer in ("ivy", "fern"):
        command("wearer", "enrol", wearer)
    assert command("wearer", "pause", "ivy")["saved"]
    assert command("wearer", "erase", "fern", "--yes") == {"wearer": "fern", "erased": True}
    assert (pauses.is_paused("ivy", None), pauses.is_withdrawn("ivy")) == (True, False)
    assert (pauses.is_paused("fern", None), wearers.ids()) == (False, ["ivy"])


@pytest.mark.parametrize("words", [("pause", "rsoe"), ("withdraw", "rsoe", "--yes")])
def test_a_mistyped_id_does_not_pass(appliance, command, pauses, words):
    appliance.ask("a", "enrol")
    assert "rsoe" in command("wearer", *words, refused=True)
    assert not pauses.is_paused("rsoe", None)


def test_a_wearer_who_is_not_enrolled_can_be_paused_by_name(appliance, command):
    assert command("wearer", "pause", "rose")["paused"]
    assert appliance.ask("a", "learning")["paused"]


def test_a_full_disk_stops_neither_pause_nor_erase_and_the_reply_says_so(
    appliance, wearers, monkeypatch
):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    appliance.ask("a", "enrol")
    plain = {"wearer": "ivy", "enrolled": False, "new": True}
    assert appliance.ask("b", "assign", wearer="ivy") == plain
    monkeypatch.setattr(state_files, "write_atomically", full)
    assert appliance.ask("b", "pause") == {"paused": True, "saved": False}
    assert appliance.ask("c", "assign", wearer="fern")["saved"] is False
    assert appliance.ask("a", "withdraw", wearer="rose")["saved"] is False
    assert wearers.ids() == []


def test_every_recent_pause_is_remembered_from_its_first_moment(pauses):
    for start in (100, 300):
        pauses.pause("ivy", "a", start)
        pauses.pause("ivy", "a", start + 50, withdrawn=True)
        pauses.resume("ivy", "a", start + 100, remember=True)
    spans = (100, 200), (300, 400), (199, 201), (299, 301)
    assert [pauses.covers("ivy", "a", *span) for span in spans] == [True, True, False, False]


def test_a_damaged_store_does_not_hide_the_other_wearers(appliance, wearers):
    for device in "ab":
        appliance.ask(device, "enrol")
    local_context(None).flush()
    wearers.store("b").path.write_bytes(b"x" * 4096)
    listed = appliance.ask("a", "wearers")["wearers"]
    assert [(one["wearer"], "store_error" in one) for one in listed] == [
        ("b", True),
        ("rose", False),
    ]


def withdraw_and_die_at(point):
    """In a child that is killed just before its nth change to the disk. True if it got that far."""
    if (child := os.fork()) == 0:
        changes = itertools.count()

        def deadly(real):
            return lambda *a, **k: os._exit(9) if next(changes) == point else real(*a, **k)

        try:
            context = local_context(None)
            os.fsync = lambda _: None
            for name in ("replace", "rename", "unlink", "rmdir"):
                setattr(os, name, deadly(getattr(os, name)))
            ask_of_wearer(context, Request.parse("withdraw", {"wearer": "ivy-jones"}))
        finally:
            os._exit(0)
    return bool(os.waitpid(child, 0)[1])


def test_a_withdrawal_that_is_killed_at_any_point_is_finished(command, state_dir, tmp_path, pauses):
    command("wearer", "enrol", "ivy-jones")
    command("wearer", "assign", "a", "ivy-jones")
    command("wearer", "mark", "ivy-jones", "--note", "a secret")
    shutil.copytree(state_dir, state_dir / ".workspace/new")
    shutil.copytree(state_dir, before := tmp_path / "before")
    not_begun = []
    for point in itertools.count():
        shutil.rmtree(state_dir)
        shutil.copytree(before, state_dir)
        killed = withdraw_and_die_at(point)
        shown_as_paused = pauses.is_paused("ivy-jones", "a")
        context = local_context(None)
        if not shown_as_paused:
            not_begun.append(point)
            continue
        left = b"".join(path.read_bytes() for path in state_dir.rglob("*") if path.is_file())
        assert (b"ivy-jones" in left, b"a secret" in left) == (False, False), point
        assert (context.wearers.ids(), pauses.is_withdrawn("ivy-jones")) == ([], True)
        assert pauses.is_paused(None, "a")
        assert not context.withdrawals.begun()
        if not killed:
            break
    assert point > 10
    assert not_begun == [0]


def test_the_daemon_finishes_a_withdrawal_and_nobody_can_resume_in_between(appliance, wearers):
    appliance.ask("a", "enrol")
    (wearers.state_dir / "withdrawals").mkdir()
    (wearers.state_dir / "withdrawals" / state_files.key_of("rose")).write_text("{}")
    appliance.ask("a", "resume")
    assert wearers.ids() == []


def test_a_withdrawal_takes_the_copy_that_a_backup_is_making(command, state_dir, tmp_path):
    command("wearer", "enrol", "ivy")
    with scratch_folder(state_dir, tmp_path) as folder:
        shutil.copy(state_dir / "wearers/ivy/wearer.db", folder)
        command("wearer", "withdraw", "ivy", "--yes")
        assert not folder.exists()
