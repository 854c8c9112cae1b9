"""Loading pylsl, for the `lsl` source and sink."""

import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from emoedge.api import EmoedgeError, Finding, Options, install_command

_BOOT_SECONDS = 120  # Wi-Fi and DHCP are done by then, if there is a network at all


def _has_network() -> bool:
    try:
        return len(Path("/proc/self/net/route").read_text().splitlines()) > 1
    except OSError:  # no way to tell, so nothing to wait for
        return True


@cache
def _network_at_first_use() -> bool:
    return _has_network()


def ready_for_liblsl() -> bool:
    """liblsl lists the network interfaces once, at its first use. At boot, that must wait."""
    if time.monotonic() < _BOOT_SECONDS and not _has_network():  # it counts from boot
        return False
    _network_at_first_use()
    return True


def network_advice() -> str:
    if _network_at_first_use():
        return ""
    return ". There was no network when LSL started, so restart emoedge once there is one"


def _load() -> Any:
    """pylsl, or a `Finding` that says why not."""
    try:
        import pylsl
    except ImportError:
        return Finding("liblsl", "pylsl is not installed", f"run: {install_command('lsl')}")
    except (RuntimeError, OSError):
        remedy = "install mne-lsl or build liblsl, and set PYLSL_LIB to the path of its liblsl.so"
        if (installer := install_command("lsl")).startswith("sudo"):
            remedy = f"run: {installer}"
        return Finding("liblsl", "pylsl cannot load it, and ships none for ARM", remedy)
    return pylsl


def load_pylsl() -> Any:
    if isinstance(loaded := _load(), Finding):
        raise EmoedgeError(f"LSL needs liblsl, but {loaded.detail}; {loaded.remedy}")
    return loaded


def check_liblsl(options: Options) -> Iterable[Finding]:
    if isinstance(loaded := _load(), Finding):
        return [loaded]
    return [Finding("liblsl", "version {}.{}".format(*divmod(loaded.library_version(), 100)))]
