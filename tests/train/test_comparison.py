"""Several recipes are compared in pairs, and episodes are scored as the appliance scores them."""

import csv

import numpy as np
import pytest


@pytest.fixture
def recipe(tmp_path):
    def write(name, text):
        (tmp_path / f"{name}.toml").write_text(f'recipe = "linear"\n{text}')
        return tmp_path / f"{name}.toml"

    return write


@pytest.fixture
def faint(feature_table):
    """Six people. Smoothing brings the label out of the noise."""
    rng = np.random.default_rng(0)
    trials = {
        (f"p{person}", number, label): rng.normal(0.4 * number, 1, (80, 2))
        for person in range(6)
        for number, label in enumerate(("calm", "upset"))
    }
    return feature_table(trials, ("F3", "F4"))


def test_each_recipe_gets_its_own_result_and_the_better_is_named(train, faint, recipe, tmp_path):
    rough, smooth = (recipe(name, f"smoothing.windows = {n}") for name, n in (("a", 1), ("b", 20)))
    outputs = ("--report", tmp_path / "r.html", "--predictions", tmp_path / "p.csv")
    found = train.result("evaluate", faint, "--recipe", rough, "--recipe", smooth, *outputs)
    assert found["results"] == [train.evaluate(faint, recipe=one) for one in (rough, smooth)]
    (pair,) = found["differences"]
    first, second = (one["balanced_accuracy"] for one in found["results"])
    accuracy = pair["balanced_accuracy"]
    assert (pair["recipe"], pair["against"]) == ("b", "a")
    assert accuracy["difference"] == pytest.approx(second - first, abs=2e-4)
    assert 0 < accuracy["interval"][0] < accuracy["difference"]
    assert "b is more accurate than a" in (tmp_path / "r.html").read_text()
    with (tmp_path / "p.csv").open() as file:
        assert [row["recipe"] for row in csv.DictReader(file)] == ["a"] * 960 + ["b"] * 960


def test_recipes_that_are_alike_are_not_told_apart(train, faint, recipe):
    recipes = [recipe(f"c{c}", f"options.c = {c}") for c in (1, 2, 3)]
    said = train.run("evaluate", faint, *(f"--recipe={one}" for one in recipes)).out
    assert said.count("this data does not tell") == 3


def test_only_the_seconds_that_both_answered_are_paired(train, study, recipe):
    late = recipe("late", "smoothing.warm_up = 8")
    found = train.result("evaluate", study, "--recipe", "linear", "--recipe", late)
    all_of_them, fewer = (one["windows"] for one in found["results"])
    assert found["differences"][0]["windows"] == fewer < all_of_them


def test_spells_and_false_episodes_are_counted(train, feature_table, recipe):
    rng = np.random.default_rng(1)

    def level(*means):
        return np.vstack([rng.normal(mean, 0.1, (seconds, 2)) for mean, seconds in means])

    trials = {}
    for person in ("p1", "p2", "p3"):
        trials[person, 1, ""] = level((0, 600), (3, 30), (0, 270))  # a spell that nobody marked
        trials[person, 2, "upset"] = trials[person, 3, "upset"] = level((3, 60))
        trials[person, 4, "upset"] = level((0, 30))  # and one that does not show
    arguments = (feature_table(trials, ("F3", "F4")), "--ordinary", "usual")
    both = ("--recipe", recipe("quick", "smoothing.windows = 1"), "--recipe", "linear")
    found = train.result("evaluate", *arguments, *both)
    assert found["results"][0]["episodes"] == {
        "upset": {
            "spells": 9,
            "found": 6,
            "false_episodes": 3,
            "hours": 0.875,
            "false_per_hour": pytest.approx(3 / 0.875, abs=1e-3),
        }
    }
    assert found["differences"][0]["episodes"]["upset"]["found_share"]["difference"] == 0
    assert "6 of 9 spells found" in train.run("evaluate", *arguments, *both).out
