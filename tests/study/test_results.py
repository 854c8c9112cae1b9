"""The page, the report, an export and a backup all give the same verdict."""

import json

import pandas as pd
import pytest

from emoedge import offline
from emoedge.api import EmoedgeError
from emoedge.cli.main import main
from emoedge.models.bundle import Bundle
from emoedge.models.library import SHIPPED
from emoedge.wearers.storage.folder import Wearers
from tests.support.daemon import write_config
from tests.support.study import Studied, add_answers


@pytest.fixture
def command(tmp_path, capsys):
    device = {"id": "a", "source": "simulator", "wearer": "rose"}
    config = write_config(tmp_path / "home.toml", device=[device], sink={"jsonl": {}})

    def run(*arguments):
        assert not main([*map(str, arguments), "--config", str(config)])
        return capsys.readouterr().out

    return run


def test_commands_take_a_study_to_a_verdict_that_anyone_can_work_out(command, state_dir, tmp_path):
    command("wearer", "enrol", "rose")
    command("wearer", "start-study", "rose", "--model", "simulated-cnn1d", "--quiet-from", "22:00")
    add_answers(Wearers(state_dir).store("rose"), origin="simulated")
    (study,) = json.loads(command("wearer", "studies", "rose"))["wearers"][0]["studies"]
    outcomes = {one["label"]: one["outcome"] for one in study["verdicts"]}
    assert outcomes == {"distress": "works", "good": "not_yet_known"}

    command("wearer", "report", "rose", "--out", tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    for said in ("It works for distress.", "at 10 of 10 looks", "more answers", "simulated signal"):
        assert said in report

    command("backup", tmp_path / "backup.zip")
    command("wearer", "end-study", "rose")
    command("wearer", "answers", "rose", tmp_path / "now.csv")
    (tmp_path / "secret").write_text("not needed for this one")
    backup = ("--backup", tmp_path / "backup.zip", "--passphrase-file", tmp_path / "secret")
    command("wearer", "answers", "rose", tmp_path / "then.csv", *backup)
    assert (tmp_path / "now.csv").read_bytes() == (tmp_path / "then.csv").read_bytes()
    for table in (
        pd.read_csv(tmp_path / "now.csv"),
        offline.answers(tmp_path / "backup.zip", "rose"),
    ):
        assert list(table.columns) == ["time", "pair", "cause", "label", "answer"]
        assert {label: offline.verdict(table, label) for label in outcomes} == outcomes

    command("wearer", "erase", "rose")
    command("restore", tmp_path / "backup.zip")
    assert json.loads(command("wearer", "studies"))["wearers"][0]["studies"] == [study]
    with Wearers(state_dir).store("rose").open() as tables:
        shipped = Bundle.load(SHIPPED / "simulated-cnn1d.emomodel")
        assert tables.studies.bundle().payloads == shipped.payloads


def test_a_manager_downloads_the_answers(tmp_path, clock):
    with Studied(tmp_path) as home:
        home.begin()
        add_answers(Wearers(home.state_dir).store("rose"), pairs=1)
        made = home.call("answers", wearer="rose")
        assert home.fetch(f"/{made['link']}").text.splitlines()[:2] == [
            "time,pair,cause,label,answer",
            "2031-03-03T08:00:00.000Z,1,episode,distress,distress",
        ]


def frame(seen, pairs=12, label="good"):
    looks = (("episode", seen), ("decoy", "ordinary"))
    rows = [(pair, cause, label, answer) for pair in range(pairs) for cause, answer in looks]
    return pd.DataFrame(rows, columns=["pair", "cause", "label", "answer"])


def test_any_label_is_judged_as_a_model_or_a_spreadsheet_writes_it():
    assert offline.verdict(frame("Good ", label="positive"), "good") == "works"
    assert offline.verdict(frame("good").rename(columns=str.title), "positive") == "works"
    assert offline.verdict(frame("pain", label="pain"), "pain") == "works"
    assert offline.verdict(frame("ordinary", 30), "good") == "does_not_work"
    for table in (frame("unseen"), frame("good", 0), frame("good", label="distress")):
        assert offline.verdict(table, "good") == "not_yet_known"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: "answers.csv", "must be a DataFrame"),
        (lambda table: table.drop(columns="cause"), "0 columns 'cause'"),
        (lambda table: table.replace("decoy", "control"), "row 1: its cause is 'control'"),
        (lambda table: table.assign(pair=table.pair.where(table.index != 3)), "row 3: its pair"),
        (lambda table: pd.concat([table, table]), "pair 0 has a second episode"),
        (lambda table: table.assign(label=table.answer), "pair 0 has two labels"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(spoil, cause):
    with pytest.raises(EmoedgeError, match=cause):
        offline.verdict(spoil(frame("good")), "good")
