"""What a manager's screens say and do, on a staged ward."""

import ssl

import trustme
from playwright.sync_api import expect

from emoedge.api import EmoedgeError, Health, Message
from emoedge.config.home import read_home
from tests.support.page_tour import finding, stage_checks
from tests.support.records import V1, act, appliance, enrol_with_history


def test_a_manager_sets_the_zone_the_periods_and_the_activities(ward, new_phone):
    phone = new_phone("de")
    phone.open(ward.link("manager", search="?manage=home"))
    phone.find("Speichern")
    phone.page.get_by_role("combobox", name="Zeitzone").select_option("Asia/Tokyo")
    phone.page.get_by_label("eine pro Zeile").fill(" Musik\n\nKegeln \n")
    phone.page.get_by_label("Verlauf aufbewahren").fill("90")
    phone.tap("Speichern")
    phone.see("nach 90 Tagen")
    assert read_home(ward.state_dir).history_days is None
    phone.tap("Speichern und löschen")
    phone.see("Die Einstellungen sind gespeichert")
    assert read_home(ward.state_dir).model_dump(exclude={"version"}) == {
        "zone": "Asia/Tokyo",
        "activities": ("music", "Kegeln"),
        "history_days": 90,
        "signal_days": None,
    }
    phone.open(f"{ward.url}?device=room-12")
    phone.tap("Notiz oder früher")
    expect(phone.page.locator("#mark-activities label")).to_have_text(["Musik", "Kegeln"])


def test_links_that_end_say_so_and_the_last_manager_keeps_their_key(ward, phone):
    used = ward.link("manager", search="?manage=phones")
    phone.open(used)
    phone.see("Office (this phone)")
    code = ward.access.invite("Night shift", "carer")
    phone.see("code unused")
    phone.open(f"{ward.url}?manage=phones#code={code}")
    phone.see("the only manager's phone")
    assert "Open the page" not in phone.text()
    phone.tap("Cancel", "Manage", "Phones")
    phone.see("code unused")
    ward.access.redeem(code)
    phone.see_no("code unused")

    phone.tap("Back to Manage", "People", "Their data: rose")
    phone.see("The data of rose is ready")
    assert "rose" in phone.page.locator("#save-file").get_attribute("download")
    ward.fetch("/api/manager/withdraw", {"wearer": "ivy"}, ward.key("manager"))  # ends every link
    phone.see("This link has ended")
    assert "Save the file" not in phone.text()

    phone.run("() => localStorage.clear()")  # as Safari does after a week
    phone.page.reload()
    phone.see("Signed in as Office")
    phone.context.clear_cookies()
    phone.open("about:blank")
    phone.open(used.replace("manage=phones", "device=room-12"))
    phone.see("This code is wrong")


def test_check_up_lists_a_headband_once_and_keeps_no_old_error(ward, phone):
    def about(number, code, remedy=None):
        return finding(Message(code, name=f"Room {number}"), remedy)

    ward.replies["doctor"] = EmoedgeError(code="busy")
    phone.open(ward.link("manager", search="?manage=checkup"))
    phone.see("The check did not finish")
    for device in ("room-2", "room-3"):
        ward.sink.publish(Health(device, {"model_error": "ValueError"}))
    findings = [about(2, "checkup.device_model", "a remedy")]
    findings += [about(number, "checkup.device_ready") for number in (3, 7)]
    ward.replies["doctor"] = {"ok": False, "findings": findings}
    phone.page.wait_for_event("response")
    phone.page.wait_for_event("response")  # a ward that was read after the faults
    phone.tap("Check again")
    phone.see("2 things to see to")
    assert [phone.text().count(f"Room {number}") for number in (2, 3, 7)] == [1, 1, 1]
    assert "Room 3 is set up correctly" not in phone.text()
    expect(phone.page.locator("#checkup-problem")).to_be_empty()


