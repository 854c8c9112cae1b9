import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from emoedge.api import TrainerPlugin
from emoedge.registry import installed_plugins
from emoedge_train.cli import main


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The manifest of three simulated people, in two sessions of three moods. Do not change it."""
    folder = tmp_path_factory.mktemp("study")
    assert main(["simulate", str(folder), "--people", "3", "--seconds", "14"]) == 0
    return folder / "manifest.csv"


@pytest.fixture
def train(capsys, tmp_path):
    """`emoedge-train` in this process, which spares each test a second of imports."""

    def run(*arguments, status=0):
        capsys.readouterr()
        try:
            found = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    def result(command, *arguments):
        run(command, *arguments, "--json", tmp_path / "result.json")
        return json.loads((tmp_path / "result.json").read_text())

    def evaluate(*arguments, recipe="linear"):
        return result("evaluate", *arguments, "--recipe", recipe)

    def refusal(*arguments):
        printed = run(*arguments, status=2)
        assert (printed.out, printed.err.count("\n")) == ("", 1), printed
        return printed.err

    return SimpleNamespace(run=run, result=result, evaluate=evaluate, refusal=refusal)


@pytest.fixture
def imported(train, tmp_path):
    """Imports a network, and gives the path of its bundle or the line that refuses it."""

    def run(network, *options, recipe=None, classes="a,b", refused=False):
        path, out = tmp_path / "net.onnx", tmp_path / "net.emomodel"
        path.write_bytes(network if isinstance(network, bytes) else network.SerializeToString())
        arguments = ["import", path, *options]
        for flag, value in {"--classes": classes, "--out": out}.items():
            arguments += [] if flag in options else [flag, value]
        if recipe is not None:
            (tmp_path / "recipe.toml").write_text(recipe)
            arguments += ["--recipe", tmp_path / "recipe.toml"]
        if refused:
            line = train.refusal(*arguments)
            assert not out.exists()
            return line
        train.run(*arguments)
        return out

    return run


@pytest.fixture
def recording(study):
    return study.with_name("p01-1-positive.edf")


@pytest.fixture
def rewritten(study, tmp_path):
    """A manifest of the study's recordings, after `change` has had its rows."""

    def write(change, name="changed.csv"):
        header, *lines = study.read_text().splitlines()
        rows = [dict(zip(header.split(","), line.split(","), strict=True)) for line in lines]
        rows = change([row | {"path": study.with_name(row["path"])} for row in rows])
        lines = [rows[0], *(map(str, row.values()) for row in rows)]
        (tmp_path / name).write_text("\n".join(",".join(line) for line in lines))
        return tmp_path / name

    return write


@pytest.fixture
def feature_table(tmp_path):
    """From {(subject, trial, label): (windows, channels)} to a table with one band."""

    def write(trials, channels=("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")):
        lines = ["subject,trial,label," + ",".join(f"{name}_alpha" for name in channels)]
        for key, values in trials.items():
            lines += [",".join(map(str, (*key, *row))) for row in np.round(values, 5)]
        (tmp_path / "table.csv").write_text("\n".join(lines))
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def spy(monkeypatch):
    """The recipe `spy`: `linear`, but it notes its examples and adds `extras` to its result."""
    trainers = installed_plugins().trainers
    linear = trainers["linear"].create(trainers.options("linear", {}))
    trainer = SimpleNamespace(seen=[], extras=lambda trained: {})

    def train(examples, seed):
        trainer.seen.append(examples)
        trained = linear.train(replace(examples, labels=examples.labels.clip(0)), seed)
        return replace(trained, **trainer.extras(trained))

    trainer.train = train
    monkeypatch.setitem(trainers.by_name, "spy", TrainerPlugin("spy", lambda _: trainer))
    return trainer
