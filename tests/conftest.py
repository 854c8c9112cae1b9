import os
import time

import pytest
from hypothesis import settings

from tests.support.broker import Broker, Subscriber

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # before anything imports onnxruntime
os.environ["NUMBA_DISABLE_JIT"] = "1"  # or importing antropy compiles for long
# A zone where it is noon, so that no test meets midnight or quiet hours unless it means to.
os.environ["TZ"] = f"Etc/GMT{time.gmtime().tm_hour - 12:+d}"
time.tzset()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def state_dir(tmp_path, monkeypatch):
    """No test touches the real state or cache folder."""
    monkeypatch.setenv("EMOEDGE_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setenv("EMOEDGE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "state"


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.port) as listening:
        yield listening


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("EMOEDGE_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, which EMOEDGE_NO_SKIPS forbids.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
