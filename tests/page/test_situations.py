"""What a carer's screens say and do, on a staged ward."""

import re
import time
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from emoedge.api import EmoedgeError, Health, Message, ModelInfo
from emoedge.wearers.storage.marks import Mark, time_text
from tests.support.commands import wait_until
from tests.support.page import TOKEN, reading, roster
from tests.support.page_tour import guided_prompt
from tests.support.records import add_model, add_signal
from tests.support.staged_ward import StagedWard

MARKUP = '<img src=x id="injected">'
ROSE = "?device=room-12"


def show_state(ward, state, model, origin="live", **contact):
    """Room 12 alone, with no wearer on its card, as on a neighbour's."""
    channels = tuple(contact) or roster().devices[0].stream.channels
    shown = roster(model, origin=origin, channels=channels)
    one = reading(state, None, model, channels, **contact)
    ward.show(
        replace(shown, devices=(replace(shown.devices[0], id="room-12"),)),
        replace(one, state=replace(one.state, device="room-12")),
    )


def test_now_says_what_a_state_rests_on_and_withdraws_it_when_it_may_be_old(ward, phone):
    def set_hidden(hidden):
        return phone.run(
            """(value) => {
                Object.defineProperty(document, "hidden", { value, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
                return document.getElementById("headline").textContent;
            }""",
            hidden,
        )

    phone.open(ward.url + ROSE)
    phone.see("May be feeling good")
    expect(phone.page.locator("#signs dd")).to_have_text(
        ["72 a minute", "0 a minute", "1.5 °/s", "4.0 µV"]
    )
    assert "no medical measurement" in phone.text()
    assert set_hidden(True) == set_hidden(False) == "Connecting…"
    phone.see("May be feeling good")
    phone.tap("Wrong")
    expect(phone.page.get_by_role("button", name="Wrong", pressed=True)).to_be_visible()

    show_state(ward, "other", ModelInfo("personal", "personal", ("other", "positive")))
    phone.see("does not mean they are unhappy")
    assert "Simulated signal" not in phone.text()
    show_state(
        ward, MARKUP, ModelInfo("demo", "simulated", (MARKUP,)), "recorded", CZ="poor", F3="good"
    )
    for text in (MARKUP, "says nothing about a real person", "A recording", "CZ: loose"):
        phone.see(text)
    expect(phone.page.locator("#injected")).to_have_count(0)
    ward.show()
    phone.see("No reading")
    assert "The fit is not known" in phone.text()
    assert "Signs of the body" not in phone.text()


def test_the_ward_says_who_flagged_what_and_a_carer_sees_no_command(ward, phone):
    since = time_text(time.time())
    needs = [
        {"kind": "distress", "since": since, "cause": "mark"},
        {"kind": "consent_due", "since": since},
    ]
    faults = {
        "store_error": "/var/lib/emoedge/wearers/one: [Errno 28] No space left on device",
        "sink_error": "The broker did not accept the user name and password.",
    }
    for device in ("room-2", "room-12"):
        ward.sink.publish(Health(device, {"attention": needs, **faults}))
    ward.replies["pause"] = EmoedgeError("OSError: error 5; see journalctl -u emoedge")
    phone.open(ward.url)
    phone.see("A carer marked distress")
    assert "Consent is due for review" in phone.text()
    assert "hear nothing from this appliance. Tell a manager" in phone.text()
    phone.tap("Room 12", "Pause")
    phone.see("The appliance could not do that. Tell a manager")
    assert "Marks and history may not be saved. Tell a manager." in phone.text()
    assert not re.search("Errno|Error|journalctl|/var", phone.text())
    phone.open(ward.link("manager"))
    phone.see("did not accept the user name")


def test_the_shared_token_sees_an_episode_but_is_offered_no_review_or_trace(phone):
    with StagedWard(token=TOKEN) as ward:
        phone.open(f"{ward.url}{ROSE}#token={TOKEN}")
        phone.see("Good episode at")
        assert "was it right" not in phone.text()
        assert "Live signal" not in phone.text()
        assert TOKEN not in phone.page.url


