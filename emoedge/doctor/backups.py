"""Whether there is a recent backup, on another disk."""

import time
from collections.abc import Iterator

from emoedge.actions.backups import backup_problems
from emoedge.actions.context import ApplianceContext
from emoedge.backup.ledger import read_ledger
from emoedge.contracts.messages import Message
from emoedge.contracts.plugins import Finding

_REMEDY = "mount a stick, name it under [backup] or on the page, and run: emoedge backup --nightly"


def check_backups(context: ApplianceContext) -> Iterator[Finding]:
    found = backup_problems(context)
    for problem in found:
        yield Finding("backup", str(problem), _REMEDY, message=problem)
    now = time.time()
    if not found and (good := read_ledger(context.state_dir).good(now)):
        recent = Message("nightly.recent", count=max(round((now - good[0].time) / 3600), 1))
        yield Finding("backup", str(recent), message=recent)
