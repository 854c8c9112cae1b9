import pytest

from emoedge.actions.context import ApplianceContext
from emoedge.actions.requests import FOR_MANAGERS, Request, ask_of_appliance
from emoedge.config import load_setup
from emoedge.registry import installed_plugins
from tests.support.replies import check_reply


class Manager:
    """Calls the actions, and stands in for a daemon that rereads and then raises `refusals`."""

    def __init__(self, config, state_dir):
        self.config, self.refusals = config, []
        self.context = ApplianceContext(state_dir, installed_plugins(), daemon=self)
        self.configure("")

    @property
    def setup(self):
        return self.context.setup

    def configure(self, text):
        self.config.write_text(f'node = "test"\n{text}\n[sink.page]')
        self.reload()

    def reload(self):
        self.context.setup = load_setup(self.config, self.context.registry)
        if self.refusals:
            raise self.refusals.pop()

    def refresh(self):
        pass

    def __call__(self, action, **arguments):
        reply = ask_of_appliance(self.context, Request.parse(action, arguments, FOR_MANAGERS))
        return check_reply(action, reply)


@pytest.fixture
def manage(tmp_path, state_dir, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    return Manager(tmp_path / "emoedge.toml", state_dir)
