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
    """Rewrite what stands between the document's two markers."""
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{processor[1] if processor else 'unknown processor'}, {platform.machine()}"
    heading = f"Measured on {machine}, Python {platform.python_version()}.\n"
    table = [
        heading,
        "| Work | emoedge | Beside | Target | |",
        "|---|---|---|---|---|",
        *map(str, rows),
    ]
    before, _, after = document.read_text().split("<!-- measured -->")
    document.write_text("\n<!-- measured -->\n".join([before[:-1], "\n".join(table), after[1:]]))
