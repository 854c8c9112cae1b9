"""Roaming from end to end, with each relay in a network namespace of its own."""

import json
import os
import subprocess
import sys

import pytest

from tests.support.needs import ROOT, program, real_data

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(3600)]


def test_100_moves_under_delay_loss_and_partitions():
    if os.geteuid():
        pytest.skip("only root can make network namespaces")
    real_data("captures"), program("ip"), program("mosquitto"), program("dbus-daemon")
    command = [program("unshare"), "--net", sys.executable, "-m", "tests.relays.moves", "100"]
    result = json.loads(subprocess.check_output(command, cwd=ROOT))
    print(result)  # with the times, which no test asserts
    assert result["walk"]["moves"] + result["partition"]["moves"] == 200
    assert min(result["classic_seconds"], result["athena_seconds"]) > 100
    assert (result["out_of_step"], result["wrong_person"], result["tracebacks"]) == (0, 0, 0)
