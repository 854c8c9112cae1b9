"""A study on a real daemon: its prompts, its answers, its fixed model, and what it outlasts."""

import pytest

from emoedge.api import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.models.library import SHIPPED
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.storage.store import PersonalModel
from emoedge.wearers.study.answers import answered_prompts
from tests.support.appliance import manual
from tests.support.commands import wait_until
from tests.support.page import TOKEN
from tests.support.study import ASK_NOW, COIN, DAY, KEEP_BACK, Studied

SUMMARY = {"label": "positive", "time": "2031-03-03T00:00:00Z", "moments": 10}


@pytest.fixture
def home(tmp_path, clock):
    with Studied(tmp_path, devices=[manual("a", wearer="rose"), manual("b")]) as running:
        yield running


def wear(clock, home, seconds=10, says="other", device="a"):
    """Gives whether a prompt is then open."""
    home.says = says
    clock.wear(seconds, home, device=device)
    home.chores()
    clock.wear(2, home, device=device)  # the health of the first is out before the second's state
    return "prompt" in home.needs(device)


def opened(home, write=False):
    return home.supervisor._service.context.wearers.store("rose").open(write)


def test_an_answer_in_time_becomes_a_prompted_mark_and_any_other_an_ordinary_one(home, clock):
    home.begin()
    assert not wear(clock, home, 3)  # the band has only just been fitted
    assert wear(clock, home, 20)
    first = home.call("answer", key=TOKEN, answer="good", by="Ann", request_id="tap")
    assert (first["counted"], first["mark"]["kind"]) == (True, "prompted")
    assert home.call("answer", answer="good", request_id="tap") == first
    second = home.call("answer", answer="distress")
    assert (second["counted"], second["mark"]["kind"]) == (False, "observed")
    assert not wear(clock, home, 1)
    with opened(home) as tables:
        assert Evidence.gather(tables, None).count_of("positive") == 1
        ((study, prompt),) = answered_prompts(tables)
        assert (study.model, prompt.answer, prompt.mark) == ("scripted", "good", 1)

    home.call("undo", id=first["mark"]["id"])
    assert wear(clock, home, 1)
    tapped = clock.now
    clock.let_pass(300)
    assert not wear(clock, home, 1)
    late = home.call("answer", answer="unseen")
    assert (late["counted"], late["mark"], home.prompts()[0].answer) == (False, None, None)
    assert home.call("answer", answer="unseen", at=tapped)["counted"]  # it waited in an outbox


def test_prompts_and_decoys_outlast_a_restart_a_step_of_the_clock_and_a_handover(home, clock):
    home.begin()
    assert wear(clock, home)
    clock.now += 3 * DAY + 7200
    assert wear(clock, home, 1)
    clock.now -= 3 * DAY + 7200
    home.chores()
    home.restart()
    assert wear(clock, home, 1)
    COIN.side = KEEP_BACK
    clock.go_to(0, 100)
    wear(clock, home)
    wear(clock, home, says="distress")
    home.call("assign", "b", wearer="rose")
    assert wear(clock, home, 1, device="b")
    assert not wear(clock, home, 6)
    assert (home.catch_up("a").model.name, home.catch_up("b").reason) == ("asymmetry", "study")
    assert home.call("answer", "b", answer="ordinary")["counted"]

    home.restart()
    COIN.side = ASK_NOW
    clock.go_to(1, 120)
    assert wear(clock, home, 12, device="b")
    assert [(one.cause, one.label) for one in home.prompts()[1:]] == [("decoy", "distress")]


def test_a_pause_stops_it_and_a_withdrawal_erases_it(home, clock):
    home.begin()
    assert wear(clock, home)
    home.call("pause")
    assert not wear(clock, home, 2)
    clock.go_to(1)
    assert not wear(clock, home, 12, "distress")
    assert home.call("answer", answer="good", status=400)["code"] == "mark_in_pause"
    assert (len(home.prompts()), home.catch_up("a").reason) == (1, "paused")
    home.call("withdraw", wearer="rose")
    assert home.call("studies")["wearers"] == []
    kept = [path for path in home.state_dir.rglob("*") if path.is_file()]
    assert [path for path in kept if b"practice" in path.read_bytes()] == []


