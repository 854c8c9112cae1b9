"""A measured figure, and the table of them."""

import gc
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

_ROUNDS = 15


@dataclass(frozen=True)
class Row:
    """A figure. Its target is for the terminal, and stays out of the manual."""

    work: str
    ours: str
    beside: str
    target: str
    met: bool

    def __str__(self) -> str:
        verdict = "met" if self.met else "**missed**"
        return f"| {self.work} | {self.ours} | {self.beside} | {self.target} | {verdict} |"


def side_by_side(*jobs: Callable[[], object]) -> list[float]:
    """The median CPU seconds of each job. They take turns, so that noise falls on all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(1 + _ROUNDS):
        for job, taken in zip(jobs, times, strict=True):
            gc.collect()
            start = time.process_time()
            job()
            taken.append(time.process_time() - start)
    return [statistics.median(taken[1:]) for taken in times]


def write_table(document: Path, rows: Iterable[Row]) -> None:
    """Put the rows into the table between the document's two markers. Other rows stay."""
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{processor[1] if processor else 'unknown processor'}, {platform.machine()}"
    heading = f"Measured on {machine}, Python {platform.python_version()}.\n"
    before, table, after = document.read_text().split("<!-- measured -->")
    lines = {line.split(" | ")[0][2:]: line for line in table.splitlines() if line.startswith("|")}
    lines |= {row.work: f"| {row.work} | {row.ours} | {row.beside} |" for row in rows}
    table = "\n".join([heading, *lines.values()])
    document.write_text("\n<!-- measured -->\n".join([before[:-1], table, after[1:]]))
