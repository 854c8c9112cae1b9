"""A manager's requests about nightly backups, and what a withdrawal says of backups."""

import time
from pathlib import Path

from emoedge.actions.context import ApplianceContext
from emoedge.backup import ledger
from emoedge.backup.disks import check_folder, mounted_folders
from emoedge.backup.encryption import check_strength
from emoedge.config.backups import (
    BackupOptions,
    ManagersSchedule,
    schedule_in_force,
    write_schedule,
)
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options
from emoedge.contracts.replies.backups import BackupSchedule, BackupsReply
from emoedge.wearers.storage.marks import time_text


def backups(context: ApplianceContext, _: Options) -> BackupsReply:
    now, noted, schedule = time.time(), ledger.read_ledger(context.state_dir), _schedule(context)
    good = noted.good(now)
    return {
        "schedule": _shown(schedule) if schedule else None,
        "folders": mounted_folders(),
        "running": schedule is not None and noted.asked > noted.done,
        "last_good": time_text(good[0].time) if good else None,
        "kept": [
            {
                "file": Path(one.file or "").name,
                "time": time_text(one.time),
                "bytes": one.bytes,
                "complete": one.complete,
            }
            for one in (noted.nightly(schedule.folder) if schedule else ())
        ],
        "problems": [one.to_dict() for one in backup_problems(context)],
    }


def set_backups(context: ApplianceContext, request: ManagersSchedule) -> BackupsReply:
    """It makes one at once, to show that it works. A passphrase that is left out stays."""
    _refuse_if_fixed(context)
    if not request.folder.is_absolute():
        raise EmoedgeError(code="backup_folder_missing", folder=request.folder)
    if request.passphrase is not None:
        check_strength(request.passphrase)
    elif "passphrase" not in request.model_fields_set:
        before = getattr(_schedule(context), "passphrase", None)
        request = request.model_copy(update={"passphrase": before})
    check_folder(request.folder, context.state_dir, was_elsewhere=False)
    write_schedule(context.state_dir, request)
    return back_up_now(context, Options())


def stop_backups(context: ApplianceContext, request: Options) -> BackupsReply:
    """The backups that have been made stay."""
    _refuse_if_fixed(context)
    write_schedule(context.state_dir, None)
    return backups(context, request)


def back_up_now(context: ApplianceContext, request: Options) -> BackupsReply:
    if _schedule(context) is None:
        raise EmoedgeError(code="no_schedule")
    with ledger.changed_ledger(context.state_dir) as noted:
        noted.asked, noted.trouble = max(noted.asked, noted.done) + 1, None
    return backups(context, request)


def backup_problems(context: ApplianceContext) -> list[Message]:
    has_wearers = bool(context.wearers.ids())
    return ledger.problems(context.state_dir, _configured(context), has_wearers, time.time())


def backups_holding(context: ApplianceContext, wearer: str) -> list[Message]:
    """Ask before the wearer is erased, while their store still says who they are."""
    if context.wearers.find(wearer) is None:
        return []
    person, configured = context.person_of(wearer), _configured(context)
    return ledger.holding(context.state_dir, configured, person, time.time(), context.zone)


def _configured(context: ApplianceContext) -> BackupOptions | None:
    return context.setup.config.backup if context.setup else None


def _schedule(context: ApplianceContext) -> BackupOptions | ManagersSchedule | None:
    try:
        return schedule_in_force(context.state_dir, _configured(context))
    except EmoedgeError:  # it is among the problems, and setting it anew mends it
        return None


def _refuse_if_fixed(context: ApplianceContext) -> None:
    if _configured(context):
        raise EmoedgeError(code="schedule_fixed")


def _shown(schedule: BackupOptions | ManagersSchedule) -> BackupSchedule:
    secret = (
        schedule.passphrase_file if isinstance(schedule, BackupOptions) else schedule.passphrase
    )
    return {
        "folder": str(schedule.folder),
        "at": f"{schedule.at:%H:%M}",
        "keep": schedule.keep,
        "encrypted": secret is not None,
        "fixed": isinstance(schedule, BackupOptions),
    }
