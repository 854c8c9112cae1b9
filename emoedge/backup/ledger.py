"""What an appliance remembers of its backups, so that it need not touch their disk to tell.

It names nobody: people are in it by their random identities.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from emoedge.config.backups import BackupOptions, Schedule, schedule_in_force
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.files import write_atomically
from emoedge.locks import locked_folder

_FILE = Path("backups/ledger.json")
_MOST_ENTRIES = 800  # a year of nights, and as many again by hand
_DAY = 86_400
_OLDEST_NIGHTLY, _OLDEST_BY_HAND = 2 * _DAY, 7 * _DAY
_CLOCK_SLACK = 3600  # seconds; a backup from further ahead was dated by a wrong clock


class Entry(BaseModel):
    time: float
    people: tuple[str, ...]
    bytes: int
    complete: bool
    """Of the whole appliance, with nothing left out."""
    same_card: bool
    file: str | None = None
    """The path of a nightly backup. One made by hand has none, as it may name a person."""
    in_folder: bool = False
    """Whether the last night found it, so that it will be thinned out."""


class Ledger(BaseModel):
    entries: list[Entry] = []
    """Oldest first."""
    asked: int = 0
    done: int = 0
    """A backup is wanted, or under way, while this is behind `asked`."""
    trouble: dict[str, Any] | None = None
    """A message, if the last night did not go well."""

    def nightly(self, folder: Path) -> list[Entry]:
        """Those in this folder, newest first."""
        found = [one for one in reversed(self.entries) if one.in_folder and one.file]
        return [one for one in found if Path(one.file or "").parent == folder]

    def good(self, now: float) -> list[Entry]:
        """Newest first."""
        found = [one for one in self.entries if one.complete and one.time < now + _CLOCK_SLACK]
        return sorted(found, key=lambda one: -one.time)

    def is_due(self, schedule: Schedule, now: float, zone: tzinfo) -> bool:
        """Whether none has been made since its time last came, however long ago that was."""
        today = datetime.fromtimestamp(now, zone).date()
        times = (datetime.combine(today - timedelta(back), schedule.at, zone) for back in (0, 1, 2))
        last = next(one.timestamp() for one in times if one.timestamp() <= now)
        return not any(
            last <= one.time < now + _CLOCK_SLACK for one in self.nightly(schedule.folder)
        )


def read_ledger(state_dir: Path) -> Ledger:
    """One that is damaged counts as empty, and so asks for a backup."""
    try:
        return Ledger.model_validate_json((state_dir / _FILE).read_bytes())
    except (OSError, ValidationError):
        return Ledger()


@contextmanager
def changed_ledger(state_dir: Path) -> Iterator[Ledger]:
    with locked_folder(state_dir / _FILE.parent):
        yield (ledger := read_ledger(state_dir))
        del ledger.entries[:-_MOST_ENTRIES]
        write_atomically(state_dir / _FILE, ledger.model_dump_json().encode(), private=True)


def problems(
    state_dir: Path, configured: BackupOptions | None, has_wearers: bool, now: float
) -> list[Message]:
    """What a manager should know, the gravest first."""
    ledger, found = read_ledger(state_dir), []
    try:
        scheduled = schedule_in_force(state_dir, configured) is not None
    except EmoedgeError as error:
        scheduled = False
        found.append(Message("nightly.failed", cause=error))
    if scheduled and ledger.trouble:
        found.append(Message.from_dict(ledger.trouble))
    good, oldest = ledger.good(now), _OLDEST_NIGHTLY if scheduled else _OLDEST_BY_HAND
    recent = [one for one in good if now - one.time <= oldest]
    if recent and all(one.same_card for one in recent):
        found.append(Message("nightly.same_card"))
    elif has_wearers and not good:
        found.append(Message("nightly.never"))
    elif has_wearers and not recent:
        found.append(Message("nightly.too_old", count=int((now - good[0].time) // _DAY)))
    return found


def holding(
    state_dir: Path, configured: BackupOptions | None, person: str | None, now: float, zone: tzinfo
) -> list[Message]:
    """Which backups hold a person, and until when. With None for them, any backup may."""

    def day(unix_time: float) -> str:
        return datetime.fromtimestamp(unix_time, zone).date().isoformat()

    ledger, found = read_ledger(state_dir), []
    try:
        schedule = schedule_in_force(state_dir, configured)
    except EmoedgeError:
        schedule = None
    theirs = [one for one in ledger.entries if one.people and person in (None, *one.people)]
    if person is None and theirs:  # thinning keeps the last backup of whoever it cannot tell left
        first, last = day(theirs[0].time), day(theirs[-1].time)
        return [Message("nightly.may_hold", first=first, last=last)]
    nightly = ledger.nightly(schedule.folder) if schedule else []
    if schedule and (thinned := [one for one in nightly if one in theirs]):
        nights = max(schedule.keep - nightly.index(thinned[0]), 1)
        found.append(
            Message(
                "nightly.still_hold",
                count=len(thinned),
                folder=schedule.folder,
                first=day(thinned[-1].time),
                last=day(thinned[0].time),
                gone=day(now + nights * _DAY),
            )
        )
    if others := sorted(one.time for one in theirs if one not in nightly):
        first, last = day(others[0]), day(others[-1])
        found.append(Message("nightly.others_hold", count=len(others), first=first, last=last))
    return found
