import pytest

from tests.support.served import Served


@pytest.fixture(autouse=True)
def own_state_folders(state_dir, monkeypatch):
    """Each appliance here names its own."""
    monkeypatch.delenv("EMOEDGE_STATE_DIR")


@pytest.fixture
def served(tmp_path):
    with Served(tmp_path) as running:
        yield running
