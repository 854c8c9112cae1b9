import json

import pytest

from tests.support.bundles import linear_bundle
from tests.support.commands import refusal, replay, run
from tests.support.daemon import write_config
from tests.support.needs import real_data


@pytest.fixture
def bundle(tmp_path):
    linear_bundle().save(path := tmp_path / "mine.emomodel")
    return path


def test_an_installed_model_is_listed_shown_and_replayed_by_name(bundle):
    run("emoedge", "models", "install", bundle)
    lines = [line.split() for line in run("emoedge", "models", "list").stdout.splitlines()]
    assert ["mine", "population", "sad,", "glad"] in lines
    assert json.loads(run("emoedge", "models", "show", "mine").stdout)["rate"] == 256
    states = replay(real_data("formats/muselsl.csv"), "--model", "mine")
    assert [state["offset"] for state in states] == list(range(1, 26))
    assert states[0]["model"] == {"name": "mine", "basis": "population"}
    assert states[0]["time"] == "2024-11-15T04:52:59.884Z"


def test_installing_never_overwrites_unasked(bundle, state_dir):
    run("emoedge", "models", "install", bundle)
    before = (state_dir / "models" / bundle.name).read_bytes()
    linear_bundle(("down", "up")).save(bundle)
    assert "--replace" in refusal("emoedge", "models", "install", bundle)
    assert "cannot be installed" in refusal(
        "emoedge", "models", "install", bundle, "--name", "../x"
    )
    assert (state_dir / "models" / bundle.name).read_bytes() == before


def test_a_truncated_bundle_is_refused_by_its_path(bundle):
    bundle.write_bytes(bundle.read_bytes()[:500])
    assert f"{bundle}: it is truncated" in refusal("emoedge", "models", "install", bundle)


def test_a_bundle_for_other_channels_is_refused(bundle):
    message = refusal("emoedge", "replay", real_data("dasps/s01.edf"), "--model", bundle)
    assert "needs the channels TP9, AF7, AF8, TP10" in message


def test_a_misspelt_model_gets_a_suggestion():
    assert "did you mean 'asymmetry'" in refusal("emoedge", "models", "use", "assymetry")


def test_a_simulated_model_needs_leave_to_judge_a_live_wearer(tmp_path, bundle):
    linear_bundle(basis="simulated").save(bundle)
    device = {"id": "one", "source": "muse", "model": bundle.name}
    config = write_config(tmp_path / "c.toml", device=[device])
    assert "trained on simulated data" in refusal("emoedge", "check-config", config)
    write_config(config, device=[device | {"allow_simulated_model": True}])
    assert "model moods (simulated)" in run("emoedge", "check-config", "--config", config).stdout
