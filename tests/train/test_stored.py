"""What an appliance stored becomes a model that runs on it."""

import time
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from emoedge import offline
from emoedge.cli.main import main as emoedge
from emoedge.models.bundle import Bundle
from emoedge_train.data.opening import open_pool
from emoedge_train.data.stored import StoredSecond, sittings
from emoedge_train.evaluation.scoring import answer
from emoedge_train.features.extraction import extract
from tests.support.needs import real_data
from tests.support.records import appliance
from tests.support.stored_wear import ALPHA, Wear

DAY = 86_400


def command(*arguments):
    assert emoedge([str(argument) for argument in arguments]) == 0


def wear(store, days_ago):
    made = Wear(spells=4, seed=days_ago, began=time.time() - days_ago * DAY)
    made.take(4, ALPHA, "positive")
    made.into(store)


@pytest.fixture
def ada(state_dir):
    """Three days of wear, with good moments in which alpha rises."""
    store = appliance(state_dir).wearers.enrol("ada")
    for day in range(3):
        wear(store, days_ago=4 - day)
    return store


@pytest.fixture
def export(ada, tmp_path):
    command("wearer", "export", "ada", tmp_path / "ada.csv")
    return tmp_path / "ada.csv"


def test_one_person_is_split_by_day_and_scored_by_episodes(train, export):
    result = train.evaluate(export)
    assert (result["split"], result["ci_over"], result["leaky"]) == ("day", "days", False)
    assert [len(fold["held_out"]) for fold in result["folds"]] == [1, 1, 1]
    assert result["classes"] == ["ordinary", "positive"]
    assert result["episodes"]["positive"]["spells"] == 12
    assert not [text for text in result["warnings"] if "not used" in text]


def test_no_fold_learns_from_the_day_that_it_scores(train, export, spy):
    train.evaluate(export, recipe="spy")
    rows = pd.read_csv(export)
    trials_a_day = rows.groupby(rows.session).trial.nunique().tolist()
    assert [len(set(one.trials)) for one in spy.seen] == [
        sum(trials_a_day) - n for n in trials_a_day
    ]


def test_a_night_stays_whole_and_unbroken_wear_is_cut_each_24_hours():
    began = datetime.fromisoformat("2026-03-01T22:00:00+01:00")
    seconds = [
        StoredSecond(name, "1", str(hours), "", began + timedelta(hours=hours), *[np.ones(1)] * 2)
        for hours in (0, 4, 25)
        for name in ("ada", "ADA")
    ]
    (sitting,) = sittings(seconds)
    assert [one.day for one in sitting.segments] == ["2026-03-01", "2026-03-01", "2026-03-02"]


def test_a_backup_gives_what_its_export_gives(train, export, tmp_path):
    (secret := tmp_path / "secret").write_text("a long enough passphrase")
    command("backup", tmp_path / "b.zip", "--passphrase-file", secret)
    assert "give its passphrase" in train.refusal("evaluate", tmp_path / "b.zip", "--recipe=linear")
    backup, table = (
        train.evaluate(tmp_path / "b.zip", "--passphrase-file", secret),
        train.evaluate(export),
    )
    assert backup["episodes"] == table["episodes"]
    assert backup["balanced_accuracy"] == pytest.approx(table["balanced_accuracy"], abs=0.002)
    frame, expected = (
        offline.stored(tmp_path / "b.zip", passphrase=secret.read_text()),
        pd.read_csv(export),
    )
    assert list(frame) == list(expected)
    assert frame.AF7_alpha.tolist() == expected.AF7_alpha.tolist()
    assert frame.time.tolist() == pd.to_datetime(expected.time, utc=True).tolist()


def test_all_wearers_go_into_one_table(train, ada, state_dir, tmp_path):
    wear(appliance(state_dir).wearers.enrol("bo"), days_ago=1)
    command("wearer", "export", "--all", tmp_path / "all.csv")
    result = train.evaluate(tmp_path / "all.csv")
    assert (result["split"], list(result["people"])) == ("subject", ["ada", "bo"])


def test_a_recipe_that_needs_more_than_was_stored_is_not_installed(train, export, tmp_path, caplog):
    (recipe := tmp_path / "r.toml").write_text('recipe = "linear"\nwindow = 4')
    train.run("fit", export, "--recipe", recipe, "--no-scores", "--out", tmp_path / "m.emomodel")
    assert "the daemon will refuse the model" in caplog.text
    assert emoedge(["models", "install", str(tmp_path / "m.emomodel")]) == 2


@pytest.mark.parametrize("recipe", ["linear", "forest"])
def test_a_model_fitted_on_an_export_gives_the_same_class_live(train, tmp_path, recipe):
    folder = real_data("code-prose")
    trials = pd.read_csv(folder / "manifest.csv").query("subject == 'p3'")
    recording = folder / trials.path.iloc[0]
    trials.query("path == @recording.name")[["start", "end", "label"]].to_csv(
        marks := tmp_path / "marks.csv", index=False
    )
    command("wearer", "enrol", "p3")
    command("wearer", "import", "p3", recording, "--marks", marks)
    command("wearer", "export", "p3", table := tmp_path / "p3.csv")
    out = tmp_path / "pilot.emomodel"
    train.run(
        "fit", table, "--recipe", recipe, "--ordinary", "ordinary", "--no-scores", "--out", out
    )
    command("models", "install", out)

    bundle = Bundle.load(out)
    windows = extract(open_pool([table]), bundle.manifest)
    answers = answer(bundle, windows, np.ones(len(windows), bool))
    ends = pd.to_datetime(pd.read_csv(table).time, utc=True) + pd.Timedelta(seconds=0.5)
    fitted = pd.Series(answers.probabilities.argmax(axis=1), ends[answers.rows].dt.round("s"))
    live = offline.states(recording, "pilot", min_confidence=0).query("state != 'unknown'")
    said = pd.Series(map(bundle.manifest.classes.index, live.state), live.time.dt.round("s"))
    both = pd.concat([fitted, said], axis=1, join="inner")
    print(f"{(both[0] == both[1]).sum()} of {len(both)} agree; {len(said)} live")
    assert len(both) > 0.9 * len(said) > 500
    assert both[1].nunique() > 1
    assert (both[0] == both[1]).mean() >= 0.99
