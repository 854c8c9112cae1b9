"""`emoedge replay` of long recordings, as a whole process."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from bench.speed.computing import MUSE, brainflow_decisions, real_seconds
from bench.speed.results import Row, side_by_side
from tests.support.needs import BIN

_HOUR = 3600


def _write_recording(path: Path, seconds: int) -> None:
    """The real minute over and over, as muselsl writes it."""
    rows = [",".join(f"{v:.3f}" for v in row) for second in real_seconds() for row in second]
    with path.open("w") as file:
        file.write("timestamps,TP9,AF7,AF8,TP10,Right AUX\n")
        file.writelines(
            f"{1.7e9 + index / MUSE.rate:.3f},{rows[index % len(rows)]},0.000\n"
            for index in range(seconds * MUSE.rate)
        )


def _replay(recording: Path) -> tuple[float, float]:
    """Seconds for each state, with the start of Python included; and the peak memory in MB."""
    command, out = [BIN / "emoedge", "replay", recording], recording.with_suffix(".jsonl")
    start, peak = time.perf_counter(), 0
    with out.open("w") as file, subprocess.Popen(command, stdout=file) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.02)
    seconds = time.perf_counter() - start
    if process.returncode:
        raise RuntimeError("replay failed")
    return seconds / out.read_text().count("\n"), peak / 1e6


def replay() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        recording, results = Path(folder, "long.csv"), []
        for hours in (1, 10):
            _write_recording(recording, hours * _HOUR)
            results.append(_replay(recording))
    (short, small), (long, large) = results
    theirs = side_by_side(brainflow_decisions()[0])[0] / len(real_seconds())
    yield Row(
        "`replay` of a 10 h CSV, a state",
        f"{1e3 * long:.2f} ms ({long / theirs:.2f} ×); of a 1 h one {1e3 * short:.2f} ms",
        f"BrainFlow {1e3 * theirs:.2f} ms",
        "≤ 1 ×",
        long <= theirs,
    )
    memory = f"{small:.0f} MB for 1 h, {large:.0f} MB for 10 h"
    yield Row("`replay`, peak memory", memory, "", "flat", large < small + 5)
