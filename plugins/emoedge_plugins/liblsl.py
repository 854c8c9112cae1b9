"""Loading pylsl, for the `lsl` source and sink."""

from collections.abc import Iterable
from typing import Any

from emoedge.api import EmoedgeError, Finding, Options, install_command

OWN_STREAMS = "emoedge/"
"""How the source id of each stream of the `lsl` sink begins."""


def _load() -> Any:
    """pylsl, or a `Finding` that says why not."""
    try:
        import pylsl
    except ImportError:
        return Finding("liblsl", "pylsl is not installed", f"run: {install_command('lsl')}")
    except (RuntimeError, OSError):
        return Finding(
            "liblsl",
            "pylsl cannot load it, and ships none for ARM",
            "install mne-lsl or build liblsl, and set PYLSL_LIB to the path of its liblsl.so",
        )
    return pylsl


def load_pylsl() -> Any:
    if isinstance(loaded := _load(), Finding):
        raise EmoedgeError(f"LSL needs liblsl, but {loaded.detail}; {loaded.remedy}")
    return loaded


def check_liblsl(options: Options) -> Iterable[Finding]:
    if isinstance(loaded := _load(), Finding):
        return [loaded]
    return [Finding("liblsl", "version {}.{}".format(*divmod(loaded.library_version(), 100)))]
