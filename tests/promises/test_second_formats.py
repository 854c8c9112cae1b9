"""v2/ holds bundle 2, wearer store 2, state folder 2 and backup 1, from simulated data."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from emoedge.actions.context import local_context
from emoedge.api import Access
from emoedge.wearers import history
from emoedge.wearers.storage import database
from tests.promises.test_stored_files import V1, holds
from tests.support.commands import replay, run
from tests.support.daemon import write_config

V2 = Path(__file__).with_name("v2")
EXPECTED = json.loads((V2 / "expected.json").read_text())


def test_a_stored_bundle_says_the_same():
    state = replay(V1 / "recording.csv", "--model", V2 / "personal.emomodel")[-1]
    assert holds(state, EXPECTED["state"]), state


def test_a_stored_state_folder_opens_whole(state_dir, tmp_path):
    shutil.copytree(V2 / "state", state_dir)
    assert holds(json.loads(run("emoedge", "wearer", "list").stdout), EXPECTED["wearer"])
    context = local_context(write_config(tmp_path / "c.toml", sink={"page": {}}))
    assert [device.name for device in context.setup.config.device] == ["Room 12"]
    assert context.setup.sink_options["mqtt"].read_password() == "example"
    assert local_context(None).wearers_by_device()["one"] == "ada"
    assert context.pauses.is_withdrawn("bo")
    assert context.choices.for_device("two") == "asymmetry"
    assert Access(state_dir).identify(EXPECTED["phone_key"]).role == "manager"


def test_a_stored_backup_restores():
    run("emoedge", "restore", V2 / "backup.zip")
    assert holds(json.loads(run("emoedge", "wearer", "list").stdout), EXPECTED["wearer"])


def test_old_marks_get_their_kind_and_an_old_store_its_person(state_dir):
    shutil.copytree(V2 / "state", state_dir)
    store = local_context(None).wearers.store("ada")
    marks = [("good", 1005, 1030), ("neutral", 1035, 1060), ("good", 2005, 2030), ("good", 1, 31)]
    with closing(sqlite3.connect(store.path)) as db, db:
        db.execute("UPDATE marks SET recording = 1")
        db.executemany("INSERT INTO marks VALUES (NULL, 0, 0, ?, ?, ?, NULL, NULL, '[]')", marks)
        db.execute("REPLACE INTO facts VALUES ('first_enrolment', '\"first\"')")
    with store.open() as tables:
        kinds = [mark.kind for mark in tables.marks()]
        assert tables.person == "first"
    assert kinds[-4:] == ["guided", "guided", "observed", "observed"]
    assert set(kinds[:-4]) == {"imported"}


def test_the_first_stores_minutes_migrate_with_no_origin(state_dir):
    shutil.copytree(V1 / "state", state_dir)
    store = local_context(None).wearers.store("ada")
    with closing(sqlite3.connect(store.path)) as db, db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        db.execute("INSERT INTO minutes VALUES (100, 'positive', 'personal', 41)")
    with store.open() as tables:
        (minute,) = history.read_span(tables, 6000, 6059).by_minute()
        assert tables.latest_stretch().origin is None
    assert (minute["seconds"], minute["basis"], minute["origin"]) == (
        {"positive": 41},
        "personal",
        None,
    )
    with closing(sqlite3.connect(store.path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (len(database.MIGRATIONS),)
