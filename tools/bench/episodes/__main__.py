"""`make episodes ARGS="--data FOLDER"` rewrites the tables on episodes in docs/accuracy.md.

Results are kept in results.jsonl, and only runs that it lacks are made. `--cases` runs some, and
`--again` drops their results first.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from bench.episodes.cases import OTHER_DAYS, STORY, Cases
from bench.episodes.real_labels import PEOPLE, SETS
from bench.episodes.report import write_report
from tests.support.needs import DATA

ROOT = Path(__file__).parents[3]
RESULTS = Path(__file__).with_name("results.jsonl")

# By name: the method, its arguments, and the number of runs.
PLAN: dict[str, tuple[str, dict[str, Any], int]] = {
    "real": ("real_labels", {}, len(PEOPLE) + len(SETS)),
    "tasks": ("true_tasks", {}, 10),
    **{f"muscle {level}": ("muscle", {"microvolts": level}, 3) for level in (15, 40, 80)},
    "movement": ("movement", {}, 3),
    "pulse": ("pulse", {}, len(STORY)),
    "meals": ("meals", {}, 3),
    "doubled": ("two_labels", {"long": True}, 9),
    "half-more": ("two_labels", {"gain": 1.5}, 6),
    "quarter-more": ("two_labels", {"gain": 1.25}, 3),
    "late": ("two_labels", {"late": 30}, 6),
    **{f"day {person}": ("another_day", {"person": person}, 3) for person in OTHER_DAYS},
    "default": ("default_model", {}, 12),
    "long-mood": ("long_mood", {}, 2),
    "asleep": ("personal_asleep", {}, 3),
    "calm asleep": ("calm_asleep", {}, 3),
    "electrode": ("one_electrode", {}, 8),
    "loose": ("loose_electrode", {}, 8),
    "random": ("random_marks", {}, 100),
    "week": ("week", {}, 1),
}


def results() -> list[dict[str, Any]]:
    return list(map(json.loads, RESULTS.read_text().splitlines())) if RESULTS.exists() else []


def measure(cases: Cases, name: str) -> None:
    method, arguments, runs = PLAN[name]
    done = {result["run"] for result in results() if result["case"] == name}
    for run in sorted(set(range(runs)) - done):
        rows = list(getattr(cases, method)(run, **arguments))
        with RESULTS.open("a") as file:
            print(json.dumps({"case": name, "run": run, "rows": rows}), file=file)
        print(name, run, file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="holds workday/ and the others")
    parser.add_argument("--cases", nargs="*", choices=PLAN, default=list(PLAN))
    parser.add_argument("--again", action="store_true", help="also measure what is already saved")
    arguments = parser.parse_args()
    if arguments.again:
        kept = [result for result in results() if result["case"] not in arguments.cases]
        RESULTS.write_text("".join(json.dumps(result) + "\n" for result in kept))
    with tempfile.TemporaryDirectory() as scratch:
        cases = Cases(arguments.data.resolve(), Path(scratch))
        for name in arguments.cases:
            measure(cases, name)
    if len(results()) == sum(runs for _, _, runs in PLAN.values()):
        write_report(results(), ROOT / "docs/accuracy.md")


if __name__ == "__main__":
    main()
