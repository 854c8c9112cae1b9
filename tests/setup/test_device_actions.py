import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from emoedge.contracts.errors import EmoedgeError
from tests.support.captures import CLASSIC
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data

ONE, TWO = "00:55:DA:00:1A:2B", "00:55:DA:00:00:02"
IN_FILE = f'[[device]]\nid = "bed"\nwearer = "rose"\noptions.address = "{TWO}"'


@pytest.fixture(autouse=True)
def _follow_as_the_daemon_does(manage, monkeypatch):
    reread = manage.reload
    monkeypatch.setattr(
        manage, "reload", lambda: reread() or manage.context.configure(manage.setup)
    )


def listed(manage, key="id"):
    return [device[key] for device in manage("settings")["devices"]]


def test_a_headband_is_added_named_and_removed(manage):
    empty = {"node": "test", "devices": [], "broker": None, "warnings": []}
    assert manage("settings").items() >= empty.items()
    manage.configure(IN_FILE)
    assert manage("add_device", address=" 00-55-da-00-1a-2b ", name="") == {"id": "muse-1a2b"}
    plain = {"name": None, "source": "muse", "pulse": False}
    assert manage("settings")["devices"] == [
        {"id": "bed", "address": TWO, "fixed": True, **plain},
        {"id": "muse-1a2b", "address": ONE, "fixed": False, **plain},
    ]
    manage("rename_device", id="muse-1a2b", name=' =<b>"Küche" ')
    assert listed(manage, "name") == [None, '=<b>"Küche"']
    manage("remove_device", id="muse-1a2b")
    assert listed(manage) == ["bed"]


@pytest.mark.parametrize(
    ("action", "arguments", "message"),
    [
        ("add_device", {"address": TWO.lower()}, "here already, as 'bed'"),
        ("add_device", {"address": ONE}, "here already, as 'Room 1'"),
        ("add_device", {"address": "kitchen"}, "give an address"),
        ("add_device", {"address": " "}, "give an address"),
        ("add_device", {"address": "Muse-7", "id": "BED"}, "is in use"),
        ("add_device", {"address": "Muse-7", "id": "rose"}, "is in use"),
        ("add_device", {"address": "Muse-7", "id": "../x"}, "id: use 1 to 64"),
        ("add_device", {"address": "Muse-7", "name": "room 1"}, "another headband is called"),
        ("add_device", {"address": "Muse-7", "name": "a\nb"}, "line break"),
        ("rename_device", {"id": "one", "name": "x" * 61}, "at most 60"),
        ("rename_device", {"id": "one", "name": "Bed"}, "another headband is called"),
        ("rename_device", {"id": "bed", "name": "Mine"}, "set in the configuration file"),
        ("remove_device", {"id": "bed"}, "set in the configuration file"),
        ("set_pulse", {"id": "bed", "pulse": True}, "set in the configuration file"),
        ("remove_device", {"id": "other"}, "there is no headband"),
    ],
)
def test_a_refusal_changes_nothing(manage, action, arguments, message):
    manage.configure(IN_FILE)
    manage("add_device", address=ONE, id="one", name="Room 1")
    before = manage("settings")
    with pytest.raises(EmoedgeError, match=message):
        manage(action, **arguments)
    manage.reload()
    assert manage("settings") == before


def test_pulse_is_switched_for_one_headband_and_comes_back_with_it(manage):
    def streams_pulse():
        return [options.pulse for options in manage.setup.source_options.values()]

    for device, address in (("one", ONE), ("two", TWO)):
        manage("add_device", address=address, id=device)
    assert manage("set_pulse", id="two", pulse=True) == {"id": "two", "pulse": True}
    assert streams_pulse() == listed(manage, "pulse") == [False, True]
    manage("remove_device", id="two")
    manage("add_device", address=TWO)
    assert streams_pulse() == [False, True]
    manage("set_pulse", id="two", pulse=False)
    assert streams_pulse() == [False, False]


def test_none_is_added_beside_a_muse_that_takes_any_headband(manage):
    manage.configure('[[device]]\nid = "room-1"')
    with pytest.raises(EmoedgeError, match="'room-1' has no address"):
        manage("add_device", address=ONE)


