"""Groups electrodes into regions, and regions into hemispheres, by their names."""

from collections.abc import Sequence

from emoedge.api import hemisphere, positions, split_name

_ROWS = {
    "frontal": ("FP", "AF", "F"),
    "central": ("FC", "C"),
    "temporal": ("FT", "T", "TP"),
    "parietal": ("CP", "P"),
    "occipital": ("PO", "O", "CB", "I"),
}


def hierarchy(channels: Sequence[str]) -> dict[str, dict[str, list[int]]]:
    """Indices of channels by hemisphere and region, front to back. Empty groups are left out."""
    places = positions(channels).round(6)
    order = sorted(range(len(channels)), key=lambda index: (-places[index, 1], channels[index]))
    rows = [(split_name(name) or ("",))[0] for name in channels]
    sides: dict[str, dict[str, list[int]]] = {}
    for side in ("left", "midline", "right"):
        on_side = [index for index in order if hemisphere(channels[index]) == side]
        for region, its_rows in _ROWS.items():
            if members := [index for index in on_side if rows[index] in its_rows]:
                sides.setdefault(side, {})[region] = members
    return sides
