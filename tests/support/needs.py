"""What tests need from outside the checkout. Each helper skips with a reason if it is missing."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("EMOEDGE_TEST_DATA", ROOT.parent / "shared" / "data"))
BIN = Path(sys.executable).parent


def real_data(relative):
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"real recordings are missing: {path} (set EMOEDGE_TEST_DATA)")
    return path


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if found is None:
        pytest.skip(f"the system program {name} is not installed")
    return found
