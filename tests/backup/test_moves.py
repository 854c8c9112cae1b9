"""A person is more than a code name: namesakes stay apart, and whoever comes back is known."""

import json

import pytest

from emoedge.api import EmoedgeError
from emoedge.config.home import Home, home_or_default, write_home
from emoedge.config.settings import AddedDevice, Settings, write_settings
from tests.support.records import (
    act,
    appliance,
    contents,
    enrol_with_history,
    forge,
    members,
    tree,
    withdraw,
)


def stored(context, wearer):
    return contents(context.wearers.store(wearer))


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("namesake", ["ada", "Ada"])
def test_a_namesake_is_never_overwritten(here, there, back_up, replace, namesake):
    enrol_with_history(there, namesake, 12)
    before = tree(there.state_dir)
    with pytest.raises(EmoedgeError) as refusal:
        act(there, "restore", file=back_up(wearer="ada"), replace=replace)
    assert (refusal.value.code, refusal.value.params["wearer"]) == ("restore_namesake", "ada")
    assert tree(there.state_dir) == before


@pytest.mark.parametrize("rename", ["ada-2", "ada=ada-2", " ada = ada-2 ", {"ada": "ada-2"}])
def test_a_newcomer_comes_in_under_another_name_with_their_pause(here, there, back_up, rename):
    here.assignments.assign("one", "ada")
    here.pauses.pause("ada", "one", 1000.0)
    enrol_with_history(there, "ada", 12)
    there.assignments.assign("one", "ada")
    resident = stored(there, "ada")

    reply = act(there, "restore", file=back_up(), rename=rename)

    assert (reply["wearers"], reply["renamed"]) == (["ada-2", "bob"], {"ada": "ada-2"})
    assert (reply["replaced"], reply["paused"]) == ([], ["ada-2"])
    assert (stored(there, "ada"), stored(there, "ada-2")) == (resident, stored(here, "ada"))
    assert there.assignments.wearer_of("one") == "ada"
    assert not there.pauses.is_paused("ada", "one")


@pytest.mark.parametrize(
    ("rename", "code"),
    [
        ("cy", "restore_namesake"),
        ("bob", "restore_namesake"),
        ("ada=x,bob=x", "restore_namesake"),
        ("eve=x", "rename_unknown"),
    ],
)
def test_the_other_name_must_be_free_too(there, back_up, rename, code):
    for wearer in ("ada", "cy"):
        there.wearers.enrol(wearer)
    with pytest.raises(EmoedgeError) as refusal:
        act(there, "restore", file=back_up(), rename=rename)
    assert refusal.value.code == code


def test_someone_who_is_here_under_another_name_is_not_doubled(there, back_up):
    file = back_up(wearer="ada")
    act(there, "restore", file=file, rename="rose")
    with pytest.raises(EmoedgeError, match="already has 1"):
        act(there, "restore", file=file)
    assert act(there, "restore", file=file, replace=True)["replaced"] == ["rose"]
    assert there.wearers.ids() == ["rose"]


def test_someone_who_moved_away_and_back_arrives(here, there, tmp_path):
    original = stored(here, "ada")
    for old, new in ((here, there), (there, here)) * 2:
        act(old, "backup", out=tmp_path / "move.zip", wearer="ada")
        reply = act(new, "restore", file=tmp_path / "move.zip")
        assert (reply["wearers"], reply["withdrawn"]) == (["ada"], [])
        assert not any("Withdraw them again" in notice for notice in reply["notices"])
        withdraw(old, "ada")
        new.pauses.resume("ada", None, 2000.0, remember=False)
    assert reply["messages"][0]["code"] == "restore.came_back"
    assert reply["paused"] == ["ada"]  # the withdrawal's pause is for a carer to end
    assert stored(here, "ada") == original

    withdraw(here, "ada")
    assert act(here, "restore", file=tmp_path / "move.zip")["withdrawn"] == ["ada"]


def test_someone_who_came_back_and_is_still_paused_moves_on(here, there, back_up, tmp_path):
    act(there, "restore", file=back_up(wearer="ada"))
    withdraw(here, "ada")
    act(there, "backup", out=tmp_path / "back.zip")
    act(here, "restore", file=tmp_path / "back.zip")
    reply = act(appliance(tmp_path / "third"), "restore", file=back_up(wearer="ada"))
    assert (reply["withdrawn"], reply["paused"]) == ([], ["ada"])


@pytest.mark.parametrize(("made", "withdrawn"), [("2020", ["ada"]), ("2100", [])])
def test_also_from_an_appliance_that_writes_the_first_format(
    here, there, back_up, tmp_path, made, withdrawn
):
    act(there, "restore", file=back_up(wearer="ada"))
    withdraw(here, "ada")
    act(there, "backup", out=(file := tmp_path / "back.zip"))
    forge(file, members(file), time=f"{made}-01-01T00:00:00Z")
    assert act(here, "restore", file=file)["withdrawn"] == withdrawn


def test_a_newcomer_is_not_taken_for_a_namesake_who_withdrew(there, back_up):
    there.wearers.enrol("ada")
    withdraw(there, "ada")
    reply = act(there, "restore", file=back_up(wearer="ada"))
    assert (reply["withdrawn"], reply["paused"]) == ([], ["ada"])
    assert reply["messages"][0]["code"] == "restore.name_withdrawn"


def test_a_headband_that_lost_its_note_does_not_go_to_an_earlier_wearer(here, back_up):
    here.assignments.assign("one", "ada")
    here.assignments.assign("two", "guest")
    backup = back_up()
    for device in ("one", "two"):
        here.files.write(f"devices/{device}/wearer", None)
    act(here, "restore", file=backup, replace=True)
    assert here.assignments.wearers() == {}


def test_nor_does_another_headband_that_has_the_same_id(here, there, back_up):
    for context, last in ((here, 1), (there, 2)):
        band = AddedDevice(id="one", address=f"00:55:DA:00:00:0{last}")
        write_settings(context.state_dir, Settings(devices=(band,)))
    here.assignments.assign("one", "ada")
    act(there, "restore", file=back_up())
    assert there.assignments.devices_of("ada") == []


@pytest.mark.parametrize(("resident", "days"), [(None, 10), ("cy", None)])
def test_the_homes_settings_come_along_but_shorten_nobody_elses_history(
    here, there, back_up, resident, days
):
    write_home(here.state_dir, Home(zone="Asia/Tokyo", activities=("tea",), history_days=10))
    write_home(there.state_dir, Home(zone="Europe/Berlin"))
    if resident:
        there.wearers.enrol(resident)
    act(there, "restore", file=back_up())
    home = home_or_default(there.state_dir)
    assert (home.zone, home.activities, home.history_days) == ("Europe/Berlin", ("tea",), days)


def test_a_file_says_in_its_name_and_inside_whose_it_is(here, tmp_path):
    with here.wearers.store("ada").open(write=True) as tables:
        tables.set_fact("name", "佐藤")
    reply = act(here, "backup", out=tmp_path / "out.zip", wearer="ada")
    assert reply["name"].startswith("emoedge-ada-20")
    assert json.loads(members(tmp_path / "out.zip")["backup.json"])["wearers"] == {"ada": "佐藤"}
    reply = act(here, "backup", out=tmp_path / "all.zip")
    node = json.loads(members(tmp_path / "all.zip")["backup.json"])["node"]
    assert reply["name"] == f"emoedge-{node}-{here.today()}-backup.zip"
