"""Handovers, pauses and withdrawals follow the person."""

import json
import time

import pytest

from emoedge.actions.context import local_context
from emoedge.api import EmoedgeError
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.state_files import StateFiles
from tests.support.appliance import Appliance, manual, numbered_second, serial_of

SECONDS = [numbered_second(serial) for serial in range(5)]


def reasons(appliance, device):
    return {state.reason for state in appliance.wear(device, SECONDS)}


def kept(wearers, wearer):
    local_context(None).flush()
    return [
        serial_of(de) for _, _, one in wearers.store(wearer).replay() for de in one.seconds["de"]
    ]


def test_a_wearer_has_one_headband_and_the_other_gets_a_guest(appliance, command):
    appliance.ask("a", "enrol")
    moved = appliance.ask("b", "assign", wearer="rose")
    assert moved["taken_from"]["device"] == "a"
    assert appliance.ask("a", "learning")["wearer"] == moved["taken_from"]["wearer"]
    assert "headband b" in command("wearer", "assign", "c", "rose")["notice"]
    for device in "abc":
        appliance.wear(device, SECONDS)
    minutes = appliance.ask("c", "timeline", since=0)["minutes"]
    assert sum(sum(minute["seconds"].values()) for minute in minutes) == 3
    assert appliance.ask("a", "wearers")["wearers"][0]["device"] == "c"


def test_a_slip_in_a_name_never_silently_makes_a_person(appliance, command):
    command("wearer", "enrol", "rose")
    with pytest.raises(EmoedgeError, match="only in its capitals"):
        appliance.ask("b", "assign", wearer="Rose")
    assert "capitals" in command("wearer", "enrol", "Rose", refused=True)
    assert "did you mean 'rose'" in command("wearer", "enrol", "rsoe")["notice"]
    assert appliance.ask("b", "assign", wearer="rosr")["similar"][0] == "rose"
    assert appliance.ask("b", "assign", wearer="Rose", new=True)["new"]
    command("wearer", "enrol", "room-12")
    assert "notice" not in command("wearer", "enrol", "room-13")
    for action in ("pause", "withdraw"):
        assert "no wearer 'roos'" in command("wearer", action, "roos", refused=True)


def test_a_pause_goes_with_the_person_and_stays_with_the_headband(appliance, wearers):
    appliance.ask("a", "enrol")
    appliance.ask("a", "pause")
    assert reasons(appliance, "a") == {"paused"}
    assert appliance.ask("b", "assign", wearer="rose")["paused"]
    assert reasons(appliance, "a") == reasons(appliance, "b") == {"paused"}
    assert kept(wearers, "rose") == []
    appliance.ask("b", "resume")
    assert "paused" not in reasons(appliance, "b")
    assert kept(wearers, "rose") == [2, 3, 4]
    assert reasons(appliance, "a") == {"paused"}


def test_nothing_is_marked_or_calibrated_in_a_pause(appliance, command, clock):
    appliance.ask("a", "enrol")
    appliance.wear("a", SECONDS)
    appliance.ask("a", "calibrate")
    appliance.ask("a", "pause")
    assert appliance.ask("a", "learning")["calibration"] is None
    with pytest.raises(EmoedgeError, match="paused"):
        appliance.ask("a", "calibrate")
    assert appliance.ask("a", "mark")["id"] == 1  # it began before the pause
    clock.let_pass(100)
    with pytest.raises(EmoedgeError, match="paused for all"):
        appliance.ask("a", "mark")
    appliance.ask("a", "resume")
    assert "paused for all" in command("wearer", "mark", "rose", "--ago", 20, refused=True)
    assert command("wearer", "mark", "rose")["id"] == 2


def test_withdrawing_stops_the_states_and_erasing_says_that_it_does_not(
    appliance, command, wearers, state_dir
):
    appliance.ask("a", "enrol")
    assert "`withdraw`" in command("wearer", "erase", "rose")["notice"]
    appliance.ask("a", "enrol")
    for meant in ({}, {"wearer": "another"}):
        with pytest.raises(EmoedgeError):
            appliance.ask("a", "withdraw", **meant)
    assert wearers.ids() == ["rose"]
    assert appliance.ask("a", "withdraw", wearer="rose")["erased"]
    assert not any(b"rose" in p.read_bytes() for p in state_dir.rglob("*") if p.is_file())
    assert (wearers.ids(), reasons(appliance, "a")) == ([], {"paused"})
    appliance.ask("b", "assign", wearer="rose")
    assert reasons(appliance, "b") == {"paused"}


def test_a_request_for_someone_who_has_handed_over_is_refused(appliance):
    appliance.ask("a", "enrol")
    for action in ("mark", "pause", "resume", "timeline"):
        with pytest.raises(EmoedgeError, match="someone else has this headband"):
            appliance.ask("a", action, wearer="another")
    assert "paused" not in reasons(appliance, "a")


def test_consent_is_recorded_and_falls_due(command):
    flags = "--consent-by", "Her son", "--consent-basis", "representative", "--consent-review-on"
    command("wearer", "enrol", "rose", *flags, "2020-01-01")
    assert command("wearer", "list")["review_due"]
    command("wearer", "enrol", "rose", *flags, "2999-01-01")
    command("wearer", "enrol", "rose")
    listed = command("wearer", "list")
    assert (listed["consent"]["by"], listed["review_due"]) == ("Her son", False)
    assert "--consent-basis" in command("wearer", "enrol", "x", "--consent-by", "A", refused=True)


