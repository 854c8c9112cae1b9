"""Finds other Pythons. `python -m tests.support.pythons 3.13` prints one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import BIN


def find_python(version):
    # pyenv's shims refuse a version that is not the selected one, so look behind them too.
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    managed = subprocess.run(
        [BIN / "uv", "python", "find", "--system", version], capture_output=True
    )
    named = [shutil.which(f"python{version}"), managed.stdout.decode().strip()]
    for python in filter(None, [*pyenv.glob(f"versions/{version}.*/bin/python"), *named]):
        if subprocess.run([python, "-c", ""], capture_output=True).returncode == 0:
            return python
    return pytest.skip(f"Python {version} is missing; run: .venv/bin/uv python install {version}")


if __name__ == "__main__":
    try:
        print(find_python(sys.argv[1]))
    except pytest.skip.Exception as missing:
        sys.exit(str(missing))
