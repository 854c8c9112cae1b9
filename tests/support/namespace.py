"""A network namespace with loopback alone, for libraries that bind every interface."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import ROOT, program

_INSIDE = "EMOEDGE_TEST_LOOPBACK_ONLY"


def _namespace():
    return str(Path("/proc/self/ns/net").readlink())


def loopback_only(*command):
    """The command line that runs `command` in a new such namespace."""
    unshare = [program("unshare"), "-n" if os.geteuid() == 0 else "-rn"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("this user may not create a network namespace")
    return [*unshare, "sh", "-c", '"$0" link set lo up && exec "$@"', program("ip"), *command]


def in_loopback_namespace(test):
    """Run a test there, in a pytest of its own. Its fixtures are set up outside as well."""

    @functools.wraps(test)
    def run(*arguments, **fixtures):
        if os.environ.get(_INSIDE):
            assert _namespace() != os.environ[_INSIDE]
            return test(*arguments, **fixtures)
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
        done = subprocess.run(
            loopback_only(
                sys.executable, "-m", "pytest", "-q", "-pno:cacheprovider", "-m", "", name
            ),
            cwd=ROOT,
            env={**os.environ, _INSIDE: _namespace(), "EMOEDGE_NO_SKIPS": "1"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return None

    return run
