"""Backups that make themselves: when, where, how many, and what is said of them."""

import shutil
import tempfile
import time
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from emoedge.actions.requests import Request, ask_of_wearer
from emoedge.api import EmoedgeError
from emoedge.backup import create, disks, ledger
from emoedge.backup.nightly import back_up_tonight
from emoedge.config import Setup
from emoedge.config.backups import Schedule
from emoedge.config.home import Home, write_home
from emoedge.daemon.nightly_backups import NightlyBackups
from emoedge.doctor.backups import check_backups
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.records import act, appliance, contents, members

BERLIN = ZoneInfo("Europe/Berlin")
PASSPHRASE = "four words and a café"


def at(day, hour=2, minute=0):
    return datetime(2027, 3, day, hour, minute, tzinfo=BERLIN).timestamp()


@pytest.fixture
def stick():
    """Truly another file system than the state folder's."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder)


@pytest.fixture
def home(here, stick, monkeypatch):
    class Nights:
        def set(self, day, hour=2):
            monkeypatch.setattr(time, "time", lambda: at(day, hour))

        def pass_nights(self, *days):
            for day in days:
                self.set(day)
                reply = back_up_tonight(here)
            return reply

        def days_kept(self):
            return sorted(int(path.name.split("-")[-2]) for path in stick.glob("*-nightly*.zip"))

        def problems(self):
            return [one["code"] for one in act(here, "backups")["problems"]]

    write_home(here.state_dir, Home(zone="Europe/Berlin"))
    act(here, "set_backups", folder=stick, keep=3)
    return Nights()


def test_it_keeps_the_newest_and_touches_no_other_file(home, here, there, stick):
    strangers = [stick / "emoedge-other-2020-01-01-nightly.zip", stick / "by-hand.zip"]
    for path in strangers:
        act(here, "backup", out=path)
    newest = stick / home.pass_nights(1, 2, 3, 4, 5)["saved_as"]

    assert home.days_kept() == [1, 3, 4, 5]  # the first is the other appliance's
    assert all(path.exists() for path in strangers)
    status = act(here, "backups")
    assert (status["last_good"], status["problems"]) == ("2027-03-05T01:00:00.000Z", [])
    assert (status["kept"][0]["file"], len(status["kept"])) == (newest.name, 3)
    act(there, "restore", file=newest)
    assert contents(there.wearers.store("ada")) == contents(here.wearers.store("ada"))


@pytest.mark.parametrize("loss", ["damaged", "vanished"])
def test_the_last_backup_of_someone_outlasts_any_number_without_them(home, here, loss):
    home.pass_nights(1, 2)
    here.wearers.store("ada").path.write_bytes(b"rubbish" * 1000)
    if loss == "vanished":
        shutil.rmtree(here.wearers.store("ada").folder)
    home.pass_nights(3, 4, 5, 6, 7)
    assert home.days_kept() == [2, 5, 6, 7]
    if loss == "damaged":
        assert home.problems() == ["nightly.incomplete", "nightly.too_old"]


def test_a_withdrawal_of_a_damaged_store_promises_no_deletion(home, here):
    home.pass_nights(1, 2)
    here.wearers.store("ada").path.write_bytes(b"rubbish" * 1000)
    reply = ask_of_wearer(here, Request.parse("withdraw", {"wearer": "ada"}))
    assert [one["code"] for one in reply["messages"]] == ["nightly.may_hold"]


def test_a_spare_unit_thins_out_whoever_withdrew_before_it_took_over(home, here, there, stick):
    home.pass_nights(1)
    ask_of_wearer(here, Request.parse("withdraw", {"wearer": "ada"}))
    home.pass_nights(2)
    act(there, "restore", file=max(stick.iterdir()))
    act(there, "set_backups", folder=stick, keep=3)
    for day in (3, 4):
        home.set(day)
        back_up_tonight(there)
    assert home.days_kept() == [2, 3, 4]


def test_an_upgraded_home_keeps_its_period_on_a_new_card(here, there, tmp_path):
    here.files.write("first-format", "2")
    act(here, "backup", out=tmp_path / "all.zip")
    act(there, "restore", file=tmp_path / "all.zip")
    assert there.periods() == here.periods()
    assert there.periods().history_days == 30


def test_a_withdrawal_says_which_backups_hold_the_person_and_that_comes_true(
    home, here, stick, tmp_path
):
    home.pass_nights(1, 2, 3, 4)
    act(here, "backup", out=tmp_path / "ada.zip", wearer="ada")
    act(here, "backup", out=tmp_path / "bob.zip", wearer="bob")
    home.set(4, 15)

    reply = ask_of_wearer(here, Request.parse("withdraw", {"wearer": "ada"}))

    assert reply["notice"] == (
        f"3 nightly backups in {stick} still hold their data (2 March 2027 to 4 March 2027). If "
        "each night's backup succeeds, the last is deleted by 7 March 2027. 1 other backup holds "
        "their data until someone deletes it (4 March 2027). It was made by hand, "
        "or is on another stick."
    )
    assert b"ada" not in (here.state_dir / "backups/ledger.json").read_bytes().split(b'"')
    for day, holds in ((5, True), (6, True), (7, False)):
        home.pass_nights(day)
        assert any("wearers/ada/wearer.db" in members(one) for one in stick.iterdir()) == holds


@pytest.mark.parametrize(
    ("made", "now", "due"),
    [
        (at(10), at(11, 1, 59), False),
        (at(10), at(11), True),
        (at(10), at(14, 15), True),  # it was switched off for nights
        (at(10, 15), at(10, 23), False),
        (at(10, 1), at(10, 2), True),
        (at(27), at(28, 3), True),  # this night has no 02:00
        (at(28, 3), at(28, 12), False),
        (at(20), at(10, 3), True),  # a clock that was fast dated it
    ],
)
def test_one_is_due_until_it_has_been_made_since_its_time_in_the_home(made, now, due):
    entry = ledger.Entry(time=made, people=(), bytes=1, complete=True, same_card=False)
    noted = ledger.Ledger(entries=[entry.model_copy(update={"file": "/a/b", "in_folder": True})])
    assert noted.is_due(Schedule(folder="/a"), now, BERLIN) == due


def test_a_stick_that_is_not_mounted_is_not_mistaken_for_one(home, here, stick, tmp_path):
    (point := tmp_path / "point").symlink_to(stick)
    act(here, "set_backups", folder=point)
    home.pass_nights(1)
    point.unlink()
    for code in ("backup_folder_missing", "backup_folder_unmounted"):
        with pytest.raises(EmoedgeError) as refusal:
            home.pass_nights(2)
        assert (refusal.value.code, home.problems()) == (code, ["nightly.failed"])
        point.mkdir(exist_ok=True)
    assert not list(point.iterdir())


def test_nor_is_a_bare_folder_under_media_that_was_never_mounted(here, tmp_path, monkeypatch):
    monkeypatch.setattr(disks, "MOUNT_FOLDERS", (tmp_path / "media",))
    (point := tmp_path / "media/stick").mkdir(parents=True)
    with pytest.raises(EmoedgeError, match="no stick or share is mounted"):
        act(here, "set_backups", folder=point)


def test_a_stick_that_gives_back_other_bytes_gets_no_backup_and_loses_none(
    home, stick, monkeypatch
):
    home.pass_nights(1, 2, 3)
    read_back = create.read_back

    def after_a_flip(file, passphrase):
        file.seek(9000)
        file.write(b"flipped")
        read_back(file, passphrase)

    monkeypatch.setattr(create, "read_back", after_a_flip)
    with pytest.raises(EmoedgeError, match="gave back something other"):
        home.pass_nights(4)
    assert (home.days_kept(), len(list(stick.iterdir()))) == ([1, 2, 3], 3)


def test_a_small_stick_holds_fewer_but_never_none(home, stick, monkeypatch):
    home.pass_nights(1, 2, 3)
    usage = shutil.disk_usage
    monkeypatch.setattr(
        shutil,
        "disk_usage",
        lambda path: usage(path)._replace(**{"free": 0} if path == stick else {}),
    )
    home.pass_nights(4)
    assert home.days_kept() == [3, 4]


def test_the_check_up_says_never_too_old_and_on_the_same_card(home, here, there, tmp_path):
    def found(context=here):
        return [(one.message.code, bool(one.remedy)) for one in check_backups(context)]

    assert (found(there), found()) == ([], [("nightly.never", True)])
    home.pass_nights(1)
    assert found() == [("nightly.recent", False)]
    home.set(4)
    assert str(next(check_backups(here)).message) == "The last good backup is 3 days old."
    (folder := tmp_path / "backups").mkdir()
    act(here, "set_backups", folder=folder)
    home.pass_nights(4)
    assert found() == [("nightly.same_card", True)]


def test_a_passphrase_stays_until_it_is_cleared_and_is_never_given_back(home, here, there, stick):
    act(here, "set_backups", folder=stick, passphrase=PASSPHRASE)
    reply = act(here, "set_backups", folder=stick, at="３.30")
    assert (reply["schedule"]["encrypted"], reply["schedule"]["at"]) == (True, "03:30")
    assert "four" not in str(reply)
    made = stick / home.pass_nights(1)["saved_as"]
    act(there, "restore", file=made, passphrase=PASSPHRASE)
    assert not (there.state_dir / "settings/backups.json").exists()
    assert not act(here, "set_backups", folder=stick, passphrase=None)["schedule"]["encrypted"]


def test_the_file_outranks_the_page(here, stick):
    setup = Setup({"device": [simulated()], "backup": {"folder": str(stick)}}, here.registry)
    with pytest.raises(EmoedgeError, match="set in the configuration file"):
        act(appliance(here.state_dir, setup), "set_backups", folder=stick)


def test_a_failure_is_tried_again_in_an_hour_and_an_old_backup_asks_for_attention(
    home, here, monkeypatch
):
    home.pass_nights(1)
    started, needs, ticks = [], {}, [0.0]

    def killed(command, **_):
        started.append(command)
        return SimpleNamespace(poll=lambda: -9, returncode=-9)

    monkeypatch.setattr("subprocess.Popen", killed)
    monkeypatch.setattr(time, "monotonic", lambda: ticks[0])
    setup = Setup({"device": [simulated()]}, here.registry)
    keeper = NightlyBackups(
        here.state_dir, lambda: setup, SimpleNamespace(report=needs.__setitem__)
    )
    for day, seconds, tries, overdue in (
        (1, 0, 0, 0),
        (2, 9, 1, 0),
        (2, 99, 1, 0),
        (4, 3700, 2, 1),
    ):
        home.set(day)
        ticks[0] = seconds
        for _ in range(3):
            keeper.look()
        assert (len(started), len(needs["backup_overdue"])) == (tries, overdue)
    assert home.problems() == ["nightly.cut_short", "nightly.too_old"]
    assert not act(here, "backups")["running"]
    assert keeper.status()["last_backup"] == "2027-03-01T01:00:00.000Z"


def test_a_daemon_makes_up_a_missed_night_by_itself(here, there, stick, tmp_path):
    (secret := tmp_path / "passphrase").write_text(PASSPHRASE)
    backup = {"folder": stick, "at": "02:00", "keep": 2, "passphrase_file": secret}
    with Daemon(
        tmp_path, simulated(speed=1, wearer="ada"), sink={"jsonl": {}}, backup=backup
    ) as daemon:
        wait_until(lambda: ledger.read_ledger(here.state_dir).done, 90)
    (made,) = stick.iterdir()
    assert made.name == f"emoedge-test-{here.today()}-nightly.zip"
    assert act(there, "restore", file=made, passphrase=PASSPHRASE)["wearers"] == ["ada", "bob"]
    assert "ada" not in daemon.log.split()
