"""What the user says of a recording where the file itself does not."""

import json
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.electrodes import canonical_name

LOWEST_RATE = 64  # below it even beta is lost, so the rows are band powers or the like
HIGHEST_RATE = 20_000  # above any EEG amplifier's; a higher one is a misread clock
NO_TIMES = "none"
"""As `time_column`: the rows follow one another at `rate`."""
PLACEHOLDER = "NAME"
"""Stands for an electrode in advice that cannot know it."""

MOST_CHANNELS = 512  # twice the densest cap
# The numbers are powers of ten, as MNE-LSL writes them.
_MICROVOLTS_IN = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3, "0": 1e6, "-3": 1e3, "-6": 1.0}


def microvolts_in(unit: str) -> float | None:
    """None for what is no unit of voltage. No unit at all is µV, as is the custom for EEG."""
    short = re.sub(r"micro|[^\x00-\x7f]+", "u", unit.strip().lower())
    short = re.sub(r"volts?", "v", short).replace("milli", "m").replace("nano", "n")
    return _MICROVOLTS_IN.get(short or "uv")


def split_channel(entry: str) -> tuple[str, str | None]:
    """`tp9=ch1` is the electrode TP9 in the column ch1."""
    name, given, column = entry.partition("=")
    return canonical_name(name), column.strip() if given else None


def _listed(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    entries = re.split(r"[,;]" if re.search(r"[,;]", value) else r"\s+", value.strip())
    return [entry.strip() for entry in entries if entry.strip()]


def _checked_channels(entries: tuple[str, ...]) -> tuple[str, ...]:
    pairs = [split_channel(entry) for entry in entries]
    if not 0 < len(pairs) <= MOST_CHANNELS or any(
        not name or column == "" for name, column in pairs
    ):
        raise ValueError("give electrodes, as in TP9,AF7, or with columns, as in TP9=2,AF7=3")
    if any(name == PLACEHOLDER for name, _ in pairs):
        raise ValueError(f"put an electrode, such as F3, in the place of each {PLACEHOLDER}")
    if len({name for name, _ in pairs}) < len(pairs):
        raise ValueError("name each electrode once")
    return entries


def _checked_unit(unit: str) -> str:
    if microvolts_in(unit) is None or not unit.strip().strip("-036"):
        raise ValueError("give uV, mV, V or nV")
    return unit


ChannelList = Annotated[
    tuple[str, ...], BeforeValidator(_listed), AfterValidator(_checked_channels)
]
Unit = Annotated[str, AfterValidator(_checked_unit)]


class ReadOptions(Options):
    """Each wins over what the file says. One that a format has no use for gets a warning."""

    stream: str | None = None
    """Of an XDF file: its name or source id, a part of either, or its number."""
    channels: ChannelList | None = None
    """Electrodes. `TP9=ch1` takes one from a column, by its label or its place counted from 1."""
    time_column: str | None = None
    """By its label or place; or `none`."""
    rate: int | None = Field(default=None, ge=LOWEST_RATE, le=HIGHEST_RATE)
    unit: Unit | None = None

    @field_validator("channels")
    @classmethod
    def _are_no_numbers(cls, entries: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if any(split_channel(entry)[0].isdecimal() for entry in entries or ()):
            raise ValueError("a number is no electrode; give each with its column, as in TP9=2")
        return entries

    def spell(self, options: Mapping[str, object]) -> str:
        """These options as the user would write them. Each door has its way."""
        return ", ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in options.items()
        )


class UnclearError(EmoedgeError):
    """Only the user can settle it. `{}` in the remedy stands for the options that would."""

    def __init__(self, cause: str, remedy: str = "add {}", **options: object) -> None:
        super().__init__(cause)
        self._remedy, self._options = remedy, options

    def explained(self, door: ReadOptions) -> str:
        return f"{self}; {self._remedy.replace('{}', door.spell(self._options))}"
