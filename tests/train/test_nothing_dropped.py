"""A flag that is given twice, or a column that is passed over, is never dropped in silence."""

import argparse

import numpy as np
import pytest

from emoedge.cli import main
from emoedge_train import cli
from emoedge_train.data.opening import open_set

PAIRS = [("2", "3"), ("200", "300"), ("0.2", "0.3"), ("F3", "F4"), ("a=b", "c=d")]


def commands(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from commands(child)


def two_values(action):
    for pair in [tuple(action.choices)[:2]] if action.choices else PAIRS:
        try:
            return {text: (action.type or str)(text) for text in pair}
        except (ValueError, argparse.ArgumentTypeError):
            continue
    raise AssertionError(f"add two values for {action.option_strings} to PAIRS")


@pytest.mark.parametrize("program", [main, cli])
def test_each_flag_of_each_command_keeps_both_values_or_names_the_one_used(program, capsys):
    warned = 0
    for command in commands(program.build_parser()):
        for part in (*command._actions, *command._mutually_exclusive_groups):
            part.required = False
        for action in command._actions:
            if not action.option_strings or action.nargs == 0:
                continue
            flag, values = action.option_strings[-1], two_values(action)
            if len(values) < 2:
                continue
            (first, dropped), (last, used) = values.items()
            found = getattr(command.parse_args([flag, first, flag, last]), action.dest)
            said = capsys.readouterr().err
            if found == [dropped, used]:
                assert not said
                continue
            assert found == used
            assert said.startswith(f"{command.prog}: warning: {flag} is given twice; '{last}")
            assert f"is used, and not '{first}" in said
            warned += 1
    assert warned > 40


def test_a_value_that_is_repeated_or_replaces_a_default_is_no_loss(capsys):
    arguments = cli.build_parser().parse_args(
        ["simulate", "x", "--people", "2", "--people=2", "--seed", "1"]
    )
    assert (arguments.people, arguments.seed, capsys.readouterr().err) == (2, 1, "")
    assert not [name for name in vars(arguments) if name.startswith("_")]


def test_of_two_recipes_fit_says_which_ran(train, study, tmp_path):
    out = ("--out", tmp_path / "m.emomodel")
    printed = train.run("fit", study, *out, "--recipe", "forest", "--reci=linear")
    assert "--recipe is given twice; 'linear' is used, and not 'forest'" in printed.err
    assert "linear" in printed.out


def test_a_label_that_is_paired_twice_is_named(train, study, tmp_path, caplog):
    train.run("fit", study, "--recipe", "linear", "--no-scores", "--out", tmp_path / "m.emomodel")
    pairs = ("--label", "neutral=positive", "--label", "Neutral=negative")
    result = train.result("score", tmp_path / "m.emomodel", study, *pairs)
    assert result["settings"]["labels"]["neutral"] == "negative"
    assert "given twice for 'Neutral'; 'negative' is used, and not 'positive'" in caplog.text


def test_a_manifests_unused_columns_are_named(train, study, rewritten, caplog):
    assert open_set(study).warnings == ()
    more = {"Strat": 3, "date": "monday", "": "x", "empty": ""}
    result = train.evaluate(rewritten(lambda rows: [row | more for row in rows]))
    for warning in (
        "changed: its column 'Strat' is not used; did you mean 'start'?",
        "changed: columns that are not used: 'date', number 11 (no name)",
    ):
        assert warning in result["warnings"]
        assert warning in caplog.text


def test_a_feature_tables_unused_columns_are_named(feature_table):
    path = feature_table({("p1", 1, "calm"): np.ones((3, 2))}, ("F3", "F4"))
    assert open_set(path).warnings == ()
    header, *lines = path.read_text().splitlines()
    path.write_text("\n".join([f"{header},pulse,F4.alpha", *(f"{line},70,2" for line in lines)]))
    assert open_set(path).warnings == ("columns that are not used: 'F4_alpha', 'pulse'",)
