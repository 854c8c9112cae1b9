"""Replies about activities that have a start and an end."""

from typing import TypedDict


class Participant(TypedDict):
    wearer: str
    wearer_name: str | None
    paused: bool
    """Nothing is kept of a pause, so they cannot take part."""


class RunningActivity(TypedDict):
    id: int
    activity: str
    start: str
    wearers: list[str]


class ActivitiesReply(TypedDict):
    people: list[Participant]
    """Everyone who is enrolled on this appliance, with a headband or without."""
    running: list[RunningActivity]
    usual: dict[str, list[str]]
    """By activity, who took part the last time."""


class ActivityReply(TypedDict):
    """It names nobody, as its receipt may outlast a withdrawal."""

    id: int
    activity: str
    people: int
    left_out: int
    """How many were paused, or have a store that cannot be written."""
