"""Runs every recipe on every data set, and rewrites the tables of accuracy.md beside it.

Each result is saved in accuracy.json as it comes, so a run goes on where the last one stopped,
and several may run side by side.
"""

import argparse
import fcntl
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.markdown import line
from emoedge.files import write_atomically
from emoedge.registry import installed_plugins
from tests.support.needs import DATA

HERE = Path(__file__).resolve().parent
RESULTS, PAGE = HERE / "accuracy.json", HERE / "accuracy.md"
BEGIN, END = "<!-- begin: written by tools/bench/accuracy.py -->", "<!-- end: accuracy.py -->"

# Each set with the label that pu-forest learns.
SETS = {
    "mental-state": "relaxed",
    "story": "emotional",
    "emokey": "happy",
    "dasps": "high",
    "gameemo": "amused",
}
CONDITIONS = {
    "gate": "",
    "no-gate": "--no-gate",
    "permuted": "--permute-labels 0",
    "shuffled": "--split shuffled",
    "shuffled-permuted": "--split shuffled --permute-labels 0",
}
CONTROLS = (("linear", "permuted"), ("forest", "shuffled"), ("forest", "shuffled-permuted"))
ALSO_UNGATED = ("linear", "forest", "svm", "pu-forest", "cnn1d")
# Each study, in the page's order, with the module that prints its section.
STUDIES = {
    **dict.fromkeys(("positive-unlabelled", "channels"), "accuracy_studies"),
    **dict.fromkeys(("planted", "wrong-labels", "shifts", "agreement", "device"), "networks"),
    **dict.fromkeys(("replay", "cost"), "accuracy_studies"),
}
SCORES = ("balanced_accuracy", "ci95", "chance", "coverage")


@dataclass(frozen=True)
class Cell:
    data: str
    recipe: str
    condition: str

    def __str__(self) -> str:
        return f"{self.data}/{self.recipe}/{self.condition}"


def recipes() -> list[str]:
    names = [*ALSO_UNGATED, *installed_plugins().trainers.by_name]
    return [name for name in dict.fromkeys(names) if name != "sklearn"]  # it has no default


def cells() -> Iterator[Cell]:
    for recipe in recipes():
        for data in SETS:
            yield Cell(data, recipe, "gate")
            if recipe in ALSO_UNGATED and data != "gameemo":  # a feature table has no gate
                yield Cell(data, recipe, "no-gate")
            yield from (Cell(data, recipe, kind) for name, kind in CONTROLS if name == recipe)


def measure(cell: Cell, arguments: argparse.Namespace) -> dict[str, Any]:
    options = CONDITIONS[cell.condition].split()
    if cell.recipe == "pu-forest":
        options += ["--positive", SETS[cell.data], "--labelled-share", "0.3"]
    for name in ("epochs", "folds", "jobs"):
        if value := getattr(arguments, name):
            options += [f"--{name}", str(value)]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "result.json"
        command: list[str | Path] = [Path(sys.executable).with_name("emoedge-train"), "evaluate"]
        command += [arguments.data / cell.data, "--recipe", cell.recipe, "--json", out, *options]
        done = subprocess.run(command, stderr=subprocess.PIPE, text=True)
        if done.returncode and "holds only band features" in done.stderr:
            return {"refused": "needs recordings"}
        if done.returncode:
            sys.exit(f"{cell}: {done.stderr}")
        result = json.loads(out.read_text())
    return {
        **{key: result[key] for key in (*SCORES, "contact_only")},
        "folds": len(result["folds"]),
        "epochs": epochs(result["settings"]["recipe"]["options"]),
        "variants": {n: {key: one[key] for key in SCORES} for n, one in result["variants"].items()},
    }


def epochs(options: dict[str, Any]) -> int | str | None:
    if options.get("epochs") is None and "temporal_epochs" in options:
        return "{temporal_epochs} and {spectral_epochs}".format(**options)
    return options.get("epochs")


def study(name: str, data: Path) -> str:
    command = [sys.executable, "-m", f"bench.{STUDIES[name]}", name]
    env = os.environ | {"EMOEDGE_TEST_DATA": str(data)}
    return subprocess.check_output(command, text=True, env=env).strip()


