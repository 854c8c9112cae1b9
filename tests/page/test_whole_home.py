"""From an empty base unit to a restore on a spare, with certificate errors on."""

import shlex
import ssl
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import sync_playwright

from emoedge.access import home_authority
from tests.support.captures import CLASSIC
from tests.support.commands import run, wait_until
from tests.support.fake_bluez import FakeBluez
from tests.support.inbox import SECRET, Inbox
from tests.support.needs import real_data
from tests.support.phones import ChromiumPhone, launch_chromium
from tests.support.relays import Home, Relay
from tests.support.trust import trusting_environment

PASSPHRASE = "ten green bottles"


@pytest.mark.standalone
@pytest.mark.timeout(900)
def test_a_home_joins_a_relay_is_notified_backs_up_and_restores_on_a_spare(tmp_path):
    for name in ("first", "spare", "stranger"):
        (tmp_path / name).mkdir()
    headband = {"address": "00:55:DA:00:00:01", "capture": real_data(f"captures/{CLASSIC}.tsv")}
    with Home(tmp_path / "first") as home, sync_playwright() as playwright:
        spare = home.enter_context(Home(tmp_path / "spare"))
        bluez, inbox = home.enter_context(FakeBluez([headband])), home.enter_context(Inbox())
        stick = home.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm"))
        authorities = [home_authority(unit.state_dir).file for unit in (home, spare)]

        untrusting = launch_chromium(playwright, env=trusting_environment(tmp_path / "stranger"))
        with closing(untrusting), pytest.raises(PlaywrightError, match="CERT_AUTHORITY_INVALID"):
            untrusting.new_page().goto(home.url)
        browser = launch_chromium(playwright, env=trusting_environment(tmp_path, *authorities))
        manager, carer = (ChromiumPhone(browser, ignore_https_errors=False) for _ in range(2))

        manager.open(f"{home.url}#code={home.access.invite('Office', 'manager')}")
        manager.see("No headband is set up yet")
        manager.tap("End the certificate warnings")
        manager.see("Fetch the certificate")
        assert "does not cover" not in manager.text()
        offered = manager.run(
            """async () => [...new Uint8Array(await (await fetch(
                document.getElementById("trust-file").href)).arrayBuffer())]"""
        )
        pem = authorities[0].read_text()
        assert bytes(offered) in (pem.encode(), ssl.PEM_cert_to_DER_cert(pem))

        # The base unit has no radio, so all signal comes through the relay.
        manager.tap("Back to the ward", "Manage", "Relays")
        manager.type("Where does it stand?", "Lounge")
        manager.tap("Make a code")
        manager.see("relay join")
        _, *command = shlex.split(manager.page.locator("#relay-commands p").last.inner_text())
        relay = Relay(tmp_path / "lounge", env=bluez.environment)
        run(*command, env={"EMOEDGE_STATE_DIR": str(relay.state_dir)})
        relay.start()
        home.callback(relay.stop)
        manager.see("The relay Lounge has joined")
        manager.see("Connected")
        manager.tap("Back to Manage", "Headbands", "Look for headbands", "Add: ")
        manager.type("Name", "Room 12")
        manager.tap("Save the name")
        manager.see("Room 12 is added")
        manager.tap("Back to Manage", "Relays")
        manager.see("Now at: Lounge")

        manager.tap("Back to Manage", "Notifications")
        manager.type("Service's address", inbox.url)
        manager.tap("Add", "Send a test")
        manager.see("took the message")
        assert SECRET not in manager.page.content()
        assert inbox.texts[0].startswith("This is a test")

        carer.open(f"{home.url}#code={home.access.invite('Day shift', 'carer')}")
        carer.tap("Room 12", "Set up marking")
        carer.type("Their code name", "rose")
        carer.tap("Go on", "They agreed themselves")
        carer.type("Name or role", "Rose")
        carer.tap("Record consent", "Note or earlier", "Distress")
        carer.type("Note", "She called out.")
        carer.tap("Save the mark")
        told = wait_until(lambda: [text for text in inbox.texts if "distress" in text], 60)
        assert "Room 12" in told[0]
        assert not [text for text in inbox.texts if "rose" in text or "called out" in text]
        carer.tap("I'll see to it")
        manager.tap("Back to Manage", "Back to the ward")
        manager.see("Day shift is seeing to it")

        w = manager.words
        manager.tap("Manage", "Backup")
        manager.find(w("nightly.folder")).fill(stick)
        manager.tap(w("nightly.encrypt"))
        for field in ("passphrase", "again"):
            manager.page.fill(f"#nightly-secret [name={field}]", PASSPHRASE)
        manager.tap(w("nightly.save"))  # the night that was missed is made up at once
        manager.see(w("nightly.kept", count=1))
        (backup,) = Path(stick).iterdir()

        carer.tap("They are out")
        carer.see("Day shift said so")
        relay.stop()
        manager.tap("Back to Manage", "Back to the ward")
        manager.see("They are out")
        manager.tap("Manage", "Relays")
        manager.see("Not connected since")
        manager.see("at: Lounge")

        home.daemon.stop()
        carer.see("may also have forgotten that you accepted the certificate")
        manager.open(f"{spare.url}?manage=backup#code={spare.access.invite('Office', 'manager')}")
        manager.choose_file("Backup file", backup)
        manager.type("Its passphrase", PASSPHRASE)
        manager.tap("Restore")
        manager.see("Restored 1 person")
        manager.tap("Back to Manage", "Back to the ward", "Room 12", "History")
        manager.see("She called out.")
        for phone in (manager, carer):
            phone.close()
