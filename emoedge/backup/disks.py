"""Which disk a backup's folder lies on."""

import os
from pathlib import Path

from emoedge.contracts.errors import EmoedgeError

MOUNT_FOLDERS = (Path("/media"), Path("/mnt"))


def is_same_card(one: Path, other: Path) -> bool:
    """Also for two partitions of it."""
    return _disk_of(one) == _disk_of(other)


def _disk_of(path: Path) -> object:
    device = path.stat().st_dev
    block = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}").resolve()
    return block.parent if (block / "partition").exists() else device


def check_folder(folder: Path, state_dir: Path, was_elsewhere: bool) -> None:
    """A stick that is not mounted leaves an empty folder on the card, which must not serve."""
    try:
        device = folder.stat().st_dev
    except OSError:
        raise EmoedgeError(code="backup_folder_missing", folder=folder) from None
    real = folder.resolve()
    bare = any(
        real.is_relative_to(one) and device == one.parent.stat().st_dev for one in MOUNT_FOLDERS
    )
    if bare or (was_elsewhere and is_same_card(folder, state_dir)):
        raise EmoedgeError(code="backup_folder_unmounted", folder=folder)
    if real.is_relative_to(state_dir.resolve()):
        raise EmoedgeError(code="backup_folder_inside", folder=folder)
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise EmoedgeError(code="backup_folder_closed", folder=folder)


def mounted_folders() -> list[str]:
    """From the kernel's list, since looking at a share that has gone could hang."""
    try:
        lines = Path("/proc/self/mounts").read_text(errors="replace").splitlines()
    except OSError:
        return []
    points = {Path(line.split()[1].replace("\\040", " ")) for line in lines}
    return sorted(str(one) for one in points if set(one.parents) & set(MOUNT_FOLDERS))
