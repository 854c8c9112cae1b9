import json
import shutil

import pytest

from emoedge.cli.main import main
from emoedge.wearers.storage.folder import Wearers
from tests.support.appliance import Appliance, manual
from tests.support.clock import Clock
from tests.support.needs import ROOT


@pytest.fixture
def wearers(state_dir):
    return Wearers(state_dir)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def appliance(tmp_path):
    with Appliance(tmp_path, manual("a", wearer="rose"), manual("b"), manual("c")) as running:
        yield running


@pytest.fixture
def command(capsys):
    """The command's output, or with `refused` its one line."""

    def command(*arguments, refused=False):
        status = main([str(word) for word in arguments])
        out, err = capsys.readouterr()
        assert status == 2 * refused, err
        return err if refused else json.loads(out) if out.startswith("{") else out

    return command


@pytest.fixture
def with_personal_model(state_dir):
    def give(wearer):
        stored = ROOT / "tests/promises/v1/state/wearers/ada"
        shutil.copytree(stored, state_dir / "wearers" / wearer)

    return give
