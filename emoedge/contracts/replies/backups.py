"""Replies about the backups that an appliance makes by itself."""

from typing import TypedDict

from emoedge.contracts.messages import MessageDict


class BackupSchedule(TypedDict):
    folder: str
    at: str
    """As HH:MM, in the home's zone."""
    keep: int
    encrypted: bool
    fixed: bool
    """It is set in the configuration file, so the page cannot change it."""


class KeptBackup(TypedDict):
    file: str
    time: str
    bytes: int
    complete: bool


class BackupsReply(TypedDict):
    schedule: BackupSchedule | None
    folders: list[str]
    """Those that are mounted under /media and /mnt, to choose from."""
    running: bool
    """One is being made, or will be within seconds."""
    last_good: str | None
    kept: list[KeptBackup]
    """In the folder, newest first."""
    problems: list[MessageDict]
    """Whole sentences. Empty when all is well."""
