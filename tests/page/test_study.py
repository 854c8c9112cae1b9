"""A study in the browser, on a real daemon: from its start, through an answer, to its verdict."""

import threading

import pytest

from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.study import prompting
from tests.support.appliance import numbered_second
from tests.support.commands import wait_until
from tests.support.study import Studied, add_answers


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")
    monkeypatch.setattr(prompting, "SETTLING_SECONDS", 1)
    over = threading.Event()

    def wear():
        while not over.wait(0.3):
            running.send("a", numbered_second(0))
            running.chores()

    with Studied(tmp_path) as running:
        running.call("enrol", name="佐藤")
        (wearing := threading.Thread(target=wear)).start()
        yield running
        over.set()
        wearing.join()


def signed_in(new_phone, home, role, language):
    phone = new_phone(language)
    phone.open(f"http://127.0.0.1:{home.port}/#code={home.access.invite(role, role)}")
    phone.see("Room 1")
    return phone


def test_a_manager_starts_it_a_carer_answers_out_of_reach_and_the_verdict_shows(home, new_phone):
    manager = signed_in(new_phone, home, "manager", "de")
    carer = signed_in(new_phone, home, "carer", "en")
    manager.tap(manager.words("manage"), "Studien", "Studie starten: 佐藤")
    manager.page.get_by_role("textbox", name=manager.words("studies.quiet_from")).fill("07:00")
    manager.page.get_by_label("Zu prüfendes Modell").select_option("scripted")
    manager.tap("Studie starten")
    manager.see("Läuft seit")

    carer.see("Go and look now: 佐藤 · Room 1")
    carer.see("Hidden for a study")
    carer.context.set_offline(True)
    carer.tap("Ordinary")
    carer.see("Answer “Ordinary” for 佐藤")
    assert "Go and look now" not in carer.text()
    carer.context.set_offline(False)
    carer.see("Answer saved for 佐藤: Ordinary.")
    assert [one.answer for one in home.prompts()] == ["ordinary"]

    wait_until(lambda: "prompt" not in home.needs())
    carer.tap("Undo")
    carer.open(f"http://127.0.0.1:{home.port}/?device=a")
    carer.tap("Could not see")
    carer.see("Answer saved for 佐藤: Could not see.")

    add_answers(Wearers(home.state_dir).store("rose"))
    manager.tap("Studie beenden")
    manager.see("Studie für 佐藤 · rose beenden?")
    manager.tap("Studie beenden")
    manager.see("Für Belastung funktioniert es.")
    manager.see("Für Wohlbefinden ist es noch offen.")
    manager.tap("Antworten exportieren")
    assert manager.save(manager.words("file.save")).count(b",decoy,") == 11
    carer.see_no("Hidden for a study")
