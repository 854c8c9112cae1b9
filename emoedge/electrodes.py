"""What the name of an electrode in the 10-10 system tells."""

import re
from typing import Literal

_ALIASES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ROWS = "FP|AF|FT|FC|TP|CP|PO|CB|F|T|C|P|O|I"
_NAME = re.compile(rf"({_ROWS})(Z|10|[1-9])")


def canonical_name(name: str) -> str:
    """`EEG Fp1-REF`, `fp1` and `EEG_FP1` are all `FP1`. Other names are only trimmed."""
    bare = re.sub(r"^EEG[ _-]*|[ _-]+(REF|LE|AVG)$|\.+$", "", name.strip().upper())
    bare = _ALIASES.get(bare, bare)
    return bare if _NAME.fullmatch(bare) else name.strip()


def split_name(name: str) -> tuple[str, int] | None:
    """The row and the number, 0 on the midline; None for a name outside the system."""
    found = _NAME.fullmatch(canonical_name(name))
    return (found[1], 0 if found[2] == "Z" else int(found[2])) if found else None


def hemisphere(name: str) -> Literal["left", "right", "midline"] | None:
    if (parts := split_name(name)) is None:
        return None
    return "midline" if parts[1] == 0 else "left" if parts[1] % 2 else "right"


def mirrored_pairs(channels: tuple[str, ...]) -> list[tuple[int, int]]:
    """The indices of each left electrode and its twin on the right."""
    places = {parts: index for index, name in enumerate(channels) if (parts := split_name(name))}
    return [
        (index, places[row, number + 1])
        for (row, number), index in places.items()
        if number % 2 and (row, number + 1) in places
    ]
