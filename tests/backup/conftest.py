import pytest

from tests.support.records import act, appliance, enrol_with_history


@pytest.fixture
def here(state_dir):
    """An appliance with two wearers."""
    context = appliance(state_dir)
    for wearer in ("ada", "bob"):
        enrol_with_history(context, wearer)
    return context


@pytest.fixture
def there(tmp_path):
    """A new appliance."""
    return appliance(tmp_path / "there")


@pytest.fixture
def back_up(here, tmp_path):
    def make(name="backup.zip", **arguments):
        act(here, "backup", out=tmp_path / name, **arguments)
        return tmp_path / name

    return make
