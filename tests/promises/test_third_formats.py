"""v3/ holds bundle 3, wearer store 3, state folder 3 and backup 2, from simulated data."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from emoedge.actions.context import local_context
from emoedge.actions.requests import Request, ask_of_device
from emoedge.api import Access
from emoedge.cli.main import main
from emoedge.wearers.storage.raw import RawSignal
from tests.promises.test_stored_files import holds
from tests.support.commands import replay
from tests.support.daemon import write_config

V3 = Path(__file__).with_name("v3")


@pytest.fixture
def expected():
    return json.loads((V3 / "expected.json").read_text())


def what_it_holds(store):
    """As the store's readers give it."""
    stretches = [stretch for _, _, stretch in store.replay()]
    with store.open() as tables:
        held = {
            "person": [tables.person, tables.name, tables.fact("consent")],
            "marks": [mark.to_dict() for mark in tables.marks()],
            "episodes": [episode.to_dict() for episode in tables.episodes()],
            "worn": tables.minutes(0).total(),
            "body": [asdict(totals) for totals in tables.body_minutes(0).values()],
            "deletions": tables.deletions(),
            "model": tables.personal_model().labels,
            "rows": {
                table: tables._one(f"SELECT count(*) FROM {table}")
                for table in ("activities", "shadow_minutes", "studies", "stretches")
            },
        }
    for name in ("TP9_alpha", "muscle", "pulse"):
        held[name] = float(np.nanmean(np.concatenate([one.column(name) for one in stretches])))
    return json.loads(json.dumps(held))


def test_a_stored_bundle_says_the_same(expected):
    said = replay(V3 / "recording.edf", "--model", V3 / "personal.emomodel")
    assert holds(said[29::30], expected["states"]), said[29::30]


def test_a_stored_state_folder_opens_whole(state_dir, tmp_path, expected):
    shutil.copytree(V3 / "state", state_dir)
    context = local_context(None)
    store = context.wearers.store("ada")
    assert holds(what_it_holds(store), expected["wearer"])
    assert np.concatenate([eeg for _, eeg in RawSignal(store).stretches()]).shape == (8, 4, 256)
    assert context.wearers_by_device()["one"] == "ada"
    assert context.pauses.is_paused("ada", None)
    assert context.pauses.is_withdrawn("bo")
    assert (context.periods(), str(context.zone)) == ((30, 400), "Asia/Tokyo")
    repeat = Request.parse("mark", {"request_id": "example"})
    assert ask_of_device(context, "one", repeat) == expected["first_reply"]
    assert Access(state_dir).identify(expected["phone_key"]).role == "manager"
    setup = local_context(write_config(tmp_path / "c.toml", sink={"page": {}})).setup
    assert [device.name for device in setup.config.device] == ["Room 12"]
    assert setup.source_options["muse-0001"].pulse


def test_a_stored_backup_restores(expected):
    assert main(["restore", str(V3 / "backup.zip")]) == 0
    context = local_context(None)
    assert holds(what_it_holds(context.wearers.store("ada")), expected["wearer"])
    assert context.pauses.is_paused("ada", None)
    assert context.periods() == (30, 400)
