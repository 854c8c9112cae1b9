"""A restore meets an appliance on which life has gone on."""

import itertools
import json
import os
import shutil
import signal
import time
from pathlib import Path

import pytest

from emoedge import journal
from emoedge.api import EmoedgeError
from emoedge.config import Setup
from emoedge.config.settings import AddedDevice, Broker, Settings, read_settings, write_settings
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.store import ErasedError
from tests.support.records import (
    V1,
    act,
    add_consent,
    appliance,
    contents,
    forge,
    members,
    tree,
)


def configured(state_dir, **wearers):
    """As a daemon leaves it that has these wearers on these devices."""
    context = appliance(state_dir)
    devices = [{"id": d, "source": "simulator", "wearer": one} for d, one in wearers.items()]
    setup = Setup({"device": devices}, context.registry)
    context = appliance(state_dir, setup)
    context.configure(setup)
    return context


def mark(context, wearer):
    with context.wearers.store(wearer).open(write=True) as tables:
        tables.add_mark(Mark("good", 1, 2))


def test_it_replaces_only_when_asked_and_erases_nobody(here, back_up):
    backup, then = back_up(), contents(here.wearers.store("ada"))
    mark(here, "ada")
    here.wearers.enrol("cy")
    before = tree(here.state_dir)

    with pytest.raises(EmoedgeError, match=r"^this appliance already has 2 of the backup's"):
        act(here, "restore", file=backup)
    assert tree(here.state_dir) == before

    reply = act(here, "restore", file=backup, replace=True)
    assert (reply["replaced"], reply["withdrawn"], reply["notices"]) == (["ada", "bob"], [], [])
    assert contents(here.wearers.store("ada")) == then
    assert here.wearers.ids() == ["ada", "bob", "cy"]


def test_another_model_of_the_same_name_needs_replace(here, there, back_up):
    here.library.install(V1 / "svm.emomodel", "ward")
    there.library.install(V1 / "linear.emomodel", "ward")
    with pytest.raises(EmoedgeError, match="already has another model called 'ward'"):
        act(there, "restore", file=back_up())


def test_it_mends_a_damaged_store(here, back_up):
    backup, then = back_up(), contents(here.wearers.store("ada"))
    here.wearers.store("ada").path.write_bytes(b"rubbish" * 1000)
    reply = act(here, "restore", file=backup, replace=True, wearer="ada")
    assert (reply["withdrawn"], reply["paused"]) == ([], [])
    assert contents(here.wearers.store("ada")) == then


def test_nothing_that_worked_on_the_old_store_writes_to_the_restored_one(here, back_up):
    held = here.wearers.store("ada")
    with held.open():
        pass
    act(here, "restore", file=back_up(), replace=True)
    with pytest.raises(ErasedError), held.open(write=True):
        pass


def test_a_later_consent_stays(here, back_up):
    backup = back_up()
    with here.wearers.store("ada").open(write=True) as tables:
        add_consent(tables, "her son", "representative")
    act(here, "restore", file=backup, replace=True)
    with here.wearers.store("ada").open() as tables:
        assert tables.fact("consent")["by"] == "her son"


@pytest.mark.parametrize("flags", [("ada", "one"), ("ada", None), (None, "one")])
def test_whoever_is_paused_now_stays_paused(here, back_up, flags):
    here.assignments.assign("two", "ada")
    backup = back_up()
    here.assignments.assign("one", "ada")
    here.pauses.pause(*flags, 1000.0)

    reply = act(here, "restore", file=backup, replace=True)

    assert here.assignments.devices_of("ada") == ["one"]
    assert here.pauses.since("ada", "one") == 1000
    assert reply["paused"] == ["ada"]


def test_a_paused_person_s_headband_is_not_given_to_someone_who_is_not(here, back_up, tmp_path):
    here.assignments.assign("one", "ada")
    there = configured(tmp_path / "there", one="cy")
    there.pauses.pause("cy", None, 1000.0)

    reply = act(there, "restore", file=back_up())

    assert there.assignments.wearer_of("one") == "cy"
    assert (
        "The headband one keeps its present wearer. In the backup, ada had it." in reply["notices"]
    )


def test_someone_on_a_paused_headband_is_not_given_a_second_one(here, there, back_up):
    here.assignments.assign("two", "ada")
    there.assignments.assign("one", "ada")
    there.pauses.pause(None, "one", 1000.0)
    act(there, "restore", file=back_up())
    assert there.assignments.devices_of("ada") == ["one"]


def test_a_handover_since_stands(here, back_up):
    here.assignments.assign("one", "ada")
    here.pauses.pause("ada", "one", 1000.0)
    backup = back_up()
    here.pauses.resume("ada", "one", 2000.0, remember=False)
    here.assignments.assign("one", "cy")

    act(here, "restore", file=backup, replace=True)

    assert here.assignments.wearer_of("one") == "cy"
    assert (here.pauses.is_paused("ada", None), here.pauses.is_paused("cy", "one")) == (True, False)


def test_headbands_that_were_swapped_are_swapped_on_a_new_card(here, tmp_path):
    old = configured(here.state_dir, one="ada", two="bob")
    old.assignments.assign("one", "bob")
    old.assignments.assign("two", "ada")
    act(old, "backup", out=tmp_path / "backup.zip")
    new = configured(tmp_path / "there", one="ada", two="bob")
    act(new, "restore", file=tmp_path / "backup.zip")
    assert new.assignments.wearers() == {"one": "bob", "two": "ada"}


