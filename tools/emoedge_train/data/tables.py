"""A feature table: one row a window, and one column for each channel and band."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.dsp.spectrum import BANDS
from emoedge.electrodes import canonical_name, split_name
from emoedge.text import Row, Table, plain_name, read_table
from emoedge_train.data.manifests import (
    SHARED_COLUMNS,
    label_of,
    says_simulated,
    subject_of,
    unused_columns,
)
from emoedge_train.data.sets import DataSet, Part, Precomputed, Segment, Sitting, name_of
from emoedge_train.data.stored import StoredSecond, sittings, time_of

LARGEST_TABLE_BYTES = 256 * 2**20  # about a million windows of a Muse

_KIND = "feature table"
_MARKS_OF_AN_EXPORT = ("time", "session", "rate")
_OF_AN_EXPORT = (*_MARKS_OF_AN_EXPORT, "kind", "state", "loose")
_LARGEST_VALUE = 1e18  # its square still fits a float32


def open_feature_table(table: Table) -> DataSet:
    grid = _feature_columns(table)
    if not grid or "trial" not in table:
        raise EmoedgeError(
            f"{table.path}: it has no column 'path', as a manifest has, nor both 'trial' and "
            "columns such as 'AF7_alpha', as a feature table has; add the missing ones"
        )
    bands = tuple(dict.fromkeys(band for columns in grid.values() for band in columns))
    if set(bands) <= set(BANDS):  # a band's neighbours are those in frequency, not in the table
        bands = tuple(band for band in BANDS if band in bands)
    for channel, columns in grid.items():
        if missing := [band for band in bands if band not in columns]:
            raise EmoedgeError(
                f"{table.path}: it has {next(iter(columns.values()))!r} but no column "
                f"'{channel}_{missing[0]}'; give every channel the same bands, and no other "
                "column an underscore"
            )
    names = tuple(tuple(columns[band] for band in bands) for columns in grid.values())
    stored = bands == tuple(BANDS) and all(column in table for column in _MARKS_OF_AN_EXPORT)
    used = [*SHARED_COLUMNS, *chain(*names)]
    part = Part(table.path, tuple(grid), None, _read, (names,))
    if stored:
        used += [
            *_OF_AN_EXPORT,
            *(name for name in table.header if name.startswith(("body.", "mark."))),
        ]
        part = Part(table.path, tuple(grid), _rate_of(table), _read_export, (names, tuple(grid)))
    return DataSet(
        name_of(table.path),
        table.path,
        _KIND,
        (part,),
        bands,
        says_simulated(table),
        warnings=tuple(unused_columns(table, used)),
        stored=stored,
    )


def _rate_of(table: Table) -> int:
    row = table.rows[-1]
    if not 1 <= (rate := row.number("rate")) <= 20_000:
        raise row.error("rate", f"{rate:g} is no rate of sampling; export it again")
    return round(rate)


def in_band_order(one: DataSet, bands: Sequence[str]) -> DataSet:
    """A feature table of just these bands, read in this order. Any other set stays as it is."""
    if one.kind != _KIND or sorted(one.bands) != sorted(bands):
        return one
    (part,), places = one.parts, [one.bands.index(band) for band in bands]
    names = tuple(tuple(channel[place] for place in places) for channel in part.arguments[0])
    return replace(
        one, bands=tuple(bands), parts=(replace(part, arguments=(names, *part.arguments[1:])),)
    )


def _feature_columns(table: Table) -> dict[str, dict[str, str]]:
    """The names as written, by channel and band."""
    grid: dict[str, dict[str, str]] = defaultdict(dict)
    for name in table.header:
        channel, _, band = name.strip().rpartition("_")
        if not channel and len(words := re.split(r"[ .-]+", band)) == 2:
            channel, band = words if split_name(canonical_name(words[0])) else ("", "")
        if channel and band:
            grid[canonical_name(channel)][band.casefold()] = name
    return grid


def _read(path: Path, names: tuple[tuple[str, ...], ...]) -> Iterator[Precomputed]:
    trials: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in read_table(path, ("subject", "trial", "label"), LARGEST_TABLE_BYTES):
        if not row.text("trial"):
            raise row.error("trial", "it is empty; name the recording that this row is from")
        trials[tuple(map(plain_name, _names_of(row)))].append(row)
    for rows in trials.values():
        subject, session, trial, label = Counter(map(_names_of, rows)).most_common(1)[0][0]
        ratings = rows[0].optional_number("valence"), rows[0].optional_number("arousal")
        segment = Segment(f"{subject} trial {trial}", subject, session, trial, label, *ratings)
        yield Precomputed(segment, np.array([_values(row, names) for row in rows]))


def _read_export(
    path: Path, names: tuple[tuple[str, ...], ...], channels: tuple[str, ...]
) -> Iterator[Sitting]:
    def second(row: Row) -> StoredSecond:
        loose = row.text("loose").casefold().split()
        sound = np.array([channel.casefold() not in loose for channel in channels])
        return StoredSecond(*_names_of(row), time_of(row), _values(row, names), sound)

    return sittings(map(second, read_table(path, ("subject", "label"), LARGEST_TABLE_BYTES)))


def _names_of(row: Row) -> tuple[str, str, str, str]:
    return subject_of(row), row.text("session"), row.text("trial"), label_of(row)


def _values(row: Row, names: tuple[tuple[str, ...], ...]) -> Array:
    values = np.array([list(map(row.optional_number, channel)) for channel in names], float)
    for channel, band in np.argwhere(np.abs(values) > _LARGEST_VALUE):
        raise row.error(names[channel][band], f"it is beyond {_LARGEST_VALUE:g}; mend or clear it")
    return values
