"""One night's backup: made, read back, entered in the ledger, and the old ones thinned out."""

import shutil
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from emoedge.backup import identities
from emoedge.backup.archive import read_manifest
from emoedge.backup.create import create_backup
from emoedge.backup.disks import check_folder, is_same_card
from emoedge.backup.encryption import read_passphrase
from emoedge.backup.ledger import Entry, changed_ledger, read_ledger
from emoedge.backup.manifest import Coverage
from emoedge.backup.state_folder import StateFolder, node_of
from emoedge.config.backups import BackupOptions, ManagersSchedule, schedule_in_force
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.replies.exports import BackupReply
from emoedge.locales import catalogue

_ROOM_TO_GROW = 1.2  # of the newest backup's size, which a night's new one should find free


def back_up_tonight(context: StateFolder) -> BackupReply:
    asked, trouble = read_ledger(context.state_dir).asked, None
    try:
        reply = _back_up(context)
        if reply["left_out"]:
            trouble = Message("nightly.incomplete", count=len(reply["left_out"]))
        return reply
    except EmoedgeError as error:
        trouble = Message("nightly.failed", cause=error)
        raise
    except OSError as error:
        key = f"nightly.errno.{error.errno}"
        cause = Message(key) if key in catalogue() else Message.verbatim(error.strerror or "")
        trouble = Message("nightly.failed", cause=cause)
        raise
    except BaseException:
        trouble = Message("nightly.cut_short")
        raise
    finally:
        with suppress(OSError), changed_ledger(context.state_dir) as ledger:
            ledger.done, ledger.trouble = asked, dict(trouble.to_dict()) if trouble else None


def _back_up(context: StateFolder) -> BackupReply:
    configured = context.setup.config.backup if context.setup else None
    if (schedule := schedule_in_force(context.state_dir, configured)) is None:
        raise EmoedgeError(code="no_schedule")
    earlier = read_ledger(context.state_dir).nightly(schedule.folder)
    check_folder(schedule.folder, context.state_dir, any(not one.same_card for one in earlier))
    folder = _Folder(context, schedule.folder)
    folder.make_room()
    today = datetime.fromtimestamp(time.time(), context.zone).date()
    out = schedule.folder / folder.name(str(today))
    reply = create_backup(context, out, out.name, _passphrase(schedule), None, nightly=True)
    folder.thin(schedule.keep, newest=out.with_name(reply["saved_as"]))
    return reply


def _passphrase(schedule: BackupOptions | ManagersSchedule) -> str | None:
    if isinstance(schedule, ManagersSchedule):
        return schedule.passphrase
    return read_passphrase(schedule.passphrase_file) if schedule.passphrase_file else None


class _Folder:
    """This appliance's nightly backups in a folder. No other file there is ever touched."""

    def __init__(self, context: StateFolder, path: Path) -> None:
        self._context, self._path = context, path

    def name(self, day: str, more: str = "") -> str:
        return f"emoedge-{node_of(self._context)}-{day}-nightly{more}.zip"

    def make_room(self) -> None:
        """A stick too small for `keep` backups holds fewer, but the newest is never given up."""
        found = self._backups()
        for keep in range(len(found) - 1, 0, -1):
            needed = next(iter(found)).stat().st_size * _ROOM_TO_GROW
            if shutil.disk_usage(self._path).free >= needed:
                return
            self.thin(keep)

    def thin(self, keep: int, newest: Path | None = None) -> None:
        """An older one stays for as long as it holds something that no later one does."""
        departed, removed = identities.departed(self._context.files), set()
        kept: dict[Path, Coverage] = {}
        for path, coverage in self._backups(newest).items():
            if len(kept) >= keep and any(one.covers(coverage, departed) for one in kept.values()):
                path.unlink()
                removed.add(str(path))
            else:
                kept[path] = coverage
        with suppress(OSError), changed_ledger(self._context.state_dir) as ledger:
            known = {one.file: one for one in ledger.entries if one.file}
            here = [
                known.get(str(path)) or self._entry(path, kept[path]) for path in reversed(kept)
            ]
            others = [one for one in ledger.entries if one.file not in removed and one not in here]
            ledger.entries = others + here
            for one in ledger.entries:
                one.in_folder = one in here

    def _backups(self, newest: Path | None = None) -> dict[Path, Coverage]:
        """Newest first. One from the future was named by a wrong clock, and counts as oldest."""
        today = self.name(str(datetime.fromtimestamp(time.time(), self._context.zone).date()))
        paths = sorted(self._path.glob(self.name("????-??-??", "*")), reverse=True)
        found = {}
        for path in sorted(paths, key=lambda one: (one != newest, one.name > today)):
            with suppress(EmoedgeError, OSError):
                if coverage := read_manifest(path).coverage:
                    found[path] = coverage
        return found

    def _entry(self, path: Path, coverage: Coverage) -> Entry:
        """For one that an earlier card made. It is no backup of what this one holds."""
        status = path.stat()
        return Entry(
            time=status.st_mtime,
            people=coverage.people,
            bytes=status.st_size,
            complete=False,
            same_card=is_same_card(path, self._context.state_dir),
            file=str(path),
        )