def test_a_released_folder_keeps_its_pause_and_loses_its_doubled_wearer(tmp_path, state_dir):
    for device in "ab":
        (folder := state_dir / "devices" / device).mkdir(parents=True)
        (folder / "wearer").write_text(json.dumps({"wearer": "rose", "over": None}))
        time.sleep(0.02)
    (state_dir / "devices/a/paused").touch()
    with Appliance(tmp_path, manual("a"), manual("b")) as appliance:
        assert appliance.ask("a", "learning")["wearer"].startswith("guest-")
        assert appliance.ask("b", "learning")["wearer"] == "rose"
        assert reasons(appliance, "b") == {"paused"}


def test_a_pause_that_cannot_be_read_still_holds(state_dir):
    (state_dir / "devices/a/paused").mkdir(parents=True)
    assert local_context(None).pauses.is_paused("rose", "a")


def test_editing_the_configured_wearer_outranks_an_earlier_handover(state_dir):
    assignments = Assignments(StateFiles(state_dir))
    assignments.assign("room", "ada")
    found = []
    for name in ("bob", "bob", "cy", "bob"):
        assignments.configure({"room": name})
        found.append(assignments.wearer_of("room"))
    assert found == ["ada", "ada", "cy", "bob"]


def test_a_configuration_cannot_give_one_wearer_two_headbands(state_dir):
    assignments = Assignments(StateFiles(state_dir))
    assignments.configure({"a": "rose", "b": "rose"})
    assert assignments.devices_of("rose") == ["a"]
    assignments.configure({"a": "cy", "b": "rose"})
    assert assignments.wearers() == {"a": "cy", "b": "rose"}
    assignments.assign("a", "ada")
    assignments.configure({"a": "cy", "b": "ada"})
    assert assignments.devices_of("ada") == ["b"]


def test_a_damaged_note_keeps_nobody_and_can_be_mended(appliance, state_dir):
    appliance.ask("a", "enrol")
    (state_dir / "devices/a/wearer").write_text("{")
    local_context(None).daemon.refresh()
    appliance.wear("a", SECONDS)
    assert not appliance.health("a")["enrolled"]
    with pytest.raises(EmoedgeError, match="assign the wearer again"):
        appliance.ask("a", "mark")
    assert appliance.ask("a", "assign", wearer="rose")["enrolled"]


def test_whoever_is_shown_as_paused_stays_paused_on_another_headband(appliance, wearers):
    appliance.ask("b", "pause")
    assert appliance.ask("b", "assign", wearer="ivy")["paused"]
    assert local_context(None).pauses.is_paused("ivy", None)
    appliance.ask("b", "enrol")
    assert appliance.ask("c", "assign", wearer="ivy")["paused"]
    assert (reasons(appliance, "c"), kept(wearers, "ivy")) == ({"paused"}, [])


def test_a_paused_headband_pauses_the_wearer_whom_the_configuration_gives_it(appliance):
    appliance.ask("b", "pause")
    appliance.reload(device=[manual("a"), manual("b", wearer="ivy"), manual("c")])
    assert appliance.ask("c", "assign", wearer="ivy")["paused"]


def test_a_late_resume_does_not_end_a_later_pause(appliance, clock):
    tapped = time.time()
    clock.let_pass(20)
    appliance.ask("a", "pause")
    with pytest.raises(EmoedgeError) as refusal:
        appliance.ask("a", "pause", paused=False, at=tapped)
    assert (refusal.value.code, reasons(appliance, "a")) == ("paused_since", {"paused"})
    assert not appliance.ask("a", "pause", paused=False, at=time.time())["paused"]


@pytest.mark.parametrize("another", [{"new": True}, {"same": False}])
def test_a_code_name_in_use_is_not_given_to_another_person(appliance, another):
    appliance.ask("a", "enrol", name="佐藤  花子")
    with pytest.raises(EmoedgeError) as refusal:
        appliance.ask("b", "assign", wearer="rose", **another)
    assert refusal.value.code == "name_in_use"
    assert refusal.value.params == {"wearer": "rose", "wearer_name": "佐藤 花子"}
    assert appliance.ask("b", "assign", wearer="ivy", **another)["new"]
    assert appliance.ask("b", "assign", wearer="ivy", new=True)["wearer"] == "ivy"
    assert appliance.ask("b", "assign", wearer="rose")["wearer_name"] == "佐藤 花子"


def test_a_namesake_who_comes_after_a_withdrawal_is_another_person(appliance):
    def person():
        appliance.ask("a", "enrol")
        return appliance.ask("a", "wearers")["wearers"][0]["person"]

    first = person()
    assert person() == first
    appliance.ask("a", "withdraw", wearer="rose")
    assert person() != first


def test_a_hubs_button_records_a_consent_that_is_due_and_overwrites_none(appliance):
    def consent():
        appliance.ask("a", "enrol", attested_by="Home Assistant")
        (listed,) = appliance.ask("a", "wearers")["wearers"]
        return listed["consent"]["by"], listed["consent"]["basis"], listed["review_due"]

    assert consent() == ("Home Assistant", "attested", True)
    appliance.ask("a", "enrol", consent={"by": "Rose", "basis": "own"})
    assert consent() == ("Rose", "own", False)
