"""Bundles under tflite-runtime 2.14, which needs numpy 1 and so an environment of its own."""

import json
import subprocess

import pytest

from emoedge_train.cli import main
from tests.support.commands import replay, run
from tests.support.needs import ROOT

pytestmark = pytest.mark.standalone


@pytest.fixture(scope="module")
def old_environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tflite-runtime")
    run("uv", "venv", "--python", "3.11", folder)  # its last wheels are for Python 3.11
    install = ("uv", "pip", "install", "--python", folder)
    run(*install, "tflite-runtime==2.14.0", "numpy<2", "pluggy", "pydantic", "edfio")
    run(*install, "--no-deps", ROOT)  # without LiteRT
    return folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run("emoedge-train", "simulate", folder, "--people", 2, "--sessions", 1, "--seconds", 30)
    return folder


# Between them, these use every operator that any recipe exports.
@pytest.mark.parametrize(
    ("recipe", "epochs"), [("cnn1d", 30), ("cotrain", 20), ("capsule", 3), ("saliency-fusion", 4)]
)
def test_it_gives_the_states_that_litert_does(recipe, epochs, old_environment, study, tmp_path):
    bundle = tmp_path / "network.emomodel"
    options = ("--recipe", recipe, "--epochs", epochs, "--no-scores", "--out", bundle)
    assert main(["fit", *map(str, (study, *options))]) == 0
    arguments = (next(study.glob("*.edf")), "--model", bundle)
    command = [old_environment / "bin" / "emoedge", "replay", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")

    pairs = zip(map(json.loads, done.stdout.splitlines()), replay(*arguments), strict=True)
    shares = [[state["probabilities"] for state in pair] for pair in pairs]
    sure = [(old, new) for old, new in shares if old and new]
    assert len(sure) > 15
    for old, new in sure:
        assert old == pytest.approx(new, abs=0.05)
