"""Bundles under tflite-runtime 2.14, which needs numpy 1 and so an environment of its own."""

import json
import subprocess

import numpy as np
import pytest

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
    ("recipe", "epochs"), [("cnn1d", 30), ("cotrain", 5), ("capsule", 1), ("saliency-fusion", 1)]
)
def test_it_gives_the_states_that_litert_does(recipe, epochs, old_environment, study, tmp_path):
    bundle = tmp_path / "network.emomodel"
    options = ("--recipe", recipe, "--epochs", epochs, "--no-scores", "--out", bundle)
    run("emoedge-train", "fit", study, *options)
    arguments = (next(study.glob("*.edf")), "--model", bundle)
    command = [old_environment / "bin" / "emoedge", "replay", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")

    old, new = (
        [list(state["probabilities"].values()) for state in states if state["probabilities"]]
        for states in (map(json.loads, done.stdout.splitlines()), replay(*arguments))
    )
    assert len(new) > 15
    np.testing.assert_allclose(old, new, atol=0.05)
