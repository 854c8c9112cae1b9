import shutil
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def scratch(monkeypatch):
    """Unlike tmp_path, a folder that the service's user may enter."""
    monkeypatch.delenv("EMOEDGE_STATE_DIR")
    folder = Path(tempfile.mkdtemp(prefix="emoedge-"))
    folder.chmod(0o755)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder}/no-bus")
    yield folder
    shutil.rmtree(folder)
