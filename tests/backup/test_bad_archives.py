"""A damaged, newer or hostile archive is refused in one line, and changes nothing."""

import json
import random
import shutil
import sqlite3
import stat
import zipfile
import zlib
from contextlib import closing

import pytest

from emoedge.api import EmoedgeError
from emoedge.models.bundle import Bundle
from tests.support.records import (
    V1,
    act,
    appliance,
    contents,
    enrol_with_history,
    forge,
    members,
    tree,
)

STORE = "wearers/ada/wearer.db"
PASSPHRASE = "a good passphrase"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    context = appliance(folder / "state")
    enrol_with_history(context, "ada", minutes=12)
    act(context, "backup", out=folder / "plain.zip")
    act(context, "backup", out=folder / "encrypted.zip", passphrase=PASSPHRASE)
    return folder


@pytest.fixture
def files(made):
    return members(made / "plain.zip")


@pytest.fixture
def refused(made, state_dir, tmp_path):
    shutil.copytree(made / "state", state_dir)

    def check(file, cause, passphrase=None):
        before = tree(tmp_path)
        with pytest.raises(EmoedgeError, match=cause) as refusal:
            act(appliance(state_dir), "restore", file=file, passphrase=passphrase, replace=True)
        assert tree(tmp_path) == before
        assert not any(telling in str(refusal.value) for telling in ("\n", "ada", str(tmp_path)))

    return check


@pytest.fixture
def bad(tmp_path):
    return tmp_path / "bad.zip"


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_the_forger_of_these_tests_makes_good_archives(files, bad, there, compression):
    with zipfile.ZipFile(forge(bad, files, compression), "a") as archive:
        archive.mkdir("wearers")
    assert act(there, "restore", file=bad)["wearers"] == ["ada"]


@pytest.mark.parametrize(
    "name",
    [
        "../outside",
        "../../../outside",
        "wearers/../../../../outside",
        "wearers/../wearer.db",
        "wearers\\ada\\wearer.db",
        "wearers/ada/wearer.db\n",
        "wearers/ada/wearer.db-journal",
        "wearers/äda/wearer.db",
        "models/.emomodel",
        "models/code.py",
        "access/phones.json",
        "tls/key.pem",
        "ABSOLUTE",
    ],
)
def test_a_path_that_belongs_in_no_backup(files, bad, refused, name):
    name = name.replace("ABSOLUTE", str(bad.with_name("outside")))
    refused(forge(bad, files | {name: b"x"}), "belongs in no backup")


@pytest.mark.parametrize(
    "choices", [{"../outside": ""}, {"access/phones.json": ""}, {"chosen-model": 1}, [], "["]
)
def test_choices_that_lead_elsewhere(files, bad, refused, choices):
    refused(forge(bad, files | {"choices.json": json.dumps(choices).encode()}), "pauses")


def test_a_link(files, bad, refused):
    with zipfile.ZipFile(forge(bad, files), "a") as archive:
        link = zipfile.ZipInfo("emoedge.toml")
        link.external_attr = (stat.S_IFLNK | 0o777) << 16
        archive.writestr(link, "../outside")
    refused(bad, "a link")


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(("name", "cause"), [(STORE, "twice"), ("emoedge.toml", "added to it")])
def test_a_member_too_many(files, bad, refused, name, cause):
    with zipfile.ZipFile(forge(bad, files), "a") as archive:
        archive.writestr(name, files[STORE])
    refused(bad, cause)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({STORE: None}, "taken from it"), ({"choices.json": b"{} "}, "altered")],
)
def test_a_member_that_is_not_as_listed(files, bad, refused, change, cause):
    with zipfile.ZipFile(bad, "w") as archive:
        for name, content in (files | change).items():
            if content:
                archive.writestr(name, content)
    refused(bad, cause)


def test_pauses_that_are_missing(files, bad, refused):
    refused(forge(bad, {STORE: files[STORE]}), "who was paused")


def test_bombs(files, bad, refused):
    refused(forge(bad, files | {STORE: bytes(30 * 2**20)}, zipfile.ZIP_DEFLATED), "far more than")
    refused(forge(bad, files, zipfile.ZIP_BZIP2), "in another way")
    refused(forge(bad, files | {"settings.json": bytes(2**21)}), "too large")
    refused(forge(bad, {f"{n:0>500}": b"" for n in range(2100)}), "too many files")


def test_a_disk_without_room(made, refused, monkeypatch):
    usage = shutil.disk_usage(made)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    refused(made / "plain.zip", r"too full to unpack the backup; free \d+ MB")


def test_a_newer_format(files, bad, refused):
    refused(forge(bad, files | {"new": b""}, format=3, more=1), "from a newer emoedge; upgrade")


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b'{"format": "1"}', b"[" * 10**5])
def test_a_damaged_manifest(bad, refused, content):
    with zipfile.ZipFile(bad, "w") as archive:
        archive.writestr("backup.json", content)
    refused(bad, "backup.json is damaged")


def test_a_download_that_broke_off_is_not_called_another_kind_of_file(made, bad, refused):
    whole = (made / "plain.zip").read_bytes()
    end_of_the_model = whole.index(b"PK\x05\x06") + 100
    bad.write_bytes(whole[:end_of_the_model])
    refused(bad, "only part of one")


