"""The studies of accuracy.md that are more than one `evaluate`. Each prints its section."""

import argparse
import contextlib
import io
import json
import os
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pulearn import ElkanotoPuClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score

from bench.markdown import table
from bench.networks.population import RECIPES as NETWORKS
from emoedge.models.bundle import Bundle
from emoedge_train import channels
from emoedge_train.cli import main as train
from emoedge_train.data.opening import open_pool
from emoedge_train.evaluation.evaluation import evaluate
from emoedge_train.evaluation.scoring import answer
from emoedge_train.evaluation.splits import split_task
from emoedge_train.evaluation.task import Settings, make_task
from emoedge_train.features.extraction import extract
from emoedge_train.features.windows import Windows
from emoedge_train.recipes import find_plan
from tests.support.needs import BIN, DATA

SEEDS = range(5)


def elkan_noto(windows: Windows, settings: Settings) -> float:
    """pulearn on the same windows, labels and folds."""
    task, plan = make_task(windows, settings), find_plan("forest")
    split, guess = split_task(task), np.zeros(len(windows), bool)
    for fold in range(split.count):
        held_out = split.fold_of == fold
        examples = task.examples(~held_out, plan)
        forest = RandomForestClassifier(100, random_state=settings.seed)
        model = ElkanotoPuClassifier(forest, hold_out_ratio=0.2, random_state=settings.seed)
        model.fit(examples.flat, np.where(examples.labels == 1, 1, -1))
        rows = held_out & task.scorable
        guess[rows] = model.predict(windows.frames.values[rows].reshape(rows.sum(), -1)) == 1
    return float(balanced_accuracy_score(task.labels[task.scorable] == 1, guess[task.scorable]))


def positive_unlabelled(data: Path) -> Iterator[str]:
    windows = extract(open_pool([data / "mental-state"]), find_plan("forest").recipe, gate=False)

    def scores(recipe: str | None, share: float | None) -> list[str]:
        runs = [Settings("session", None, seed, "relaxed", share) for seed in SEEDS]
        found = [
            evaluate(windows, find_plan(recipe), run)["balanced_accuracy"]
            if recipe
            else elkan_noto(windows, run)
            for run in runs
        ]
        return [f"{np.mean(found):.3f}", f"{min(found):.3f}–{max(found):.3f}"]

    yield "## Learning from a few positive labels"
    yield (
        "mental-state with `--positive relaxed --labelled-share 0.3 --split session --no-gate`,\n"
        f"over {len(SEEDS)} seeds. The same people are on both sides, in different takes. "
        "Chance is 0.5."
    )
    rows = [
        ["`pu-forest`", *scores("pu-forest", 0.3)],
        ["pulearn's Elkan-Noto, around 100 trees", *scores(None, 0.3)],
        ["`forest`, taking unlabelled for negative", *scores("forest", 0.3)],
        ["`forest`, given every label", *scores("forest", None)],
    ]
    yield table(["Model", "Mean balanced accuracy", "Range"], rows)


def channel_selection(data: Path) -> Iterator[str]:
    result = channels.study_channels(extract(open_pool([data / "dasps"]), channels.PREPARATION), 3)
    yield "## Fewer electrodes"
    yield (
        "`select-channels` on dasps: errors in ratings from 1 to 9. p is against all electrodes.\n"
        f"The ranking is {', '.join(result['ranking'])}."
    )
    for held_out, errors in channels.error_tables(result).items():
        yield f"With {held_out} held out:"
        yield table(*channels.comparison(result, errors))
        yield "\n".join(f"- {verdict.capitalize()}." for verdict in channels.verdicts(errors))


def replay(data: Path) -> Iterator[str]:
    manifest, rows = data / "mental-state" / "manifest.csv", []
    networks = [f"{name} --epochs 5" for name in NETWORKS]
    for recipe in ("linear", "forest", "svm", "pu-forest --positive relaxed", *networks):
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            path = Path(folder) / "model.emomodel"
            train(
                ["fit", str(manifest), "--no-scores", f"--out={path}", "--recipe", *recipe.split()]
            )
            rows.append([f"`{recipe.split()[0]}`", *compare_with_replay(path, manifest)])
    yield "## The trainer and the daemon agree"
    yield (
        "A bundle fitted on mental-state, asked about each of its recordings by the trainer and\n"
        "by `emoedge replay --model`. A second differs if its probabilities do, or if only one\n"
        "of the two gives a state. Networks train for five epochs."
    )
    yield table(["Recipe", "Seconds with a state", "Seconds that differ"], rows)


def compare_with_replay(path: Path, manifest: Path) -> tuple[int, int]:
    bundle = Bundle.load(path)
    windows = extract(open_pool([manifest]), bundle.manifest)
    answers = answer(bundle, windows, np.ones(len(windows), bool))
    ours = {
        (windows.segments[windows.frames.segment[row]].source, windows.frames.offset[row]): shares
        for row, shares, confident in zip(
            answers.rows, answers.probabilities.tolist(), answers.confident, strict=True
        )
        if confident
    }
    theirs = {}
    for segment in windows.segments:
        command = [BIN / "emoedge", "replay", manifest.with_name(segment.source), "--model", path]
        for state in map(json.loads, subprocess.check_output([*map(str, command)]).splitlines()):
            if state["probabilities"]:
                theirs[segment.source, state["offset"]] = list(state["probabilities"].values())
    return len(theirs), sum(ours.get(key) != theirs.get(key) for key in {*ours, *theirs})


def cost(data: Path) -> Iterator[str]:
    header, *lines = (data / "dasps" / "manifest.csv").read_text().splitlines()
    rows = []
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            folder, listed = Path(name), [header]
            for copy in range(copies):
                shutil.copytree(data / "dasps", folder / str(copy))
                listed += [f"{copy}/" + line.replace(",", f",{copy}-", 1) for line in lines]
            (folder / "manifest.csv").write_text("\n".join(listed))
            rows.append([f"dasps × {copies}", *(f"{cpu_seconds(folder):.1f}" for _ in range(2))])
    yield "## What an evaluation costs"
    yield (
        f"CPU seconds of `evaluate --recipe linear`, in one process on {os.uname().machine}.\n"
        "The copies count as other people."
    )
    yield table(["Data", "First run", "With cached features"], rows)


def cpu_seconds(folder: Path) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [str(BIN / "emoedge-train"), "evaluate", str(folder), "--recipe", "linear"],
        env=os.environ | {"EMOEDGE_CACHE_DIR": str(folder / "cache")},
        capture_output=True,
        check=True,
    )
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


STUDIES = {
    "positive-unlabelled": positive_unlabelled,
    "channels": channel_selection,
    "replay": replay,
    "cost": cost,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    print("\n\n".join(STUDIES[parser.parse_args().study](DATA)))
