"""The daemon's log: structured in the journal, and never the same line over and over."""

import logging
import os
import sys
import time
from contextlib import suppress

_QUIET_SECONDS = 3600.0
_ALLOWED_REPEATS = 3
_REMEMBERED = 512


class RepeatFilter(logging.Filter):
    """Lets each line through a few times an hour."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[str, int] = {}
        self._forget_at = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if (now := time.monotonic()) > self._forget_at or len(self._seen) > _REMEMBERED:
            self._seen, self._forget_at = {}, now + _QUIET_SECONDS
        line = record.getMessage()
        self._seen[line] = self._seen.get(line, 0) + 1
        if device := getattr(record, "device", None):
            record.EMOEDGE_DEVICE = device  # a field of the journal entry
        return self._seen[line] <= _ALLOWED_REPEATS


def start_logging(verbose: bool) -> None:
    handler = _journal_handler()
    if handler is None:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
    handler.addFilter(RepeatFilter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # Libraries stay at warnings: their debug lines would hold EEG and addresses.
    for package in ("emoedge", "emoedge_plugins"):
        logging.getLogger(package).setLevel(logging.DEBUG if verbose else logging.INFO)


def _journal_handler() -> logging.Handler | None:
    stream = os.fstat(sys.stderr.fileno())
    if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
        with suppress(ImportError):
            from systemd.journal import JournalHandler

            handler: logging.Handler = JournalHandler(SYSLOG_IDENTIFIER="emoedge")
            handler.setFormatter(logging.Formatter("%(message)s"))
            return handler
    return None