def score(result: dict[str, Any] | None) -> str:
    if result is None or "refused" in result:
        return result["refused"] if result else "not run"
    return "{:.2f} ({:.2f}–{:.2f})".format(result["balanced_accuracy"], *result["ci95"])


def set_table(data: str, results: dict[str, Any]) -> Iterator[str]:
    yield f"### {data}\n"
    yield line(
        "Recipe", "Balanced accuracy", "Chance", "Coverage", "`--no-gate`", "Folds", "Epochs"
    )
    yield line(*["---"] * 7)
    for recipe in recipes():
        gated, ungated = (results.get(str(Cell(data, recipe, k))) for k in ("gate", "no-gate"))
        title = f"`{recipe}`" + (
            f", {SETS[data]} against the rest" if recipe == "pu-forest" else ""
        )
        if not gated or "refused" in gated:
            yield line(title, score(gated), "", "", score(ungated) if ungated else "", "", "")
            continue
        run = gated["folds"], gated["epochs"] or ""
        aside = score(ungated) if ungated else ""
        if ungated and (other := (ungated["folds"], ungated["epochs"] or "")) != run:
            aside += f", {other[0]} folds" + (f" of {other[1]} epochs" if other[1] else "")
        yield line(title, score(gated), *shares(gated), aside, *run)
        for name, variant in gated["variants"].items():
            yield line(f"{title}: {name}", score(variant), *shares(variant), "", *run)
    if (linear := results.get(str(Cell(data, "linear", "gate")))) and linear["contact_only"]:
        accuracy = f"{linear['contact_only']:.2f}"
        yield line("contact quality alone", accuracy, *shares(linear), "", linear["folds"], "")
    yield ""


def shares(result: dict[str, Any]) -> tuple[str, str]:
    return f"{result['chance']:.2f}", f"{result['coverage']:.2f}"


def tables(results: dict[str, Any]) -> Iterator[str]:
    yield "## People held out\n"
    for data in SETS:
        yield from set_table(data, results)
    yield "## Controls\n"
    yield line(
        "Set",
        "`linear`, labels permuted, people held out",
        "`forest`, windows shuffled (leaky)",
        "`forest`, labels permuted, windows shuffled (leaky)",
    )
    yield line(*["---"] * 4)
    for data in SETS:
        yield line(data, *(score(results.get(str(Cell(data, *one)))) for one in CONTROLS))
    yield from (f"\n{results[name]}" for name in STUDIES if name in results)


def load() -> dict[str, Any]:
    return dict(json.loads(RESULTS.read_text())) if RESULTS.exists() else {}


def record(news: dict[str, Any]) -> None:
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        results = load() | news
        entries = (f"{json.dumps(key)}: {json.dumps(results[key])}" for key in sorted(results))
        write_atomically(RESULTS, ("{\n" + ",\n".join(entries) + "\n}\n").encode())
        before, _, rest = PAGE.read_text().partition(BEGIN)
        block = "\n".join([BEGIN, "", *tables(results), "", END])
        write_atomically(PAGE, (before + block + rest.partition(END)[2]).encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=DATA, help="the folder of the sets (or EMOEDGE_TEST_DATA)")
    add("--sets", nargs="+", choices=SETS, default=SETS)
    add("--recipes", nargs="*", choices=recipes(), help="only these, and no study unless named")
    add("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    add("--studies", nargs="*", choices=STUDIES, help="only these, and no recipe unless named")
    for name in ("--epochs", "--folds", "--jobs"):
        add(name, type=int, help="as for emoedge-train evaluate")
    add("--again", action="store_true", help="also measure what is already saved")
    arguments = parser.parse_args()
    if arguments.recipes is None and arguments.studies is None:
        arguments.recipes, arguments.studies = recipes(), STUDIES

    record({})
    for cell in cells():
        wanted = cell.data in arguments.sets and cell.condition in arguments.conditions
        fresh = arguments.again or str(cell) not in load()
        if wanted and fresh and cell.recipe in (arguments.recipes or ()):
            record({str(cell): measure(cell, arguments)})
    for name in arguments.studies or ():
        if arguments.again or name not in load():
            record({name: study(name, arguments.data)})


if __name__ == "__main__":
    main()
