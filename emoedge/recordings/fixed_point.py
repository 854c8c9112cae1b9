"""Columns with a fixed number of decimals, read as integers, which numpy parses much faster."""

from collections.abc import Sequence

import numpy as np

from emoedge.contracts.signal import Array

_EXACT = 2**53  # below it, the division gives the very float that parsing would


def read_fixed_point(lines: list[str], delimiter: str, wanted: Sequence[int]) -> Array | None:
    """None unless every line is laid out like the first. Raises ValueError for a bad number."""
    first = lines[0].split(delimiter) if lines else []
    if len(first) <= max(wanted) or any(first[column].count(".") != 1 for column in wanted):
        return None
    decimals = np.array([len(first[column].partition(".")[2]) for column in wanted])
    text = "\n".join(lines) + "\n"
    if decimals.max() > 6 or not text.isascii() or " " in text or '"' in text:
        return None
    encoded = text.encode()
    letters = np.frombuffer(encoded, np.uint8)
    ends: Array = np.flatnonzero((letters == ord(delimiter)) | (letters == ord("\n")))
    points = np.count_nonzero(letters == ord("."))
    if len(ends) != len(lines) * len(first) or points != len(lines) * lines[0].count("."):
        return None
    ends = ends.reshape(len(lines), -1)
    aligned = (letters[ends[:, -1]] == ord("\n")).all()
    if not aligned or (letters[ends[:, wanted] - decimals - 1] != ord(".")).any():
        return None
    digits = encoded.translate(None, b".").decode().split("\n")
    whole = np.loadtxt(
        digits, np.int64, delimiter=delimiter, usecols=wanted, comments=None, ndmin=2
    )
    return whole / 10.0**decimals if np.abs(whole).max() < _EXACT else None