def test_nothing_changes_the_model_under_test(home, clock):
    home.begin()
    other = Bundle.load(SHIPPED / "simulated-pu-forest.emomodel")
    with opened(home, write=True) as tables:  # as a nightly training would
        bundle = other.changed(name="personal", basis="personal", training={})
        tables.promote(PersonalModel(SUMMARY, 0), bundle)
    home.supervisor._service.context.choices.choose_for_all("asymmetry")
    for request in ("train", "rollback"):
        assert home.call(request, status=400)["code"] == "study_running"
    swap = home.supervisor.request("a", "use_model", {"model": "asymmetry"})
    assert swap.exception(30).code == "study_running"
    wear(clock, home, 1)
    assert home.catch_up("a").model.name == "scripted"

    home.call("end_study", wearer="rose")

    def model_of_next_second():
        wear(clock, home, 1)
        return home.catch_up("a").model.name

    wait_until(lambda: model_of_next_second() == "personal")


def test_a_personal_model_under_test_keeps_its_episodes_and_is_not_set_aside(home, clock):
    home.call("enrol")
    scripted = home.supervisor._service.context.library.find("scripted", StreamInfo())
    with opened(home, write=True) as tables:
        tables.promote(PersonalModel(SUMMARY, 0), scripted.changed(name="personal"))
    assert home.call("studies")["wearers"][0]["models"][0] == "personal"
    assert home.begin(model=None)["model"] == "personal"
    with opened(home, write=True) as tables:
        tables.set_model_aside({"time": SUMMARY["time"], "reason": "no better than chance"})
    home.chores()
    wear(clock, home, says="positive")
    assert (home.catch_up("a").model.name, home.needs()) == ("personal", ["prompt"])
    with opened(home) as tables:
        assert [(one.label, one.model) for one in tables.episodes()] == [("positive", 1)]


def test_a_damaged_model_asks_nothing_and_stays_blind(home, clock):
    home.begin()
    with opened(home, write=True) as tables:
        tables._db.execute("UPDATE studies SET bundle = x'00', schedule = '{'")
    home.restart()
    assert not wear(clock, home)
    assert home.catch_up("a").reason == "study"
    assert home.health("a")["store_error_message"]["code"] == "error.study_model_unreadable"


def test_what_cannot_be_studied_is_refused_with_its_cause(home):
    def refusal(request="start_study", status=400, **arguments):
        return home.call(request, status=status, wearer="rose", **arguments)["code"]

    home.call("enrol")
    assert home.call("studies")["wearers"][0]["models"] == [
        "asymmetry",
        "scripted",
    ]  # none simulated
    home.ask("a", "use_model", model="scripted")
    assert home.call("studies")["wearers"][0]["models"] == ["scripted", "asymmetry"]
    assert home.call("answer", answer="good", status=400)["code"] == "no_study"
    assert (refusal("end_study"), refusal("answers")) == ("no_study", "never_studied")
    assert refusal(model="simulated-pu-forest", person="a namesake", status=409) == "person_changed"
    for name in ("personal", str(SHIPPED / "simulated-cnn1d.emomodel")):
        assert refusal(model=name) == "model_not_installed"
    for wrong in ({"prompts_per_shift": 0}, {"quiet_from": "25:00"}, {"quiet_until": "9 pm"}):
        assert refusal(model="scripted", **wrong) == "invalid_argument"
    begun = home.begin(quiet_from=" ２２：３０", quiet_until="6")
    assert (begun["quiet_from"], begun["quiet_until"]) == ("22:30", "06:00")
    assert refusal(model="scripted") == "study_begun"
    assert refusal("answers", study=2) == "no_such_study"


def test_an_ended_study_goes_whole_with_the_history_and_a_running_one_stays(home, clock):
    home.begin()
    wear(clock, home)
    with opened(home, write=True) as tables:
        tables.remove_expired(clock.now + 40 * DAY, 30, 30)
        assert len(tables.studies.prompts(1)) == 1
        tables.studies.end()
        tables.remove_expired(clock.now + 20 * DAY, 30, 30)
        assert len(tables.studies.prompts(1)) == 1
        tables.remove_expired(clock.now + 40 * DAY, 30, 30)
        assert tables.studies.listed() == tables.studies.prompts(1) == []