def test_the_broker_shows_its_trouble_and_reads_a_certificate_however_it_was_saved(ward, phone):
    stage_checks(ward)
    trouble = Message.verbatim("It refused the password.").to_dict()
    ward.amends["settings"] = {
        "broker": ward.ask(None, "settings")["broker"] | {"trouble": trouble}
    }
    pem = trustme.CA().cert_pem.bytes().decode()
    phone.open(ward.link("manager", search="?manage=broker"))
    phone.see("It refused the password.")
    phone.tap("Encrypt")
    for saved in (pem.encode("utf-8-sig"), pem.encode("utf-16"), ssl.PEM_cert_to_DER_cert(pem)):
        file = {"name": "ca.crt", "mimeType": "application/octet-stream", "buffer": saved}
        phone.choose_file("Its certificate", file)
        phone.tap("Test")
        phone.see("For whoever installed it")
        _, action, sent = ward.requests.pop()
        assert (action, sent["ca_certificate"], "password" in sent) == ("test_broker", pem, False)


def test_a_namesake_comes_in_under_another_name_and_the_log_keeps_old_names(ward, phone, tmp_path):
    enrol_with_history(elsewhere := appliance(tmp_path / "elsewhere"), "rose")
    act(elsewhere, "backup", wearer="rose", out=tmp_path / "rose.zip")
    person = ward.context.person_of("rose")
    phone.open(ward.link("manager", search="?manage=backup"))
    phone.choose_file("Backup file", tmp_path / "rose.zip")
    phone.tap("Restore")
    phone.type("Bring them in under", "rose-2")
    assert "Replace what is here" not in phone.text()
    phone.tap("Restore")
    phone.see("Restored 1 person")
    assert ward.context.person_of("rose") == person != ward.context.person_of("rose-2")

    phone.tap("Back to Manage", "People", "Withdraw: fern", "I know", "Withdraw and erase")
    phone.see("fern is withdrawn")
    phone.tap("Back to Manage", "Headbands", "Rename: Room 7")
    phone.page.get_by_label("Name", exact=True).fill("   ")
    phone.tap("Save the name")
    expect(phone.page.locator("#headband-name:invalid")).to_be_visible()
    phone.type("Name", "Lounge")
    phone.tap("Save the name", "Remove: Room 12", "Remove it")
    phone.see("Room 12 is removed")
    phone.tap("Back to Manage", "People")
    phone.see("rose-2")
    assert "Wears" not in phone.text()
    phone.tap("Back to Manage", "Log")
    phone.see("Withdrew and erased: the wearer of Room 7")
    assert "Removed a headband: Room 12" in phone.text()


def test_a_manager_tries_a_model_and_keeps_raw_signal_only_with_its_own_consent(ward, phone):
    def raw_consents():
        listed = ward.ask(None, "wearers")["wearers"]
        return {one["wearer"]: one["raw"]["consent"]["by"] for one in listed if one["raw"]}

    phone.open(ward.link("manager", search="?manage=models"))
    file = {"name": "my model.emomodel", "mimeType": "application/octet-stream"}
    phone.choose_file("Model file", file | {"buffer": (V1 / "linear.emomodel").read_bytes()})
    phone.tap("Install")
    phone.see("my-model is installed")
    phone.page.get_by_role("combobox", name="Wearer").select_option("rose")
    phone.page.get_by_role("combobox", name="Model").select_option("asymmetry")
    phone.tap("Run it in shadow", "Put to use: asymmetry")
    phone.see("Use asymmetry for rose?")
    phone.tap("Put to use")
    phone.see("asymmetry is now used for rose")
    assert ward.context.choices.for_wearer("rose", 1) == "asymmetry"

    phone.tap("Back to Manage", "Raw signal", "Record consent: rose", "They agreed themselves")
    assert raw_consents() == {}
    phone.type("Name or role", "Rose")
    phone.tap("Record consent")
    phone.see("is kept from now on")
    assert raw_consents() == {"rose": "Rose"}

    # A refusal that took so long that its answer had begun as a 200.
    late = {"error": "it is busy", "code": "busy", "params": {}, "status": 503}
    phone.page.route("**/erase_raw", lambda route: route.fulfill(json=late), times=1)
    phone.tap("Erase: rose", "Withdraw and erase")
    expect(phone.page.locator("#confirm-dialog .problem")).to_contain_text("busy")
    phone.tap("Withdraw and erase")
    phone.see("is erased, and no more is kept")
    assert raw_consents() == {}
