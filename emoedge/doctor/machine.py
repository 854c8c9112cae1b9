"""The clock, the state folder and the disk."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from emoedge.config.home import HOME_FILE, home_zone, read_home
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.plugins import Finding
from emoedge.doctor.findings import user_name

_EARLIEST_YEAR = 2026  # of this program's first release
_LEAST_FREE_MB = 200  # days of room for the stores and the journal, so there is time to act
_ANSWER_SECONDS = 10  # systemd may have to start timedated first
_SET_THE_CLOCK = (
    "run 'sudo timedatectl set-ntp true' and let it reach a time server; "
    "until then, states and marks may carry the wrong time"
)


def check_clock(state_dir: Path) -> Iterator[Finding]:
    zone = home_zone(state_dir)
    now = datetime.now(zone)
    shown, time = f"{now:%Y-%m-%d %H:%M} in {zone}", f"{now:%H:%M}"
    try:
        chosen = read_home(state_dir).zone is not None
    except EmoedgeError:
        detail, remedy = f"{state_dir / HOME_FILE} cannot be read", "save them again on the page"
        yield Finding("home's settings", detail, remedy, message=Message("checkup.home_unreadable"))
        chosen = False
    synchronised, wrong = _is_synchronised(), Message("checkup.clock_wrong")
    if now.year < _EARLIEST_YEAR:
        yield Finding("clock", f"{shown} is in the past", _SET_THE_CLOCK, message=wrong)
    elif synchronised is False:
        yield Finding("clock", f"{shown} is not synchronised", _SET_THE_CLOCK, message=wrong)
    else:
        if synchronised is None:
            detail = f"{shown}; timedatectl cannot say whether that is synchronised"
            message = Message("checkup.clock_unknown", time=time)
        elif chosen:
            detail, message = f"{shown}, synchronised", Message("checkup.clock_right")
        else:
            detail, message = f"{shown}, synchronised", Message("checkup.clock_says", time=time)
        if not chosen:  # Raspberry Pi OS starts in Europe/London, wherever it is
            detail += "; if that is not the home's zone, set it on the page"
            place = str(zone).rpartition("/")[2].replace("_", " ")
            message = Message.join(message, Message("checkup.zone_unset", place=place))
        yield Finding("clock", detail, message=message)


def _is_synchronised() -> bool | None:
    command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return {"yes": True, "no": False}.get(answer.stdout.strip())


def check_state_folder(folder: Path) -> Iterator[Finding]:
    nearest = _nearest_existing(folder)
    try:
        with tempfile.TemporaryFile(dir=nearest) as probe:
            probe.write(b"probe")
    except OSError as error:
        yield Finding(
            "state folder",
            f"{folder} cannot be written ({error.strerror})",
            f"give it to user {user_name()}, or name another with EMOEDGE_STATE_DIR; "
            "an SD card that has turned read-only must be replaced",
            message=Message("checkup.cannot_save"),
        )
        return
    sound = Message("checkup.can_save")
    if nearest != folder:
        yield Finding("state folder", f"{folder} will be made when first needed", message=sound)
    elif stranger := _of_another_owner(folder):
        owner = user_name(folder.stat().st_uid)
        yield Finding(
            "state folder",
            f"{stranger} belongs to {user_name(stranger.lstat().st_uid)}, not to {owner}",
            f"run: sudo chown -hR {owner}: {shlex.quote(f'{folder}/')}",
            message=Message("checkup.foreign_file"),
        )
    else:
        yield Finding("state folder", f"{folder} can be written", message=sound)


def _of_another_owner(folder: Path) -> Path | None:
    """Such a file is what a command run as root leaves behind."""
    owner = folder.stat().st_uid
    if owner != os.geteuid() != 0:  # a folder shared by a group
        return None
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in folders + files):
            try:
                if path.lstat().st_uid != owner and path.name != "lost+found":
                    return path
            except FileNotFoundError:  # the daemon is at work
                continue
    return None


def check_disk(folder: Path) -> Iterator[Finding]:
    free = shutil.disk_usage(_nearest_existing(folder)).free // 10**6
    if free < _LEAST_FREE_MB:
        remedy = "make room: 'emoedge wearer list' and 'journalctl --disk-usage' show what grows"
        detail = f"only {free} MB are free, so marks may not be saved"
        yield Finding("disk", detail, remedy, message=Message("checkup.disk_full"))
    else:
        yield Finding(
            "disk", f"{free / 1000:.1f} GB are free", message=Message("checkup.disk_free")
        )


def _nearest_existing(path: Path) -> Path:
    # Unlike Path.exists, this does not raise under a folder that may not be entered.
    return next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
