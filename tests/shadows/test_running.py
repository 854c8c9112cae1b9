"""Models in shadow on a real daemon, asked as a manager's phone would."""

import json
import pickle

import psutil
import pytest

from emoedge.actions.study import StartStudyRequest, start_study
from emoedge.cli.main import main
from emoedge.daemon.shadows import QUEUED_SECONDS
from emoedge.wearers.storage.folder import Wearers
from tests.support.bundles import linear_bundle
from tests.support.clock import Clock
from tests.support.commands import wait_until
from tests.support.plugins import install_plugin
from tests.support.served import Served
from tests.support.signals import RATE, eeg

FAULTY = """
import os, pathlib, signal
from emoedge.api import ClassifierPlugin, Prediction, hookimpl

class Faulty:
    def predict(self, observation):
        fault = pathlib.Path(__file__).with_name("fault")
        print("plugins print")
        if fault.read_text() == "raise":
            raise RuntimeError("on demand")
        while fault.read_text() == "hang":
            pass
        if signal.alarm(0):  # the process's own alarm, brought forward
            signal.alarm(1)
        while True:
            pass

@hookimpl
def emoedge_classifiers():
    return [ClassifierPlugin("faulty", lambda *_: Faulty(), classes=("calm", "distress"))]
"""


class Ward(Served):
    def manage(self, request, **arguments):
        return self.call(request, None, **arguments)

    def upload(self, name, content):
        path = f"/api/manager/install_model?name={name}"
        return self.fetch(path, content, self.key, Content_Type="application/zip")

    @property
    def runs(self):
        return list(self.supervisor._devices["a"]._shadows.runs.values())

    def pass_seconds(self, *scenes, waiting=True):
        """Each takes a second by the clock. It waits for the shadows, which run more slowly."""
        states = []
        for second in eeg(*scenes).reshape(-1, RATE, 4):
            self.clock.let_pass(1)
            states += self.wear("a", [second])
            wait_until(lambda: not (waiting and any(run.queued for run in self.runs)), pause=0.002)
        return states

    def start_shadow(self, model):
        self.manage("shadow", wearer="rose", model=model)
        self.pass_seconds(("neutral", 4))
        wait_until(lambda: self.runs and all(run._input for run in self.runs), 120)

    def comparison(self):
        (shadow,) = self.manage("compare", wearer="rose")["shadows"]
        return shadow


@pytest.fixture
def ward(tmp_path, monkeypatch):
    site = install_plugin(tmp_path, "faulty", FAULTY)["PYTHONPATH"]
    monkeypatch.delenv("EMOEDGE_STATE_DIR")  # the configuration has its own
    monkeypatch.setenv("PYTHONPATH", site)
    monkeypatch.syspath_prepend(site)
    with Ward(tmp_path) as running:
        running.clock = Clock(monkeypatch)
        running.ask("a", "enrol")
        yield running


def processes():
    def is_shadow(process):
        try:
            return "emoedge.daemon.shadow_process" in process.cmdline()
        except psutil.Error:
            return False

    return list(filter(is_shadow, psutil.Process().children()))


def test_an_uploaded_model_runs_unseen_is_compared_and_is_put_to_use(ward, capsys, monkeypatch):
    bundle = linear_bundle(("distress", "good"))  # it makes no episodes
    assert ward.upload("rival", bundle.to_bytes()).json["classes"] == ["distress", "good"]
    assert "rival" in [model["name"] for model in ward.manage("models")["models"]]
    ward.start_shadow("rival")
    heard = len(ward.heard)
    states = ward.pass_seconds(("positive", 60), ("negative", 50))
    ward.ask("a", "mark", label="distress")
    states += ward.pass_seconds(("positive", 65))
    assert {state.model.name for state in states} == {"asymmetry"}
    assert "rival" not in repr(ward.heard[heard:])
    assert "rival" not in repr([ward.call(request) for request in ("timeline", "learning")])
    carer = ward.access.redeem(ward.access.invite("Night", "carer"))[0]
    ward.manage("compare", wearer="rose", key=carer, status=403)

    shadow = ward.comparison()
    (distress,) = (one for one in shadow["labels"] if one["label"] == "distress")
    assert (shadow["problem"], shadow["in_use"]) == (None, ["asymmetry"])
    assert (distress["marked"], distress["shadow"]["found"]) == (1, 1)
    assert shadow["hours"] == pytest.approx(175 / 3600, abs=0.01)
    monkeypatch.setenv("EMOEDGE_STATE_DIR", str(ward.state_dir))
    assert main(["wearer", "compare", "rose"]) == 0
    assert '"found": 1' in capsys.readouterr().out

    ward.manage("choose_model", wearer="rose", model="rival")
    wait_until(lambda: ward.pass_seconds(("neutral", 1))[0].model.name == "rival")
    assert ward.manage("compare", wearer="rose")["shadows"] == []
    wait_until(lambda: not processes())


