"""Replies about files that leave the appliance or come back: reports, exports and backups."""

from typing import NotRequired, TypedDict

from emoedge.contracts.messages import MessageDict


class ExportReply(TypedDict):
    name: str
    """A name for the file, which says whose it is."""


class ReportReply(ExportReply):
    wearer: str
    days: int
    lang: str
    bytes: int


class TableReply(ExportReply):
    wearer: str | None
    """Null for a table of everyone."""
    rows: int
    notice: NotRequired[str]
    messages: NotRequired[list[MessageDict]]


class BackupReply(ExportReply):
    time: str
    wearers: list[str]
    models: list[str]
    encrypted: bool
    bytes: int
    saved_as: str
    """The name of `out`, unless an earlier backup there holds more."""
    minutes_lost: int
    left_out: list[str]
    notices: list[str]
    messages: list[MessageDict]
    """Those of `left_out`, and then those of `notices`."""


class RestoreReply(TypedDict):
    time: str
    wearers: list[str]
    """By the code names that they have here, as in the other lists."""
    renamed: dict[str, str]
    """From the backup's code name to the one here."""
    replaced: list[str]
    withdrawn: list[str]
    paused: list[str]
    models: list[str]
    devices: list[str]
    notices: list[str]
    messages: list[MessageDict]
