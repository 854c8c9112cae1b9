"""What follows from the table of requests, and real replies against their types."""

import subprocess
import sys
from typing import is_typeddict

import pytest

from emoedge.actions.table import ACTIONS
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options
from tests.support.appliance import numbered_second
from tests.support.clock import Clock
from tests.support.commands import wait_until
from tests.support.page import TOKEN
from tests.support.replies import check_reply
from tools.generate import generated


def test_the_pages_types_and_the_manual_are_current():
    for path, content in generated().items():
        assert path.read_text() == content, "run `make generate`"


def test_every_request_declares_its_arguments_and_its_reply():
    assert [name for name, one in ACTIONS.items() if not is_typeddict(one.reply)] == []
    assert all(issubclass(action.arguments, Options) for action in ACTIONS.values())


@pytest.mark.parametrize(
    ("reply", "fault"),
    [
        ({"paused": True}, "saved is missing"),
        ({"paused": 1, "saved": True}, "paused is 1"),
        ({"paused": True, "saved": True, "more": 1}, "more is not declared"),
    ],
)
def test_a_reply_that_could_not_be_real_is_caught(reply, fault):
    with pytest.raises(AssertionError, match=fault):
        check_reply("pause", reply)


def test_a_message_without_words_is_caught():
    with pytest.raises(AssertionError, match="no catalogue"):
        check_reply("remove_broker", {"messages": [{"code": "no.such", "params": {}}]})


def test_requests_give_the_replies_that_they_declare(served):
    def call(request, *device, **arguments):
        if request in ACTIONS and ACTIONS[request].role is None:
            return check_reply(request, served.ask("a", request, **arguments))
        return served.call(request, *device, **arguments)

    call("enrol", consent={"by": "Her son", "basis": "representative"})
    call("set_name", name="佐藤")
    served.wear("a", map(numbered_second, range(8)))
    call("mark", note="Singing")
    for request in ["learning", "timeline", "days", "wearers", "train", "devices", "ward", "trace"]:
        call(request)
    call("calibrate", stop=True)
    for request in ["undo", "pause", "resume", "settings", "backup", "phones", "log"]:
        call(request)
    call("use_model", model="asymmetry")
    call("whereabouts", code_name="rose")
    call("report", wearer="rose")
    call("personal_data", wearer="rose")
    call("assign", wearer="ivy")
    call("withdraw", wearer="rose")
    call("set_home", zone="Asia/Tokyo")
    invited = call("invite", name="Night", role="manager")
    call("sign_in", code=invited["code"], key=TOKEN)
    call("revoke", id=invited["id"])
    call("remove_broker")


def test_a_bad_argument_names_its_key_to_a_program_and_its_field_to_a_carer(served):
    refusal = served.call("enrol", status=400, consent={"by": "  ", "basis": "own"})
    assert refusal["error"].startswith("consent.by: say who gave the consent")
    assert (refusal["code"], refusal["params"]["key"]) == ("invalid_argument", "consent.by")
    shown = Message("page.error.invalid_argument", **refusal["params"])
    assert shown.text("de").startswith("Wer eingewilligt hat: ")
    assert "consent.by" not in str(shown).lower()
    too_many = served.call("set_home", status=400, history_days=99_999)["params"]
    assert str(Message("page.error.invalid_argument", **too_many)) == (
        "Days of history: It can be at most 3660."
    )


def test_the_servers_own_refusals_have_codes(served):
    carer = served.access.redeem(served.access.invite("Night", "carer"))[0]
    assert served.call("ward", key="wrong", status=401)["code"] == "not_signed_in"
    assert served.call("settings", key=carer, status=403)["code"] == "needs_manager"
    assert served.call("wearers", key=TOKEN, status=403)["code"] == "needs_code"
    assert served.call("sign_in", code="0", status=400)["code"] == "wrong_code"
    assert served.call("pause", "gone", status=400)["code"] == "no_device"
    assert served.call("pause", node="up", status=400)["code"] == "no_ward"
    assert served.fetch("/nothing", key=carer).json["code"] == "not_found"
    assert served.fetch("/files/ended").json["code"] == "link_ended"


