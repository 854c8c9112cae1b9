"""Where and when an appliance backs itself up: `[backup]` in the file, or a manager's choice."""

import re
import unicodedata
from datetime import time
from pathlib import Path

from pydantic import Field, field_validator

from emoedge.contracts.errors import EmoedgeError, InvalidValueError
from emoedge.contracts.options import Options, RelativePath, parse_options
from emoedge.files import write_atomically
from emoedge.text import parse_json

SCHEDULE_FILE = Path("settings/backups.json")


class Schedule(Options):
    folder: RelativePath
    at: time = time(2)
    """In the home's zone."""
    keep: int = Field(default=14, ge=1, le=366)

    @field_validator("at", mode="before")
    @classmethod
    def _read_clock(cls, given: object) -> time:
        """As TOML's own time, or as people type one: 2:00, 02.00, or in full width."""
        text = unicodedata.normalize("NFKC", str(given)).strip()
        if found := re.fullmatch(r"([01]?\d|2[0-3])[:.]([0-5]\d)(:00)?", text):
            return time(int(found[1]), int(found[2]))
        raise InvalidValueError(code="bad_backup_time")


class BackupOptions(Schedule):
    """The table `[backup]`."""

    passphrase_file: RelativePath | None = None


class ManagersSchedule(Schedule):
    passphrase: str | None = Field(default=None, repr=False)
    """In the clear: whoever can read it can read the stores beside it. No backup holds it."""


def schedule_in_force(
    state_dir: Path, configured: BackupOptions | None
) -> BackupOptions | ManagersSchedule | None:
    """The file's outranks a manager's."""
    if configured:
        return configured
    try:
        return parse_options(ManagersSchedule, parse_json((state_dir / SCHEDULE_FILE).read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (EmoedgeError, OSError):
        raise EmoedgeError(code="schedule_unreadable") from None


def write_schedule(state_dir: Path, schedule: ManagersSchedule | None) -> None:
    if schedule is None:
        (state_dir / SCHEDULE_FILE).unlink(missing_ok=True)
    else:
        content = schedule.model_dump_json(indent=1).encode()
        write_atomically(state_dir / SCHEDULE_FILE, content, private=True)
