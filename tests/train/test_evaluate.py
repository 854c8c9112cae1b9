import sys

import numpy as np
import pytest

from emoedge.api import UNLABELLED
from tests.support.needs import real_data


@pytest.mark.parametrize("recipe", ["linear", "forest", "svm"])
def test_baselines_find_the_planted_moods_in_strangers(train, study, recipe):
    result = train.evaluate(study, recipe=recipe)
    assert (result["split"], result["leaky"], result["ci_over"]) == ("subject", False, "people")
    assert result["chance"] == pytest.approx(1 / 3, abs=1e-3)
    assert result["ci95"][0] <= result["balanced_accuracy"] <= result["ci95"][1]
    assert result["balanced_accuracy"] > 0.55
    assert [fold["held_out"] for fold in result["folds"]] == [[name] for name in result["people"]]
    assert np.sum(result["confusion"]) == result["windows"]
    assert result["coverage"] == pytest.approx(result["windows"] / (18 * 14), abs=1e-3)
    assert result["confident"]["coverage"] <= result["coverage"]


@pytest.mark.parametrize(("split", "folds"), [("subject", 3), ("session", 2), ("trial", 5)])
def test_each_trial_is_held_out_whole_and_once(train, study, spy, split, folds):
    result = train.evaluate(study, "--split", split, recipe="spy")
    assert len(result["folds"]) == len(spy.seen) == folds
    appearances = np.bincount(np.concatenate([np.unique(one.trials) for one in spy.seen]))
    assert appearances.tolist() == [folds - 1] * 18
    for examples, fold in zip(spy.seen, result["folds"], strict=True):
        assert len(examples) + fold["windows"] == result["data"]["windows"]
        assert len(np.unique(examples.subjects)) == (2 if split == "subject" else 3)
        assert examples.values.mean(axis=0) == pytest.approx(0, abs=0.05)  # scaled by these alone
        assert examples.target is None


def test_folds_group_people(train, study):
    folds = train.evaluate(study, "--folds", 2)["folds"]
    assert sorted(len(fold["held_out"]) for fold in folds) == [1, 2]


def test_shuffling_flatters_random_labels_and_says_so(train):
    data = real_data("mental-state")
    control = (data, "--permute-labels", 0)
    leaky = train.evaluate(*control, "--split", "shuffled", "--folds", 2, recipe="forest")
    assert leaky["leaky"]
    assert leaky["balanced_accuracy"] > 0.9
    assert leaky["warnings"][0].startswith("leaky")
    assert train.evaluate(*control)["balanced_accuracy"] < 0.6


def test_offline_smoothing_is_leaky_wherever_it_is_shown(train, study):
    result = train.evaluate(study, "--offline-smoothing")
    assert result["leaky"]
    assert result["auc"] != train.evaluate(study)["auc"]
    assert "LEAKY" in train.run("evaluate", study, "--recipe", "linear", "--offline-smoothing").out


def test_chance_lies_in_the_interval_of_permuted_dasps(train):
    result = train.evaluate(real_data("dasps"), "--permute-labels", 0)
    assert result["ci95"][0] < result["chance"] < result["ci95"][1]
    assert not result["warnings"]


def test_mental_state_is_learnt_but_contact_gives_it_away(train):
    result = train.evaluate(real_data("mental-state"), "--no-gate")
    assert result["balanced_accuracy"] >= 0.7
    assert [warning[:15] for warning in result["warnings"]] == ["contact quality"]


def test_pu_forest_beats_taking_unlabelled_for_negative(train):
    options = "--positive Relaxed --labelled-share 0.3 --split session --no-gate"
    arguments = real_data("mental-state"), *options.split()
    result = train.evaluate(*arguments, recipe="pu-forest")
    assert result["classes"] == ["not_relaxed", "relaxed"]
    assert result["balanced_accuracy"] >= 0.89
    assert train.evaluate(*arguments, recipe="forest")["balanced_accuracy"] < 0.7


@pytest.mark.parametrize(("understood", "rest"), [(True, UNLABELLED), (False, 0)])
def test_labelled_share_hides_every_other_label(train, study, spy, understood, rest):
    spy.positive_unlabelled = understood
    train.evaluate(study, "--positive", "positive", "--labelled-share", 0.25, recipe="spy")
    labels = spy.seen[0].labels
    assert set(labels) == {rest, 1}
    assert np.mean(labels == 1) == pytest.approx(0.25 / 3, abs=0.01)


def test_unlabelled_windows_of_a_held_out_person_stay_out(train, rewritten, spy):
    manifest = rewritten(
        lambda rows: [r | {"label": ""} if r["session"] == "2" else r for r in rows]
    )
    result = train.evaluate(manifest, recipe="spy")
    for examples in spy.seen:
        assert len(np.unique(examples.subjects[examples.labels == UNLABELLED])) == 2
    assert result["windows"] == pytest.approx(result["data"]["windows"] / 2, abs=5)


def test_a_transductive_trainer_gets_the_target_and_is_called_so(train, study, spy):
    spy.transductive = True
    result = train.evaluate(study, recipe="spy")
    assert result["transductive"]
    assert len(spy.seen[0].target) == result["folds"][0]["windows"]


def test_a_label_that_one_person_alone_has_is_missed_with_a_warning(train, rewritten):
    manifest = rewritten(lambda rows: [rows[0] | {"label": "rare"}, *rows[1:]])
    for recipe in ("linear", "svm"):
        result = train.evaluate(manifest, recipe=recipe)
        assert result["confusion"][3][3] == 0
        assert any("'rare' occurs in one fold" in warning for warning in result["warnings"])


def test_jobs_change_no_result(train, study):
    assert train.evaluate(study, "--jobs", 2, "--no-cache") == train.evaluate(study)


def test_a_dask_cluster_gives_the_same_result(train, study):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs=quiet, **loopback
    ) as cluster:
        spread = train.evaluate(study, "--dask", cluster.scheduler_address)
        assert cluster.scheduler.transition_counter > 0
    assert spread == train.evaluate(study)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--recipe liner", "did you mean 'linear'"),
        ("--recipe linear --positive postive", "did you mean 'positive'"),
        ("--recipe linear --labelled-share 0.3", "add --positive"),
        ("--recipe linear --positive positive --labelled-share 30", "such as 0.3"),
        ("--recipe linear --seed -1", "whole number"),
    ],
)
def test_bad_options_are_named(train, study, options, cause):
    assert cause in train.refusal("evaluate", study, *options.split())


def test_a_split_that_the_data_cannot_give_is_refused(train, rewritten):
    alone = rewritten(lambda rows: rows[:3])
    for split in ("subject", "session"):
        assert "needs two" in train.refusal("evaluate", alone, "--recipe=linear", "--split", split)


def test_no_output_replaces_an_input(train, study):
    for target in (study, study.with_name("p01-1-positive.edf")):
        assert "already uses" in train.refusal(
            "evaluate", study, "--recipe=linear", "--json", target
        )


def test_a_missing_extra_gives_the_install_command(train, study, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert "[train]" in train.refusal("evaluate", study, "--recipe", "linear")
