import os
import subprocess
import sys

import pytest

from tests.support.commands import run
from tests.support.daemon import Daemon, simulated
from tests.support.needs import ROOT
from tests.support.plugins import install_plugin

HOOK = "from emoedge.api import *\n@hookimpl\ndef {}():\n    return {}\n"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_missing_module", "No module named 'a_missing_module'"),
        ("raise SystemExit(1)", "SystemExit"),
        (HOOK.format("emoedge_sinks", "1 / 0"), "ZeroDivisionError"),
        (HOOK.format("emoedge_sinks", "['mine']"), "not a SinkPlugin"),
        (HOOK.format("emoedge_sinks", "[SinkPlugin('mqtt', print)]"), "'mqtt' is taken"),
        (HOOK.format("emoedge_sink", "[]"), "unknown hook 'emoedge_sink'"),
    ],
)
def test_a_broken_plugin_is_reported_and_left_out(tmp_path, source, cause):
    done = run("emoedge", "plugins", env=os.environ | install_plugin(tmp_path, "flawed", source))
    broken = [line for line in done.stdout.splitlines() if line.startswith("broken")]
    assert len(broken) == 1
    assert cause in broken[0]
    assert "plugin flawed is left out" in done.stderr
    assert "asymmetry" in done.stdout


def test_the_example_installs_with_pip_and_is_picked_by_one_line(tmp_path, broker, subscriber):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, ROOT / "plugins/example"], check=True)
    device = simulated(model="example")
    with Daemon(tmp_path, device, port=broker.port, env={"PYTHONPATH": str(site)}):
        state = subscriber.next_state(lambda state: state["reason"] is None)
    assert state["state"] in ("calm", "alert")
    assert state["model"] == {"name": "example", "basis": "untrained"}