@pytest.mark.parametrize("ending", ["pause", "assign", "withdraw"])
def test_a_shadow_ends_with_its_wearers_time(ward, ending):
    ward.manage("shadow", wearer="rose", model="asymmetry")
    ward.pass_seconds(("neutral", 4))
    wait_until(processes)
    arguments = {"pause": {}, "assign": {"wearer": "ada"}, "withdraw": {"wearer": "rose"}}
    ward.ask("a", ending, **arguments[ending])
    ward.pass_seconds(("neutral", 5))
    wait_until(lambda: not processes(), 5)
    assert ward.runs == []
    if ending == "withdraw":
        ward.ask("a", "enrol")
        assert ward.manage("compare", wearer="rose")["shadows"] == []


def test_a_shadow_that_raises_or_hangs_costs_the_live_model_nothing(ward, tmp_path):
    fault = tmp_path / "site" / "fault"
    fault.write_text("raise")
    ward.start_shadow("faulty")
    states = ward.pass_seconds(("neutral", 6))
    assert ward.comparison()["problem"]["params"] == {"cause": "RuntimeError: on demand"}

    fault.write_text("hang")
    states += (meanwhile := ward.pass_seconds(("neutral", 40), waiting=False))
    assert sum(state.reason is None for state in meanwhile) > 30
    assert len(ward.runs[0].queued) == QUEUED_SECONDS
    fault.write_text("hang until the alarm")
    wait_until(lambda: ward.comparison()["problem"]["code"] == "shadow.hung", pause=0.3)
    assert processes() == []
    states += ward.pass_seconds(("neutral", 3))

    assert "model_error" not in {state.reason for state in states}
    assert ward.health("a")["model_error"] is None


def test_a_study_fixes_the_model_and_is_compared_though_its_states_are_hidden(ward):
    start_study(ward.supervisor._service.context, StartStudyRequest(wearer="rose"))
    ward.start_shadow("asymmetry")
    assert {state.reason for state in ward.pass_seconds(("neutral", 12))} == {"study"}
    refusal = ward.manage("choose_model", wearer="rose", model="asymmetry", status=400)
    assert refusal["code"] == "study_running"
    ward.comparison()
    with Wearers(ward.state_dir).store("rose").open() as tables:
        *_, latest = json.loads(tables.shadow_minutes("asymmetry", "")[-1].shown)
    assert "unknown" not in latest


def test_what_cannot_be_installed_or_run_is_refused(ward):
    good = linear_bundle().to_bytes()
    assert ward.upload("moods", good).status == ward.upload("moods", good).status == 200
    for name, content, code in [
        ("pickled", pickle.dumps({"a": 1}), "model_file_refused"),
        ("cut", good[:-40], "model_file_refused"),
        ("moods", linear_bundle(("a", "b")).to_bytes(), "model_name_taken"),
        ("simulated-cnn1d", good, "model_name_taken"),
        *((name, good, "model_name_unfit") for name in ("personal", "asymmetry", "..%2Fx", "")),
    ]:
        refusal = ward.upload(name, content).json
        assert refusal["code"] == code, name
        assert str(ward.state_dir) not in refusal["error"]
    assert [path.name for path in (ward.state_dir / "models").iterdir()] == ["moods.emomodel"]

    def refusal(**arguments):
        return ward.manage("shadow", status=400, **arguments)["code"]

    path = str(ward.state_dir / "models/moods.emomodel")
    assert refusal(wearer="rose", model=path) == "model_not_installed"
    assert refusal(wearer="b", model="moods") == "not_enrolled"
    for number in range(6):
        ward.upload(f"m{number}", good)
        ward.manage("shadow", wearer="rose", model=f"m{number}")
    assert refusal(wearer="rose", model="moods") == "too_many_shadows"
    assert len(ward.manage("shadow", wearer="rose", model="m0")["shadows"]) == 6
    assert len(ward.manage("shadow", wearer="rose", model="m0", stop=True)["shadows"]) == 5
