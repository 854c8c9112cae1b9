"""The neural recipes as a user meets them."""

import json
import subprocess
import sys

from tests.support.commands import refusal, run
from tests.support.needs import real_data

_WITHOUT_TENSORFLOW = """
import sys
sys.modules["tensorflow"] = sys.modules["keras"] = None
from {}.cli{} import main
sys.exit(main(sys.argv[1:]))
"""


def without_tensorflow(package, module, *arguments):
    command = [sys.executable, "-c", _WITHOUT_TENSORFLOW.format(package, module), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_cnn1d_on_real_recordings_is_small_quiet_and_runs_without_tensorflow(tmp_path):
    data, bundle = real_data("mental-state"), tmp_path / "cnn.emomodel"
    options = ("--recipe", "cnn1d", "--epochs", 15, "--no-scores", "--out", bundle)
    done = run("emoedge-train", "fit", data, *options)
    assert all(line.startswith("emoedge-train: ") for line in done.stderr.splitlines())
    assert "agrees" not in done.stderr
    assert "tensorflow" not in (done.stdout + done.stderr).lower().replace(str(tmp_path), "")
    assert bundle.stat().st_size < 100_000

    recording = data / "subjecta-relaxed-1.csv"
    replayed = without_tensorflow("emoedge", ".main", "replay", recording, "--model", bundle)
    assert (replayed.returncode, replayed.stderr) == (0, "")
    states = [json.loads(line)["state"] for line in replayed.stdout.splitlines()]
    assert max(states, key=states.count) == "relaxed"


def test_cotrain_refuses_a_feature_table():
    message = refusal("emoedge-train", "evaluate", real_data("gameemo"), "--recipe", "cotrain")
    assert "give it recordings" in message


def test_without_the_extra_it_says_how_to_install_it(tmp_path):
    done = without_tensorflow("emoedge_train", "", "evaluate", tmp_path, "--recipe", "hrnn")
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "[deep]" in done.stderr
