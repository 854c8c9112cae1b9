"""Requests that take a file out of the appliance or put one back: reports, data and backups."""

import time
from datetime import datetime
from pathlib import Path

from pydantic import field_validator

from emoedge.actions.context import ApplianceContext
from emoedge.backup.encryption import Passphrase
from emoedge.config.home import home_zone
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.records import BackupReply, RestoreReply
from emoedge.wearers.storage.store import Store


class BackupRequest(Options):
    out: Path
    passphrase: Passphrase = None
    wearer: Name | None = None


class RestoreRequest(Options):
    file: Path
    passphrase: Passphrase = None
    replace: bool = False
    wearer: Name | None = None
    rename: dict[Name, Name] | Name | None = None
    """A new code name for a newcomer whose own is in use here, or one for each of several."""

    @field_validator("rename", mode="before")
    @classmethod
    def _read_pairs(cls, given: object) -> object:
        """A query and a flag write them as `ada=ada-2,bob=bob-2`."""
        if not (isinstance(given, str) and "=" in given):
            return given.strip() if isinstance(given, str) else given
        pairs = (pair.partition("=") for pair in given.split(","))
        return {old.strip(): new.strip() for old, _, new in pairs}


def backup(context: ApplianceContext, request: BackupRequest) -> BackupReply:
    from emoedge.backup.create import create_backup

    if request.wearer:
        _enrolled_store(context, request.wearer)
    name = _file_name(context, request.wearer, "move.zip" if request.wearer else "backup.zip")
    return create_backup(context, request.out, name, request.passphrase, request.wearer)


def restore(context: ApplianceContext, request: RestoreRequest) -> RestoreReply:
    from emoedge.backup.restore import restore_backup

    return restore_backup(
        context, request.file, request.passphrase, request.wearer, request.replace, request.rename
    )


def _enrolled_store(context: ApplianceContext, wearer: str) -> Store:
    if store := context.wearers.find(wearer):
        return store
    raise EmoedgeError(code="nothing_to_export")


def _file_name(context: ApplianceContext, wearer: str | None, ending: str) -> str:
    """It says whose the file is: a wearer's, or else the appliance's."""
    whose = wearer or (context.setup and context.setup.config.node)
    today = datetime.fromtimestamp(time.time(), home_zone(context.state_dir)).date()
    return "-".join(str(part) for part in ("emoedge", whose, today, ending) if part)