def test_days_are_the_homes_and_a_day_shows_what_its_row_in_the_week_does(ward, new_phone):
    zone = ZoneInfo("Pacific/Kiritimati")  # always on another date than the phone
    ward.ask(None, "set_home", zone=str(zone))
    today = datetime.now(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    midnight = (today - timedelta(days=1)).timestamp()
    with ward.tables("fern") as fern:
        add_signal(fern, midnight - 1200, 50, origin="recorded")
        fern.add_mark(Mark("good", midnight - 600, midnight + 300))
        fern.add_mark(Mark("good", midnight - 1000, midnight - 975, kind="guided", session=1))
    phone = new_phone(timezone_id="Pacific/Pago_Pago")
    phone.open(ward.link("carer", search="?device=room-7&tab=history"))
    phone.tap("The week")
    rows = phone.page.locator("#week button")
    expect(rows.nth(0)).to_have_text("TodayNot worn")
    expect(rows.nth(1)).to_contain_text("30 min")
    expect(rows.nth(1)).not_to_contain_text("mark")
    counts = ["Good: 1 mark", "From a guided session: 1"]
    expect(rows.nth(2).locator(".counts > span")).to_have_text(counts)
    expect(phone.page.locator("#week-key > span")).to_have_text(["Good", "Other", "Could not tell"])
    assert "kept for 365 days" in phone.text()

    rows.nth(2).click()
    expect(phone.page.locator("#moment-count > span")).to_have_text(counts)
    for text in ("Worn for 20 min", "Good moment, 23:50 to 00:05", "a replayed recording"):
        assert text in phone.text()
    assert phone.text().count("Marked by a carer") == 1
    expect(phone.page.get_by_role("button", name="The day before")).to_be_disabled()
    phone.tap("The day after")
    phone.see("Worn for 30 min")
    assert "Good moment" not in phone.text()
    phone.page.go_back()
    phone.see("The last seven days")

    kept = {"history_days": 3, "signal_days": 3, "deleted_before": str(today.date() - timedelta(3))}
    ward.amends["days"] = {"kept": kept}
    phone.page.reload()
    phone.tap("The week")
    phone.see("has been deleted")
    expect(rows.nth(3)).to_contain_text("Not worn")
    expect(rows.nth(4)).to_contain_text("Deleted")

    phone.tap("Last shift")
    asked = wait_until(lambda: phone.text() and ward.requests[-1][2].get("since"), 30, 0.2)
    start = datetime.fromisoformat(asked).astimezone(zone)
    assert (start.hour, start.minute) in [(7, 0), (14, 0), (21, 0)]


def test_a_code_name_in_use_is_never_taken_without_asking(ward, phone):
    def wearer(device):
        return ward.context.wearers_by_device()[device]

    phone.open(ward.link("carer", search="?device=room-2"))
    phone.tap("Set up marking", "Someone else")
    phone.type("Their code name", "ivy")
    phone.tap("Go on")
    phone.see("Is this the same person?")
    assert wearer("room-2") == "room-2"
    phone.tap("No, choose another")
    phone.type("Their code name", "-2")
    phone.tap("Go on")
    phone.see("Consent for ivy-2")
    phone.tap("They agreed themselves")
    phone.type("Name or role", "  ")
    phone.tap("Record consent")
    expect(phone.page.locator("#consent-by:invalid")).to_be_visible()
    phone.type("Name or role", "Ivy")
    phone.type("Name to show", "Müller")
    phone.tap("Record consent")
    phone.see("Worn by Müller")
    expect(phone.page.get_by_role("button", name="Mark a good moment")).to_be_focused()
    assert phone.run("() => scrollY") == 0

    phone.tap("Wearer", "Review consent")
    expect(phone.page.get_by_role("textbox", name="Name or role")).to_have_value("Ivy")
    expect(phone.page.get_by_role("radio", name="They agreed themselves")).to_be_checked()
    phone.tap("Cancel", "Change their name")
    phone.type("Name to show", " 佐藤")
    phone.tap("Save")
    phone.see("Worn by Müller 佐藤")

    phone.tap("Change wearer", "Someone else")
    phone.type("Their code name", "Ivy")
    phone.tap("Hand over", "Yes, the same person")
    phone.see("Worn by ivy")
    assert wearer("room-2") == "ivy"
    assert "Your taps still mean" not in phone.text()

    phone.tap("Back to the ward", "Room 3", "Set up marking", "Someone else")
    phone.type("Their code name", "rsoe")
    phone.tap("Go on")
    phone.see("did you mean 'rose'?")  # and no consent is asked for what may be a slip


def test_undo_learning_on_two_phones_takes_one_model_and_old_verdicts_stay(ward, phone):
    with ward.tables("rose") as rose:
        add_model(rose, time.time() - 3600)
        old = {"time": time_text(time.time() - 3500), "promoted": False, "label": "positive"}
        rose.set_fact("last_training", old | {"reason": "it found 2 of 9 moments"})
    phone.open(f"{ward.url}{ROSE}&tab=learning")
    phone.tap("Last try")
    phone.see("it found 2 of 9 moments")
    assert not re.search("gamma|AF7|balanced|positive", phone.text())
    phone.tap("Undo learning")
    ward.ask("room-12", "rollback")
    phone.tap("Undo it")
    expect(phone.page.locator("#confirm-dialog .problem")).not_to_be_empty()
    assert ward.ask("room-12", "learning")["personal_model"]["version"] == 1
    phone.tap("Cancel", "Undo learning", "Undo it")
    phone.see("The last learning for rose was undone")
    assert ward.ask("room-12", "learning")["personal_model"] is None


def test_a_guided_session_opens_over_no_other_phone_and_can_be_removed_whole(ward, phone):
    learnt = ward.ask("room-12", "learning")["personal_model"]
    learnt["learnt"][0]["listens"] = Message.verbatim("It listens to the jaw.").to_dict()
    ward.amends["learning"] = {"calibration": guided_prompt(), "personal_model": learnt}
    phone.open(f"{ward.url}{ROSE}&tab=learning")
    phone.see("Good moments: It listens to the jaw.")
    assert "Step 3" not in phone.text()
    phone.tap("Show the prompts")
    phone.see("Step 3 of 24")
    del ward.amends["learning"]
    phone.see("was cut short before")
    last = ward.ask("room-12", "learning")["last_session"]
    phone.tap("Remove that session", "Remove it")
    phone.see("The guided session is removed")
    with ward.tables("rose") as rose:
        assert last["id"] not in {mark.session for mark in rose.marks()}


def test_the_page_follows_the_browser_and_can_be_switched(ward, new_phone):
    phone = new_phone("de", locale="de-AT")
    phone.open(ward.url)
    phone.see("2 brauchen Aufmerksamkeit")
    with phone.page.expect_navigation():
        phone.page.get_by_role("combobox", name="Sprache").select_option("日本語")
    phone.see("要確認：2件")
    assert phone.run("() => document.documentElement.lang") == "ja"
    stranger = new_phone(locale="fr-FR")
    stranger.open(ward.url)
    stranger.see("2 need attention")
