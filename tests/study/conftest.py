import pytest

from tests.support.study import StillClock


@pytest.fixture
def clock(state_dir, monkeypatch):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")  # each appliance here names its own
    return StillClock(monkeypatch)