def test_a_stale_phone_is_refused_with_both_names(served):
    served.call("enrol", name="Rose Müller")
    served.call("assign", wearer="sato")
    served.call("enrol", name="佐藤")
    names = {"meant": "rose", "meant_name": "Rose Müller", "wearer": "sato", "wearer_name": "佐藤"}
    for request, arguments in {"pause": {}, "mark": {}, "assign": {"wearer": "ivy"}}.items():
        refusal = served.call(request, query="wearer=rose", status=409, **arguments)
        assert (refusal["code"], refusal["params"]) == ("wearer_changed", names)
    served.card(wearer="sato", wearer_name="佐藤", enrolled=True, paused=False)


def test_a_request_for_one_person_never_reaches_a_namesake(served):
    served.call("enrol")
    (first,) = served.call("wearers")["wearers"]
    served.call("withdraw", wearer="rose", person=first["person"])
    served.call("assign", wearer="rose")
    served.call("enrol")
    refusal = served.call("withdraw", wearer="rose", person=first["person"], status=409)
    assert refusal["code"] == "person_changed"
    assert len(served.call("wearers")["wearers"]) == 1


def test_a_damaged_store_never_stops_a_pause(served):
    served.call("enrol")
    person = served.call("learning")["person"]
    for file in (served.state_dir / "wearers/rose").glob("wearer.db*"):
        file.write_bytes(b"damaged" * 1000)
    assert served.call("pause", query="wearer=rose", person=person)["paused"]
    served.card(paused=True)


def test_a_managers_receipt_about_a_wearer_goes_with_them(served):
    served.call("enrol")
    asked = {"wearer": "rose", "request_id": "one"}
    served.call("start_study", **asked)
    served.call("withdraw", wearer="rose")
    assert served.call("start_study", **asked, status=400)["code"] == "done_and_erased"


def test_the_shared_token_names_a_newcomer_but_renames_nobody(served):
    for name in ("Rose", "Another"):
        assert served.call("enrol", key=TOKEN, name=name, keep_name=False)["wearer_name"] == "Rose"
    assert served.call("enrol", name="Rosa")["wearer_name"] == "Rosa"


def test_the_shared_token_cannot_undo_beyond_its_week(served, monkeypatch):
    clock = Clock(monkeypatch)
    served.call("enrol")
    made = served.call("mark", note="For those with a code")
    clock.let_pass(8 * 86_400)
    for arguments in ({}, {"id": made["id"]}, {"id": made["id"], "within_days": 99}):
        assert "For those" not in str(served.call("undo", key=TOKEN, status=400, **arguments))
    assert served.call("undo", id=made["id"])["undone"]["note"] == "For those with a code"


def test_the_homes_settings_are_in_force_at_once(served):
    before = served.call("ward")
    assert before["activities"] is None
    served.call("set_home", zone="Pacific/Kiritimati", activities=[" Garten ", "歌", "garten", ""])
    east = served.call("days")
    assert served.call("ward")["activities"] == ["Garten", "歌"]
    home = served.call("set_home", zone="Pacific/Pago_Pago", signal_days=5)
    assert (home["activities"], home["signal_days"]) == (["Garten", "歌"], 5)
    assert served.call("days")["today"] < east["today"]  # they are 25 hours apart
    assert served.call("set_home", zone=None)["zone"] == before["zone"]
    for wrong in ("Mars/Olympus", "../../etc/passwd", "", "Europe"):
        assert "no such time zone" in served.call("set_home", zone=wrong, status=400)["error"]


def test_damaged_settings_are_never_replaced_by_shorter_periods_unasked(served):
    served.call("set_home", history_days=3000)
    (served.state_dir / "settings/home.json").write_text("{")
    assert served.call("settings")["messages"][0]["code"] == "error.home_unreadable"
    assert served.call("set_home", zone="UTC", status=400)["code"] == "home_unreadable"
    assert served.call("set_home", history_days=3000, signal_days=30)["history_days"] == 3000
    wait_until(lambda: not served.call("settings")["messages"])


@pytest.mark.parametrize("name", ["   ", "\u3000", "\u200b", "\u3164"])
def test_a_name_that_shows_nothing_is_refused(served, name):
    assert served.call("invite", name=name, role="carer", status=400)["code"] == "phone_needs_name"
    refusal = served.call("add_device", address="00:55:DA:00:00:01", name=name, status=400)
    assert refusal["params"]["advice"]["code"] == "error.blank_name"


def test_other_commands_do_not_pay_for_the_wearers_flags():
    script = (
        "import sys; from emoedge.cli.main import build_parser; build_parser(['--version']);"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
