"""Follows each flag that the trainer's refusals suggest, and checks what comes out."""

import ast
import re
import shlex
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from skl2onnx import to_onnx
from sklearn.linear_model import LogisticRegression

import emoedge_train
from emoedge import offline
from emoedge.api import MUSE_CHANNELS, EmoedgeError
from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.simulation import SimulatedPerson, mood_gains
from tests.support.networks import answers, dense, weights
from tests.support.records import act, appliance
from tests.support.stored_wear import ALPHA, THETA, Wear

GOOD = 0.8  # balanced accuracy: the simulated moods are easy, and wrong advice would lose them
ADVICE = re.compile(r"(?:add|try|use|give|with|to|leave out|or) (--[a-z-]+)")


def test_no_flag_is_suggested_that_is_not_followed_here():
    texts = (
        node.value
        for path in Path(emoedge_train.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    suggested = {flag for text in texts if not text.endswith(".") for flag in ADVICE.findall(text)}
    assert len(suggested) > 10
    assert suggested <= set(re.findall(r"--[a-z-]+", Path(__file__).read_text()))


@pytest.fixture
def advised(train):
    """Runs a command that must be refused with the advice `add`, and then runs it with that."""

    def run(*command, add, values=None):
        assert add in train.refusal(*command)
        return train.result(*command, *shlex.split(values or add))

    return run


@pytest.fixture
def one_person(rewritten):
    def write(change=lambda row: row, sessions=("1", "2")):
        def chosen(rows):
            kept = (
                row for row in rows if "p01-" in row["path"].name and row["session"] in sessions
            )
            return list(map(change, kept))

        return rewritten(chosen)

    return write


def only_positive(row):
    return row | {"label": "positive" if row["label"] == "positive" else ""}


@pytest.mark.parametrize("split", ["subject", "session"])
def test_split_trial(train, one_person, split):
    manifest = one_person(lambda row: row | {"session": "", "trial": row["path"].name})
    command = ("evaluate", manifest, "--recipe=linear")
    assert "try --split trial" in train.refusal(*command, "--split", split)
    result = train.result(*command, "--split", "trial")
    assert result["balanced_accuracy"] > 1.8 * result["chance"]  # from one trial of each mood
    assert not any("never saw" in warning for warning in result["warnings"])


def test_split_trial_is_not_suggested_where_it_would_hold_out_a_whole_label(train, one_person):
    line = train.refusal("evaluate", one_person(sessions=("1",)), "--recipe=linear")
    assert line.endswith("; add recordings\n")


def test_pu_forest_for_one_label(train, one_person, tmp_path):
    def marked_once(row):
        return only_positive(row) if row["session"] == "1" else row | {"label": ""}

    command = ("fit", one_person(marked_once), "--no-scores", "--out", tmp_path / "m.emomodel")
    assert "--recipe pu-forest" in train.refusal(*command, "--recipe", "linear")
    train.run(*command, "--recipe", "pu-forest")
    assert train.result("score", tmp_path / "m.emomodel", one_person())["auc"] > GOOD


@pytest.mark.parametrize("label", ["", "calm"])
def test_pu_forest_is_not_suggested_without_both_kinds_of_window(train, one_person, label):
    manifest = one_person(lambda row: row | {"label": label})
    assert train.refusal("evaluate", manifest, "--recipe=linear").endswith("; give two\n")


def test_positive(advised, study):
    command = ("evaluate", study, "--recipe=linear", "--labelled-share=1")
    result = advised(*command, add="--positive LABEL", values="--positive negative")
    assert result["classes"] == ["not_negative", "negative"]
    assert result["balanced_accuracy"] > GOOD


def test_json_or_report_for_the_rounds(train, one_person, tmp_path):
    (recipe := tmp_path / "r.toml").write_text(
        'recipe = "pu-forest"\noptions = { trees = 5, round_trees = 5 }'
    )
    command = ("evaluate", one_person(), "--recipe", recipe, "--split=session", "--by-round")
    assert "add --report FILE.html or --json FILE" in train.refusal(*command)
    assert train.result(*command)["by_round"]


def test_no_gate(train, advised, tmp_path):
    lines, info = ["path,subject,label"], StreamInfo(MUSE_CHANNELS, 256)
    for seed in (0, 1):
        for mood in ("negative", "positive"):
            person, gains = SimulatedPerson(seed, info), mood_gains(mood, MUSE_CHANNELS)
            eeg = 40 * np.concatenate([person.second(gains) for _ in range(10)])  # far too large
            table = pd.DataFrame(eeg, np.arange(len(eeg)) / 256, MUSE_CHANNELS)
            table.to_csv(tmp_path / f"{seed}{mood}.csv", index_label="time", float_format="%.4f")
            lines.append(f"{seed}{mood}.csv,p{seed},{mood}")
    (manifest := tmp_path / "loud.csv").write_text("\n".join(lines))
    result = advised("evaluate", manifest, "--recipe=linear", add="--no-gate")
    assert (result["balanced_accuracy"] > GOOD, result["settings"]["gate"]) == (True, False)
    ranking = advised("select-channels", manifest, add="--no-gate")["ranking"]
    assert sorted(ranking) == sorted(MUSE_CHANNELS)


def test_no_gate_is_not_suggested_where_there_is_none(train, one_person):
    manifest = one_person(lambda row: row | {"end": 0.5})
    for command in (("evaluate", "--recipe=linear"), ("select-channels",)):
        assert "--no-gate" not in train.refusal(*command, manifest, "--no-gate")


def test_montage_and_rate(train, advised, study, tmp_path):
    other, bundle = tmp_path / "other", tmp_path / "m.emomodel"
    flags = "--people 1 --sessions 1 --seconds 14 --rate 128 --channels F7,T8,T7,F8"
    train.run("simulate", other, *flags.split())
    pooled = ("evaluate", study, other, "--recipe=linear")
    result = advised(*pooled, add="--montage muse")
    assert result["balanced_accuracy"] > GOOD
    assert any("add --rate 256" in warning for warning in result["warnings"])
    result = train.result(*pooled, "--montage=muse", "--rate=256")
    assert (result["balanced_accuracy"] > GOOD, result["data"]["rate"]) == (True, 256)
    train.run("fit", study, "--recipe=linear", "--no-scores", "--out", bundle)
    assert advised("score", bundle, other, add="--montage muse")["balanced_accuracy"] > GOOD


def test_label(train, advised, study, one_person, tmp_path):
    train.run("fit", study, "--recipe=linear", "--no-scores", "--out", tmp_path / "m.emomodel")
    manifest = one_person(lambda row: row | {"label": row["label"][:3]})
    pairs = "--label pos=positive --label neg=negative --label neu=neutral"
    result = advised("score", tmp_path / "m.emomodel", manifest, add="--label LABEL=", values=pairs)
    assert result["balanced_accuracy"] > GOOD


def test_offline_smoothing(train, study, tmp_path):
    (recipe := tmp_path / "r.toml").write_text(
        'recipe = "linear"\nneighbours = true\nbaseline = 60'
    )
    command = ("evaluate", study, "--recipe", recipe)
    assert "use --offline-smoothing" in train.refusal(*command, "--fitted-smoothing")
    result = train.result(*command, "--offline-smoothing")
    assert (result["leaky"], result["settings"]["recipe"]["neighbours"]) == (True, True)


@pytest.mark.parametrize("flag", ["--sessions=1", "--montage=muse"])
def test_leaving_a_flag_out(train, feature_table, flag):
    random = np.random.default_rng(0)
    trials = {
        (person, label, label): random.normal(level, 1, (20, 2))
        for person in "pq"
        for label, level in (("low", 0), ("high", 3))
    }
    command = ("evaluate", feature_table(trials, ("left", "right")), "--recipe=linear")
    assert f"leave out {flag.partition('=')[0]}" in train.refusal(*command, flag)
    assert train.result(*command)["balanced_accuracy"] > GOOD


def test_leaving_out_fitted_smoothing(train, one_person, tmp_path):
    (recipe := tmp_path / "r.toml").write_text('recipe = "linear"\nfeatures = ["raw"]')
    command = ("evaluate", one_person(), "--recipe", recipe, "--split=session")
    assert "leave out --fitted-smoothing" in train.refusal(*command, "--fitted-smoothing")
    assert not train.result(*command)["leaky"]


def assert_is_dense(bundle, recording, name="b", change=lambda rows: rows):
    rows, shares = answers(recording, bundle, name, least=0)
    rows = change(rows)
    assert shares == pytest.approx(softmax(rows @ weights(rows.shape[1]), axis=1)[:, 1], abs=1e-3)


def test_logits_and_leaving_it_out(imported, recording):
    assert "add --logits" in imported(dense(last="Identity"), refused=True)
    assert "leave out --logits" in imported(dense(), "--logits", refused=True)
    assert_is_dense(imported(dense(last="Identity"), "--logits"), recording)
    assert_is_dense(imported(dense()), recording)


def test_channels_in_place_of_a_selector(imported, recording):
    network = dense((1, 10), inputs=10)
    assert "add --channels" in imported(network, recipe='selector = "rca"', refused=True)
    bundle = imported(network, "--channels", "AF8,TP9", recipe="")
    assert_is_dense(bundle, recording, change=lambda rows: np.hstack([rows[:, 10:15], rows[:, :5]]))


def test_scale_from(imported, recording, tmp_path, caplog):
    recipe, table = 'scaling = "standard"', offline.features(recording).dropna()
    assert "add --scale-from" in imported(dense(), recipe=recipe, refused=True)
    table.assign(AF7_mu=1).to_csv(tmp_path / "rows.csv", index=False)
    bundle = imported(dense(), "--scale-from", tmp_path / "rows.csv", recipe=recipe)
    assert_is_dense(bundle, recording, change=lambda rows: (rows - rows.mean(0)) / rows.std(0))
    assert "rows.csv: columns that are not used: 'AF7_mu'" in caplog.text


def test_classes_in_the_networks_order(imported, recording):
    rows = np.random.default_rng(0).normal(2, 1, (60, 20)).astype(np.float32)
    model = LogisticRegression().fit(rows, np.tile(["calm", "upset"], 30))
    line = imported(to_onnx(model, rows[:1]), classes="upset,fine", refused=True)
    assert "calls its outputs calm, upset; give --classes in that order" in line
    bundle = imported(to_onnx(model, rows[:1]), classes="fine,upset")
    rows, shares = answers(recording, bundle, "upset")
    assert shares == pytest.approx(model.predict_proba(rows)[:, 1], abs=1e-3)


def test_the_command_that_a_bare_network_is_given(train, recording, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my net.onnx").write_bytes(dense().SerializeToString())
    with pytest.raises(EmoedgeError, match="emoedge-train import") as refusal:
        Bundle.load(Path("my net.onnx"))
    train.run(*shlex.split(str(refusal.value).partition("emoedge-train")[2]))
    assert_is_dense(tmp_path / "my net.emomodel", recording, "B")


def test_an_export_of_two_labels_is_told_to_add_ordinary(train, state_dir, tmp_path, caplog):
    store = appliance(state_dir).wearers.enrol("ada")
    for day in (1, 2):
        wear = Wear(spells=6, seed=day, began=time.time() - day * 86_400)
        wear.take(3, 2 * ALPHA, "positive")
        wear.take(3, 2 * THETA, "distress")
        wear.into(store)
    act(appliance(state_dir), "feature_table", wearer="ada", out=tmp_path / "ada.csv")
    assert train.evaluate(tmp_path / "ada.csv")["episodes"] == {}
    assert "add --ordinary ordinary" in caplog.text
    episodes = train.evaluate(tmp_path / "ada.csv", "--ordinary", "ordinary")["episodes"]
    assert [(one["spells"], one["found"] >= 5) for one in episodes.values()] == [(6, True)] * 2