@pytest.mark.parametrize("how", ["erased", "withdrawn", "on another card"])
def test_someone_who_left_comes_back_paused_and_it_is_said(here, there, back_up, how):
    backup = back_up()
    if how == "on another card":
        act(here := there, "restore", file=backup)
    here.wearers.erase("ada")
    if how == "withdrawn":
        here.pauses.pause("ada", None, 1000.0, withdrawn=True)
    assert not any(
        b"ada" in (content or b"")
        for name, content in tree(here.state_dir).items()
        if not name.startswith("wearers")
    )

    reply = act(here, "restore", file=backup, replace=True)

    assert reply["withdrawn"] == reply["paused"] == ["ada"]
    assert reply["notices"][0].startswith("ada was withdrawn or erased after this backup")
    assert here.pauses.is_paused("ada", None)


def test_restoring_twice_takes_nobody_for_withdrawn(here, back_up):
    first = back_up("first.zip")
    act(here, "restore", file=first, replace=True)
    for backup in (back_up("second.zip"), first):
        assert act(here, "restore", file=backup, replace=True)["withdrawn"] == []


def test_headbands_here_keep_their_ids_and_the_broker_its_password(here, there, back_up):
    def band(name, last):
        return AddedDevice(id=name, address=f"00:55:DA:00:00:0{last}")

    broker = Broker(host="localhost", username="pi", password="today's")
    old = (band("one", 1), band("two", 2), band("three", 3))
    write_settings(here.state_dir, Settings(devices=old, broker=broker))
    write_settings(there.state_dir, Settings(devices=(band("two", 1),), broker=broker))

    reply = act(there, "restore", file=back_up(), replace=True)

    assert read_settings(there.state_dir) == Settings(
        devices=(band("two", 1), old[2]), broker=broker
    )
    assert reply["devices"] == ["three"]
    assert sum("was not added" in notice for notice in reply["notices"]) == 2


def test_a_choice_cannot_name_a_file(there, back_up, tmp_path):
    choices = json.dumps({"chosen-model": str(V1 / "svm.emomodel")}).encode()
    forged = forge(tmp_path / "forged.zip", members(back_up()) | {"choices.json": choices})
    reply = act(there, "restore", file=forged)
    assert there.choices.for_device("one") is None
    assert "not installed here" in reply["notices"][0]


def test_it_warns_that_old_data_will_be_removed(there, back_up, tmp_path):
    old = forge(tmp_path / "old.zip", members(back_up()), time="2020-01-01T00:00:00Z")
    assert "older than the 365 days" in act(there, "restore", file=old)["notices"][-1]


def test_a_store_of_the_first_release_migrates(there, tmp_path):
    original = V1 / "state/wearers/ada/wearer.db"
    files = {"choices.json": b"{}", "wearers/ada/wearer.db": original.read_bytes()}
    act(there, "restore", file=forge(tmp_path / "old.zip", files))
    opened = appliance(shutil.copytree(V1 / "state", tmp_path / "old"))
    assert there.wearers.store("ada").path.read_bytes()[60:64] != original.read_bytes()[60:64]
    assert contents(there.wearers.store("ada")) == contents(opened.wearers.store("ada"))


def test_the_first_backups_stay_readable(there):
    backup = Path(__file__).with_name("format-1.zip")
    reply = act(there, "restore", file=backup, passphrase="the first format")
    assert reply["wearers"] == reply["paused"] == ["ada"]
    with there.wearers.store("ada").open() as tables:
        assert [one.note for one in tables.marks()] == ["Smiled, and hummed along."]


def killed_at(step, context, backup):
    """Whether the restore was killed, at its n-th change to a folder, before it could end."""
    if not (child := os.fork()):
        steps = itertools.count()

        def fatal(change):
            def counted(*arguments, **options):
                if next(steps) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
                return change(*arguments, **options)

            return counted

        try:
            os.fsync = lambda _: None
            os.rename, os.replace, os.rmdir = map(fatal, (os.rename, os.replace, os.rmdir))
            act(context, "restore", file=backup, replace=True)
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


def test_a_restore_that_is_killed_leaves_the_old_state_or_the_new(here, back_up, tmp_path):
    here.library.install(V1 / "linear.emomodel", "ward")
    here.pauses.pause("bob", None, time.time())
    backup = back_up()
    here.pauses.resume("bob", None, time.time(), remember=False)
    shutil.rmtree(here.library.folder)
    mark(here, "ada")
    mark(here, "bob")

    def state(context):
        stores = {one: contents(context.wearers.store(one)) for one in context.wearers.ids()}
        return stores, "ward" in context.library.names(), context.pauses.is_paused("bob", None)

    states = []
    for step in itertools.count():
        copy = appliance(shutil.copytree(here.state_dir, tmp_path / str(step)))
        killed = killed_at(step, copy, backup)
        journal.recover(copy.state_dir)
        assert not (copy.state_dir / ".workspace").exists()
        states.append(state(copy))
        if not killed:
            break
    old, new = state(here), states[-1]
    assert all(before != after for before, after in zip(old, new, strict=True))
    assert states == [old] * states.count(old) + [new] * states.count(new)
    assert states.count(old) > 0
    assert states.count(new) > 6