@pytest.mark.parametrize("wearer", ["muse-1a2b", "rose"])
@pytest.mark.parametrize("wanted_id", [None, "renamed"])
def test_a_removed_headband_comes_back_with_its_wearer_and_pause(manage, wearer, wanted_id):
    context, first = manage.context, manage("add_device", address=ONE, name="Room 1")["id"]
    if wearer != first:
        context.assignments.assign(first, wearer)
    context.pauses.pause(None, first, 100)
    manage("remove_device", id=first)
    assert context.assignments.device_of(wearer) is None
    assert context.pauses.is_paused(wearer, None)
    back = manage("add_device", address=ONE, id=wanted_id)
    assert (back["id"], listed(manage, "name")) == (wanted_id or first, ["Room 1"])
    assert [one["code"] for one in back["messages"]] == [
        "wearer.headband_back",
        "wearer.still_paused",
    ]
    assert context.assignments.device_of(wearer) == back["id"]
    assert context.pauses.is_paused(None, back["id"])


def test_a_headband_that_comes_back_takes_nobody_from_another(manage):
    first, second = (manage("add_device", address=address)["id"] for address in (ONE, TWO))
    manage("remove_device", id=first)
    manage.context.assignments.assign(second, first)
    manage("add_device", address=ONE)
    assert manage.context.assignments.devices_of(first) == [second]


def test_another_headband_with_a_like_address_inherits_nothing(manage):
    manage.context.wearers.enrol(first := manage("add_device", address=ONE)["id"])
    manage("remove_device", id=first)
    assert manage("add_device", address="00:55:DA:99:1A:2B") == {"id": "muse-1a2b-2"}


@pytest.mark.parametrize("before", [[], [TWO]])
def test_a_change_that_the_daemon_refuses_is_undone(manage, before):
    for address in before:
        manage("add_device", address=address)
    manage.refusals.append(EmoedgeError("no; try later"))
    with pytest.raises(EmoedgeError, match="no; try later"):
        manage("add_device", address=ONE)
    assert listed(manage, "address") == before
    manage.reload()
    assert listed(manage, "address") == before


def test_a_full_disk_is_one_line_and_loses_nothing(manage, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    manage("add_device", address=TWO)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(EmoedgeError, match="cannot be saved: No space"):
        manage("add_device", address=ONE)
    manage.reload()
    assert listed(manage, "address") == [TWO]


def test_two_managers_at_once_lose_no_change(manage):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: manage("add_device", address=f"00:55:DA:0{n}:00:01"), range(8)))
    assert len(set(listed(manage))) == 8


def test_damaged_settings_are_mended_from_the_page_and_kept_aside(manage, state_dir):
    manage("add_device", address=TWO)
    (state_dir / "settings/settings.json").write_text("{torn")
    manage.reload()
    assert manage("settings")["warnings"]
    manage("add_device", address=ONE)
    assert (listed(manage, "address"), manage("settings")["warnings"]) == ([ONE], [])
    assert (state_dir / "settings/settings.damaged").read_text() == "{torn"


def test_a_scan_tells_which_headbands_are_added(manage, monkeypatch):
    capture = real_data(f"captures/{CLASSIC}.tsv")
    manage("add_device", address=ONE)
    with FakeBluez([{"address": address, "capture": capture} for address in (ONE, TWO)]) as bluez:
        for name, value in bluez.environment.items():
            monkeypatch.setenv(name, value)
        found = manage("scan", seconds=2)["found"]
    assert {row["address"]: row["added"] for row in found} == {ONE: True, TWO: False}
    assert {"name", "rssi"} <= set(found[0])


def test_broken_bluetooth_is_told_in_plain_words(manage):
    with pytest.raises(EmoedgeError, match="Bluetooth does not work; run the appliance's checks"):
        manage("scan", seconds=1)
    checked = manage("doctor")
    (fault,) = [f for f in checked["findings"] if f["remedy"] and "luetooth" in f["subject"]]
    assert not checked["ok"]
    assert fault["plain"].endswith(".")
    assert "sudo" not in fault["plain"]
