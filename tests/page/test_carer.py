"""A carer's round, in Chromium against the real daemon."""

import json
import signal
from datetime import datetime

from playwright.sync_api import expect

from tests.support.broker import free_port
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.page import TOKEN


def latest_marks():
    (line,) = run("emoedge", "wearer", "list").stdout.splitlines()
    return json.loads(line)["latest_marks"]


def test_a_carer_fits_marks_undoes_and_pauses(tmp_path, phone):
    page, port, loose = phone.page, free_port(), simulated(speed=5)
    loose["options"]["script"][0]["loose"] = ["TP9"]
    with Daemon(tmp_path, loose, sink={"page": {"port": port, "token": TOKEN}}) as daemon:
        wait_until(lambda: "serving" in daemon.log, 60)
        phone.open(f"http://127.0.0.1:{port}/?device=one")
        phone.type("Code", "a wrong cöde")
        page.keyboard.press("Enter")
        phone.see("This code is wrong")
        page.get_by_label("Code", exact=True).fill(TOKEN)
        phone.tap("Open the page")
        phone.see("Behind their left ear: loose")
        expect(page.locator("#side-left li")).to_have_text(["Forehead Good", "Ear Loose"])
        expect(page.locator("#side-right li")).to_have_text(["Forehead Good", "Ear Good"])
        # The carer faces the wearer, whose left is then on the right.
        assert page.locator("#sensors [data-tone=poor]").bounding_box()["x"] > 390 / 2
        assert TOKEN not in daemon.log

        daemon.reload(device=[simulated(speed=5)], sink={"page": {"port": port}})
        for text in ("A good fit", "May be", "a rule of thumb", "Simulated signal."):
            phone.see(text)
        expect(page.locator("#signs [data-key=pulse] dd")).to_contain_text("a minute")
        phone.tap("Live signal")
        expect(page.locator("#trace path[d*=L]")).to_have_count(5)

        phone.tap("Set up marking", "They agreed themselves")
        phone.type("Name or role", "the wearer")
        phone.tap("Record consent", "Mark a good moment")
        phone.see("Good moment saved")
        phone.tap("History")
        phone.see("Good: 1 mark")
        phone.tap("Undo")
        phone.see("Removed for one: Good moment")
        phone.see_no("Good: 1 mark")

        phone.tap("Now", "Mark distress")
        phone.see("A carer marked distress")
        phone.tap("Note or earlier")
        page.get_by_label("It ended").select_option("600")
        phone.tap("Save the mark")
        phone.see("Good moment saved")
        earlier, distress = latest_marks()
        assert (earlier["label"], distress["label"]) == ("good", "distress")
        apart = datetime.fromisoformat(distress["end"]) - datetime.fromisoformat(earlier["end"])
        assert 540 < apart.total_seconds() <= 601

        phone.tap("Learning", "Guided session", "Begin")
        phone.see("Step 1 of 24")
        phone.tap("Stop the session")
        phone.see("was cut short")

        phone.tap("Now", "Pause")
        phone.see("Nothing is estimated or kept")
        assert "Signs of the body" not in phone.text()
        expect(page.locator("#trace")).to_be_hidden()
        expect(page.locator("#trace path")).to_have_count(0)
        phone.tap("Resume")
        phone.see("May be")

        # A frozen appliance refuses nothing and answers nothing, like one out of Wi-Fi range.
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            phone.tap("Mark a good moment")
            phone.see("Nothing on this page is up to date")
            assert "Waiting to be sent" in phone.text()
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        phone.see("Good moment saved")
        assert len(latest_marks()) == 3
