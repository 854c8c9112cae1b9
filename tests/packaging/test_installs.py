"""Installs outside the checkout, in clean environments. Run by `make test-wheel`."""

import json
import os
import shutil
import subprocess
import zipfile

import pytest

from tests.support.needs import BIN, ROOT, real_data
from tests.support.pythons import find_python

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(900)]

MODELS = ["asymmetry", "simulated-cnn1d", "simulated-pu-forest"]


def output(*command, status=0, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    output(BIN / "uv", "build", "--out-dir", folder, ROOT)  # by way of the source archive
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_what_it_should(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {"emoedge", "emoedge_plugins", "emoedge_train", "emoedge_models"}
    assert sum(name.endswith("/py.typed") for name in names) == 3
    assert "emoedge_plugins/sinks/page/static/index.html" in names


@pytest.mark.parametrize("version", ["3.11", "3.13"])
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_install_replays_and_its_own_advice_makes_the_demo_run(tmp_path, wheel, version, way):
    recording, scripts = real_data("formats/muselsl.csv"), tmp_path / "env/bin"
    output(find_python(version), "-m", "venv", scripts.parent)
    env = {"PATH": f"{scripts}:{os.environ['PATH']}", "PIP_NO_COMPILE": "0"}  # "0" spares compiling
    outside = {"cwd": tmp_path, "env": os.environ | env}
    output("pip", "install", wheel if way == "wheel" else f"git+{ROOT.as_uri()}", **outside)

    installed = output("pip", "list", **outside).lower()
    assert [name for name in ("tensorflow", "matplotlib", "pandas") if name in installed] == []
    assert "broken" not in output("emoedge", "plugins", **outside)
    for model in MODELS:
        lines = output("emoedge", "replay", recording, "--model", model, **outside).splitlines()
        states = [json.loads(line) for line in lines]
        assert len(states) == 25
        assert any(state["reason"] is None for state in states)

    training = ("emoedge-train", "evaluate", real_data("emokey/manifest.csv"), "--recipe", "linear")
    assert "balanced accuracy" in output(*training, **outside)
    refusal = output(*training, "--report", "report.html", status=2, **outside)
    assert "pip install 'emoedge[train] @ " in refusal
    advice = output("emoedge", "demo", status=2, **outside).partition("run: ")[2]
    output("sh", "-c", advice, **outside)
    assert len(output("emoedge", "demo", "--seconds", "4", **outside).splitlines()) == 4
    shutil.rmtree(scripts.parent)
