"""Another appliance's headbands on the page, through a real broker."""

import re
import signal

from playwright.sync_api import expect

from tests.support.daemon import Daemon, simulated
from tests.support.served import Served


def test_a_carer_works_on_a_neighbour_is_warned_of_namesakes_and_sees_it_die(
    tmp_path, broker, phone, monkeypatch
):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")  # each has its own
    two = simulated("two", speed=1, wearer="oak")
    neighbour = Daemon(tmp_path, two, port=broker.port, node="up", state_dir=tmp_path / "up")
    with neighbour, Served(tmp_path, port=broker.port) as here:
        phone.open(f"http://127.0.0.1:{here.port}/#code={here.access.invite('Night', 'manager')}")
        phone.tap("two", "Set up marking", "They agreed themselves")
        phone.type("Name or role", "Oak")
        phone.tap("Record consent", "Mark distress")
        phone.see("Distress saved for oak")
        phone.tap("Pause")
        phone.see("Nothing is estimated or kept")

        phone.tap("Back to the ward", "Room 1", "Wearer", "Change wearer")
        phone.type("Their code name", "oak")
        phone.tap("Hand over")
        warnings = phone.page.locator("#warnings li")
        expect(warnings).to_contain_text(["paused"])
        assert re.search(r"\bup\b", warnings.inner_text())
        phone.tap("OK", "Set up marking", "They agreed themselves")
        phone.type("Name or role", "Oak")
        phone.tap("Record consent", "OK", "Withdraw: oak", "I know", "Withdraw and erase")
        expect(warnings).to_contain_text(["oak is withdrawn"])
        assert re.search(r"\bup\b", warnings.inner_text())

        phone.tap("Back to the ward")
        neighbour.process.send_signal(signal.SIGKILL)
        phone.see("Appliance not answering")
        broker.stop()
        phone.see("The broker cannot be reached")
        assert "Appliance not answering" not in phone.text()
