import pytest

from emoedge.config.home import Home, write_home


@pytest.fixture
def berlin(state_dir):
    write_home(state_dir, Home(zone="Europe/Berlin"))
