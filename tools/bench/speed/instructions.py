"""Counts the instructions of one second with callgrind. A busy machine does not change them.

`python -m bench.speed.instructions COMMIT` counts for that commit's code too.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from bench.speed.results import Row
from tests.support.needs import real_data
from tests.support.released import released_environment

_RECORDING = "mental-state/subjecta-neutral-1.csv"
_PASSES = 4
_MOST = 865_000  # on CPython 3.11 with numpy 2.4; other builds count differently

# It uses only what every release has. The first pass fills the caches, and is not counted.
_PROGRAM = f"""
import os, pathlib, subprocess, sys
import numpy as np
from emoedge import api
from emoedge.models.model import Model, untrained_bundle
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins

def count(switch):
    subprocess.run(["callgrind_control", "-i", switch, str(os.getpid())], capture_output=True)

muse, plugins = api.StreamInfo(), installed_plugins()
eeg = np.concatenate([one.eeg for one in api.open_recording(pathlib.Path(sys.argv[1])).chunks()])
chunks = [api.Chunk(0, second) for second in eeg[: len(eeg) // 256 * 256].reshape(-1, 256, 4)]
pipeline = Pipeline(muse, Model(untrained_bundle("asymmetry", {{}}, muse, plugins), plugins))
for number in range(1 + {_PASSES}):
    if number == 1:
        count("on")
    messages = [state.to_json() for chunk in chunks for state in pipeline.push(chunk)]
count("off")
print(len(messages) * {_PASSES})
"""


def per_second(code: Mapping[str, str]) -> float:
    """From a chunk of EEG to a state's JSON. `code` has the variables that choose the code."""
    steady = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}
    with tempfile.TemporaryDirectory() as folder:
        callgrind = ["valgrind", "--tool=callgrind", "--instr-atstart=no"]
        ran = subprocess.run(
            [*callgrind, sys.executable, "-c", _PROGRAM, real_data(_RECORDING)],
            env={**os.environ, **steady, **code},
            cwd=folder,
            capture_output=True,
            text=True,
            check=True,
        )
    return max(map(int, re.findall(r"Collected : (\d+)", ran.stderr))) / int(ran.stdout)


def one_second() -> Iterator[Row]:
    count = per_second({})
    work = "Instructions for one second of EEG, `asymmetry`"
    yield Row(
        work, f"{count / 1000:.0f},000", "counted by callgrind", f"≤ {_MOST:,}", count <= _MOST
    )


if __name__ == "__main__":
    print(f"this code: {(now := per_second({})):,.0f} instructions a second")
    for commit in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            then = per_second(released_environment(Path(folder), commit))
        print(f"{commit}: {then:,.0f}; this code takes {now / then:.3f} of that")
