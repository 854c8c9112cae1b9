"""Replies about raw signal, which is kept only under a consent of its own."""

from typing import TypedDict

from emoedge.contracts.replies.people import Noticed


class KeepRawReply(Noticed):
    wearer: str
    keeping: bool


class RawExportReply(TypedDict):
    wearers: list[str]
    recordings: int
    seconds: int
    marks: int
    name: str
