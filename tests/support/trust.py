"""Has Chromium trust an authority, as a phone's owner would, so that no error is ignored."""

import os
import subprocess

from tests.support.needs import program


def trusting_environment(home, *authority_files):
    """The `env` with which to launch it. Its store of certificates lies under `home`."""
    (store := home / ".pki/nssdb").mkdir(parents=True)
    certutil = [program("certutil"), "-d", f"sql:{store}"]
    subprocess.run([*certutil, "-N", "--empty-password"], check=True)
    for number, file in enumerate(authority_files):
        subprocess.run([*certutil, "-A", "-t", "C,,", "-n", str(number), "-i", file], check=True)
    return {**os.environ, "HOME": str(home)}
