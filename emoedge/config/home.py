"""The settings of the home: its time zone, its activities, and how long things are kept.

They are read from the state folder at each use, so a change is in force at once.
"""

import io
import os
import struct
from contextlib import suppress
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from emoedge.contracts.errors import EmoedgeError, InvalidValueError
from emoedge.contracts.options import Options, parse_options
from emoedge.files import write_atomically
from emoedge.text import parse_json

HOME_FILE = Path("settings/home.json")
MOST_ACTIVITIES = 24  # each is a button in the mark's dialog
_LONGEST_ACTIVITY = 40  # characters, as in a mark
_LONGEST_PERIOD = 3660  # days
_SYSTEM_ZONE = Path("/etc/localtime")


def _find_zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _is_a_zone(name: str) -> str:
    if _find_zone(name := name.strip()) is None:
        raise InvalidValueError(code="no_zone")
    return name


def _tidy_activities(typed: tuple[str, ...]) -> tuple[str, ...]:
    """Without blank lines, or two that differ only in case."""
    distinct: dict[str, str] = {}
    for activity in filter(None, (" ".join(one.split()) for one in typed)):
        if len(activity) > _LONGEST_ACTIVITY or not activity.replace("\u200d", "").isprintable():
            raise InvalidValueError(code="bad_activity", longest=_LONGEST_ACTIVITY)
        distinct.setdefault(activity.casefold(), activity)
    if len(distinct) > MOST_ACTIVITIES:
        raise InvalidValueError(code="too_many_activities", most=MOST_ACTIVITIES)
    return tuple(distinct.values())


Days = Annotated[int, Field(ge=1, le=_LONGEST_PERIOD, strict=True)]


class Home(Options):
    """What a manager has set. None leaves it to the system, the page or the configuration."""

    zone: Annotated[str, Field(max_length=64), AfterValidator(_is_a_zone)] | None = None
    activities: Annotated[tuple[str, ...], AfterValidator(_tidy_activities)] | None = None
    history_days: Days | None = None
    signal_days: Days | None = None


class _HomeFile(Home):
    version: Literal[1] = 1


def parse_home(content: bytes) -> Home:
    return parse_options(_HomeFile, parse_json(content))


def home_bytes(home: Home) -> bytes:
    return _HomeFile(**dict(home)).model_dump_json(indent=1).encode()


def read_home(state_dir: Path) -> Home:
    """Raises if the file is damaged: nothing may be deleted by a period that nobody chose."""
    try:
        return parse_home((state_dir / HOME_FILE).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return Home()
    except (EmoedgeError, OSError):
        raise EmoedgeError(code="home_unreadable") from None


def write_home(state_dir: Path, home: Home) -> None:
    write_atomically(state_dir / HOME_FILE, home_bytes(home), private=True)


def home_or_default(state_dir: Path) -> Home:
    """For showing things, which must go on when the file is damaged."""
    try:
        return read_home(state_dir)
    except EmoedgeError:
        return Home()


def home_zone(state_dir: Path) -> tzinfo:
    """The zone of the home's days. `str()` gives its name."""
    name = home_or_default(state_dir).zone
    return ZoneInfo(name) if name else _system_zone()


def _system_zone() -> tzinfo:
    """Looked up each time, since the C library keeps the zone that the process began with."""
    name = os.environ.get("TZ", "").removeprefix(":") or str(_SYSTEM_ZONE)
    if name.startswith("/"):
        path = Path(name).resolve()
        if zone := _find_zone(str(path).rpartition("/zoneinfo/")[2]):
            return zone
        with suppress(OSError, ValueError), path.open("rb") as file:
            return ZoneInfo.from_file(file, key="localtime")
    elif zone := _find_zone(name):
        return zone
    with suppress(ValueError):  # a POSIX rule such as JST-9, as the footer of an empty zone file
        block = b"TZif2" + bytes(15) + struct.pack(">6l", 0, 0, 0, 0, 1, 1) + bytes(7)
        return ZoneInfo.from_file(io.BytesIO(block * 2 + f"\n{name}\n".encode()), key=name)
    return UTC
