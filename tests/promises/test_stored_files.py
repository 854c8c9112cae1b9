"""v1/ holds what version 0.1 stored, all from simulated data. Never change it: add a folder."""

import json
import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from emoedge.config import load_setup
from emoedge.registry import installed_plugins
from tests.support.commands import replay, run
from tests.support.daemon import Daemon, simulated
from tests.support.needs import ROOT

V1 = Path(__file__).with_name("v1")
EXPECTED = json.loads((V1 / "expected.json").read_text())
SCHEMA = json.loads((ROOT / "docs/messages.schema.json").read_text())


def holds(now, before):
    """Whether all that was there still is. New keys are no break."""
    if isinstance(before, dict):
        return all(key in now and holds(now[key], value) for key, value in before.items())
    if isinstance(before, list):
        return len(now) == len(before) and all(map(holds, now, before))
    return now == (pytest.approx(before, abs=0.02) if isinstance(before, float) else before)


@pytest.mark.parametrize("model", EXPECTED["states"])
def test_a_stored_bundle_says_the_same_of_a_stored_recording(model):
    state = replay(V1 / "recording.csv", "--model", V1 / model)[-1]
    assert holds(state, EXPECTED["states"][model]), state


def test_a_stored_state_folder_opens_whole(state_dir, tmp_path, broker, subscriber):
    shutil.copytree(V1 / "state", state_dir)
    assert holds(json.loads(run("emoedge", "wearer", "list").stdout), EXPECTED["wearer"])

    table = run("emoedge", "wearer", "export", "ada").stdout.splitlines()
    header, *lines = (",".join(line.split(",")[:23]) for line in table)  # later columns are new
    features = np.genfromtxt([line.split(",", 3)[3] for line in lines], delimiter=",")
    exported = {"header": header, "rows": len(lines), "mean": float(np.nanmean(features))}
    assert holds(exported, EXPECTED["export"]), exported

    with Daemon(tmp_path, simulated(), port=broker.port):
        state = subscriber.next_state()
        assert subscriber.request("one", "learning")["data"]["wearer"] == "ada"
    assert (state["reason"], state["model"]["basis"]) == ("paused", "personal")


def test_a_stored_configuration_means_the_same():
    setup = load_setup(V1 / "emoedge.toml", installed_plugins())
    assert [device.id for device in setup.config.device] == ["room-12", "desk", "archive"]
    assert setup.source_options["room-12"].address == "00:55:DA:00:00:01"
    assert setup.sink_options["mqtt"].address == ("127.0.0.1", 8883)
    assert "model example (simulated)" in run("emoedge", "check-config", V1 / "emoedge.toml").stdout


def test_stored_messages_keep_their_topics_and_keys(tmp_path, broker, subscriber):
    with Daemon(tmp_path, simulated(), port=broker.port, sink={"mqtt": {"band_powers": True}}):
        subscriber.next("emoedge/test/one/summary", lambda summary: summary["reason"] is None)
        subscriber.request("one", "resume")
    for topic, before in json.loads((V1 / "messages.json").read_text()).items():
        jsonschema.validate(before, SCHEMA)
        assert before.keys() <= subscriber.on(topic)[-1].json.keys()