def test_some_other_file(bad, refused, tmp_path):
    refused(V1 / "svm.emomodel", "no backup of emoedge")
    refused(V1 / "recording.csv", "no zip file")
    refused(tmp_path, "a folder")
    bad.touch()
    refused(bad, "no zip file")


STRETCH_BOMB = zlib.compress(bytes(2**24)).hex()


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("CREATE TRIGGER t AFTER INSERT ON marks BEGIN DELETE FROM marks; END", "not ours"),
        ("DROP TABLE facts; CREATE VIEW facts AS SELECT 'enrolment' name, 1 value", "not ours"),
        ("CREATE TABLE more (x)", "not ours"),
        ("CREATE INDEX more ON marks (hex(label))", "not ours"),
        ("ALTER TABLE marks ADD COLUMN more", "not ours"),
        ("DROP TABLE episodes", "not ours"),
        ("PRAGMA user_version = 1", "not ours"),
        ("PRAGMA user_version = -1", "not ours"),
        ("PRAGMA user_version = 99", "from a newer emoedge; upgrade"),
        ("PRAGMA application_id = 7", "damaged"),
        ("UPDATE marks SET start = 'soon'", "damaged"),
        ("UPDATE marks SET end = 1e300", "damaged"),
        ("UPDATE marks SET note = hex(zeroblob(9999))", "damaged"),
        ("UPDATE marks SET note = CAST(x'ff' AS TEXT)", "damaged"),
        ("UPDATE marks SET activities = '[1]'", "damaged"),
        ("UPDATE minutes SET seconds = -1", "damaged"),
        ("UPDATE minutes SET state = CAST(x'ff' AS TEXT) || state", "damaged"),
        ("UPDATE sqlite_sequence SET seq = 9223372036854775807", "damaged"),
        ("UPDATE facts SET value = '[]' WHERE name = 'consent'", "damaged"),
        ("REPLACE INTO facts VALUES ('x', replace(hex(zeroblob(9999)), '0', '['))", "damaged"),
        ("REPLACE INTO facts VALUES ('baseline', '{\"channels\": []}')", "damaged"),
        ("DELETE FROM facts", "damaged"),
        ("UPDATE stretches SET seconds = x'BOMB'", "damaged"),
        ("UPDATE stretches SET states = '[]'", "damaged"),
        ("UPDATE stretches SET channels = '[\"TP9\"]'", "damaged"),
        ("UPDATE models SET summary = '{}'", "damaged"),
        ("UPDATE models SET bundle = x'00'", "personal model cannot be run"),
    ],
)
def test_a_store_that_emoedge_did_not_write(files, bad, refused, tmp_path, sql, cause):
    (path := tmp_path / "forged.db").write_bytes(files[STORE])
    with closing(sqlite3.connect(path)) as db:
        db.executescript(sql.replace("BOMB", STRETCH_BOMB))
    refused(forge(bad, files | {STORE: path.read_bytes()}), cause)


def test_a_store_that_is_torn_or_none(files, bad, refused):
    whole = files[STORE]
    for content in (b"", b"rubbish" * 999, whole[:-4096], whole[:-4096] + bytes(4096)):
        refused(forge(bad, files | {STORE: content}), "store")


def test_a_bundle_that_is_torn_or_cannot_run(files, bad, refused):
    good = Bundle.load(V1 / "linear.emomodel")
    hollow = Bundle(good.manifest, dict.fromkeys(good.payloads, b"PK\5\6" + bytes(18)))
    for content in (good.to_bytes()[:-50], hollow.to_bytes()):
        refused(forge(bad, files | {"models/ward.emomodel": content}), "'ward' cannot be used")


def test_damaged_settings(files, bad, refused):
    refused(forge(bad, files | {"settings.json": b'{"devices": [{"id": "../x"}]}'}), "settings")


def test_passphrases_and_altered_ciphertext(made, bad, refused):
    refused(made / "encrypted.zip", "^the backup is encrypted; give its passphrase")
    refused(made / "encrypted.zip", "passphrase is wrong", "another passphrase")
    parts = members(made / "encrypted.zip")
    greedy = parts["backup.json"].replace(b"19456", b"4000000")
    for change, cause in (
        ({"backup.encrypted": parts["backup.encrypted"][:-17]}, "was altered"),
        ({"backup.json": greedy}, "damaged"),
    ):
        with zipfile.ZipFile(bad, "w") as archive:
            for name, content in (parts | change).items():
                archive.writestr(name, content)
        refused(bad, cause, PASSPHRASE)


def test_any_cut_or_changed_byte_is_refused_or_harmless(made, bad, tmp_path):
    whole, chance = (made / "plain.zip").read_bytes(), random.Random(0)
    original = contents(appliance(made / "state").wearers.store("ada"))
    # Headers and the list of members are at the two ends.
    places = [*range(0, 80, 9), *range(-230, 0, 7), *chance.sample(range(len(whole)), 5)]
    for number, place in enumerate(places):
        damaged = bytearray(whole)
        damaged[place] ^= chance.choice((1, 0x80, 0xFF))
        bad.write_bytes(whole[:place] if number % 10 == 0 else damaged)
        there = appliance(tmp_path / str(number))
        try:
            act(there, "restore", file=bad)
        except EmoedgeError:
            assert tree(there.state_dir) == {}
        else:
            assert contents(there.wearers.store("ada")) == original
