"""Turns the study's results into the tables of docs/accuracy.md. The prose there is not written."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean, median
from typing import Any

from bench.episodes.cases import DEVELOPMENT, OTHER_DAYS
from bench.episodes.real_labels import GROUPS
from bench.markdown import table

Row = dict[str, Any]
Cells = list[object]

_TUNING = (*DEVELOPMENT, "code-prose p2")


class Report:
    """Each public method gives the table of its name."""

    def __init__(self, results: Sequence[Row]) -> None:
        self._results = sorted(results, key=lambda result: result["run"])

    def _rows(self, case: str, key: str) -> list[Row]:
        """Those that have the key."""
        runs = (one for one in self._results if one["case"] == case)
        return [row for run in runs for row in run["rows"] if key in row]

    def real(self) -> str:
        cells: dict[str, dict[str, str]] = {}
        for row in self._rows("real", "set"):
            cell = f"{row['accuracy']:.2f} ({row['control']:.2f})"
            cells.setdefault(row["set"], {})[row["group"]] = cell
        names = [group.name for group in GROUPS]
        rows = ([_named(one), *(by.get(name, "") for name in names)] for one, by in cells.items())
        return table(["Set", *(f"`{name}`" for name in names)], rows)

    def spells(self) -> str:
        doubled, pulse = self._rows("doubled", "band"), self._rows("pulse", "spells")
        groups = {
            **{f"Muscle, {n} µV": self._rows(f"muscle {n}", "spells") for n in (15, 40, 80)},
            "Head movement": self._rows("movement", "spells"),
            "Pulse + 15, tuning people": [row for row in pulse if row["tuning"]],
            "Pulse + 15, the others": [row for row in pulse if not row["tuning"]],
            "A band × 2": doubled,
            "of which theta": [row for row in doubled if row["band"] == "theta"],
            "× 2, marks 30 s late": self._rows("late", "band"),
            "× 1.5": self._rows("half-more", "band"),
            "× 1.25": self._rows("quarter-more", "band"),
        }
        header = "Labels promoted", "Spells found", "False episodes an hour (worst)", "Median delay"
        rows = ([name, *_spell_cells(some)] for name, some in groups.items())
        return table(["Planted change", *header], rows)

    def meals(self) -> str:
        rows = []
        for stage, title in (
            ("unmarked", "Nobody marked a meal"),
            ("called wrong", "After one was called wrong"),
        ):
            some = [row for row in self._rows("meals", "stage") if row["stage"] == stage]
            rows.append([title, _spread(some, "meal_shown"), _found(some)])
        return table(["Model", "Share of the meal shown as distress", "Spells found"], rows)

    def days(self) -> str:
        rows = []
        for person in OTHER_DAYS:
            every = self._rows(f"day {person}", "day")
            another, same, unbroken = (
                _spell_cells([row for row in every if row["day"] == day])
                for day in ("another", "same", "unbroken")
            )
            rows.append([_named(person), *another[:3], same[1], *unbroken[1:3]])
        header = "Labels promoted", "Found", "False an hour (worst)", "Found on the same day"
        return table(["Wear", *header, "Found in one long sitting", "False there"], rows)

    def long(self) -> str:
        rows = [
            [model, _spread(runs := self._rows(case, "long"), "held"), _spread(runs, "opposite")]
            for model, case in (("Personal", "doubled"), ("`asymmetry`", "long-mood"))
        ]
        return table(["Model", "Held", "The opposite label afterwards"], rows)

    def default(self) -> str:
        rows = [
            [
                title,
                f"{_total(some, 'seconds') / 3600:.1f}",
                f"{_total(some, 'episodes') / _total(some, 'seconds') * 3600:.1f}",
                _share(some, "answered", "seconds"),
                _share(some, "unfamiliar", "seconds"),
                f"{_total(some, 'found')} of {_total(some, 'spells')}",
            ]
            for title, some in self._by_wear()
        ]
        header = "Hours", "Episodes an hour", "Answered", "`unfamiliar`", "Planted moods found"
        return table(["Wear", *header], rows)

    def asleep(self) -> str:
        groups = [(f"`asymmetry`: {title}", some) for title, some in self._by_wear()]
        groups.append(("Personal, of bands", self._rows("asleep", "asleep")))
        groups.append(("Personal, of a slower pulse", self._rows("calm asleep", "asleep")))
        rows = [
            [
                title,
                _share(some, "unknown_asleep", "asleep"),
                _percent(min(row["unknown_asleep"] / row["asleep"] for row in some)),
                _total(some, "episodes_asleep"),
            ]
            for title, some in groups
        ]
        return table(["Model and wear", "`unknown`", "In the worst run", "Episodes begun"], rows)

    def _by_wear(self) -> Iterator[tuple[str, list[Row]]]:
        rows = self._rows("default", "wear")
        yield "the three tuning recordings", [row for row in rows if row["wear"] in DEVELOPMENT]
        yield "the nine others", [row for row in rows if row["wear"] not in DEVELOPMENT]

    def guards(self) -> str:
        kept = self._rows("doubled", "aside_if_true")
        after = median(row["aside_if_random"] for row in kept if row["aside_if_random"])
        rows = [
            [f"{title}: promoted", _count(self._rows(case, "promoted"), "promoted")]
            for title, case in (
                ("Random marks", "random"),
                ("Marks on a shift of one electrode", "electrode"),
                ("Marks on noise at one electrode", "loose"),
            )
        ]
        aside = f"{_count(kept, 'aside_if_random')}, after a median of {after:.0f} marks"
        rows.append(["Later marks at random times: set aside", aside])
        rows.append(["Later marks on the spells: set aside", _count(kept, "aside_if_true")])
        return table(["Case", "Runs"], rows)

    def tasks(self) -> str:
        rows = [
            [
                _named(row["wear"]),
                row["label"],
                f"{row['found']} of {row['held_out_moments']}",
                row["other_episodes"],
                f"{row['balanced_accuracy']:.2f}",
                f"{row['p_value']:.2g} ({row['p_value_needed']})",
                f"yes, on `{row['inputs']}`" if row["promoted"] else "no",
            ]
            for row in self._rows("tasks", "p_value")
        ]
        header = "Found", "Other episodes", "Balanced accuracy", "p (needed)", "Promoted"
        return table(["Wear", "Label", *header], rows)

    def week(self) -> str:
        (row,) = self._rows("week", "megabytes")
        return (
            f"Training on a week of wear around the clock, with every sensor and {row['moments']} "
            f"moments, peaks at {row['megabytes']:.0f} MB and takes {row['cpu_seconds']:.0f} s of "
            "one x86_64 core."
        )


def _found(rows: list[Row]) -> str:
    found, spells = sum(len(row["delays"]) for row in rows), _total(rows, "spells")
    return f"{found} of {spells} ({_percent(found / spells)})"


def _spell_cells(rows: list[Row]) -> Cells:
    """A label that was not promoted finds none of its spells, and has no hours."""
    delays = [delay for row in rows for delay in row["delays"]]
    cells: Cells = [_count(rows, "learnt"), _found(rows)]
    if not delays:
        return [*cells, "", ""]
    live = [row for row in rows if row["learnt"]]
    rate, worst = _total(live, "false") / _total(live, "hours"), max(map(_false_rate, live))
    return [*cells, f"{rate:.1f} ({worst:.1f})", f"{median(delays):.0f} s"]


def _false_rate(row: Row) -> float:
    return float(row["false"] / row["hours"])


def _named(wear: str) -> str:
    return f"{wear} (tuning)" if wear in _TUNING else wear


def _total(rows: list[Row], key: str) -> Any:
    return sum(row[key] for row in rows)


def _count(rows: list[Row], key: str) -> str:
    return f"{sum(bool(row[key]) for row in rows)} of {len(rows)}"


def _share(rows: list[Row], part: str, whole: str) -> str:
    return f"{100 * _total(rows, part) / _total(rows, whole):.1f} %"


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _spread(rows: list[Row], key: str) -> str:
    shares = [row[key] for row in rows]
    return f"{_percent(mean(shares))} ({100 * min(shares):.0f} to {100 * max(shares):.0f})"


def write_report(results: Sequence[Row], page: Path) -> None:
    """Fills in what lies between `<!-- episodes: NAME -->` and `<!-- end -->`."""
    report = Report(results)
    page.write_text(
        re.sub(
            r"(<!-- episodes: (\w+) -->).*?(<!-- end -->)",
            lambda found: f"{found[1]}\n\n{getattr(report, found[2])()}\n\n{found[3]}",
            page.read_text(),
            flags=re.DOTALL,
        )
    )
