"""Wearers' stored seconds as a feature table for `emoedge-train`."""

import csv
import logging
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TextIO

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.contracts.state import BODY_KEYS
from emoedge.dsp.spectrum import BANDS
from emoedge.report.cells import text_cell
from emoedge.report.stored_seconds import Labelled, labelled_seconds, stretches, typical_stretch
from emoedge.wearers.history import Calendar, reading
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.stretches import Stretch

log = logging.getLogger(__name__)

_ABOUT = ("time", "session", "kind", "state")
_ABOUT_SIGNAL = ("loose", "rate", "origin")


class Written(NamedTuple):
    rows: int
    minutes_lost: int
    """Of signal that was damaged."""


def write_feature_table(stores: Mapping[str, Store], calendar: Calendar, file: TextIO) -> Written:
    """One row for each usable second of each wearer, given by their code name."""
    typical: dict[str, Stretch] = {}
    stored: set[str] = set()
    extra: dict[str, None] = {}
    for wearer, store in stores.items():
        with reading(store) as tables:
            if stretch := typical_stretch(tables):
                typical[wearer] = stretch
                stored.update(name for _, one in stretches(tables) for name in one.body_columns)
                extra |= dict.fromkeys(name for mark in tables.marks() for name in mark.extra)
    if not typical:
        only = [f"{store.path}: it holds no" for store in stores.values() if len(stores) == 1]
        cause = only[0] if only else "no wearer has any"
        raise EmoedgeError(f"{cause} signal yet; wear the headband, or import some")
    if simulated := [name for name, one in typical.items() if one.origin == "simulated"]:
        whose = "this signal" if len(stores) == 1 else f"the signal of {', '.join(simulated)}"
        log.warning("all of %s is simulated; what is fitted to it says nothing of people", whose)
    channels = list(dict.fromkeys(name for one in typical.values() for name in one.channels))
    body = list(dict.fromkeys([*BODY_KEYS, *sorted(stored)]))
    bands = [f"{channel}_{band}" for channel in channels for band in BANDS]
    # The trainer takes any name with an underscore for a channel and a band.
    others = [*_ABOUT, *(f"body.{name.replace('_', '-')}" for name in body), *_ABOUT_SIGNAL]
    others += [f"mark.{name.replace('_', '-')}" for name in extra]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(text_cell, ["subject", "trial", "label", *bands, *others]))
    rows = lost = 0
    for wearer, stretch in typical.items():
        with reading(stores[wearer]) as tables:
            for one in labelled_seconds(tables, stretch):
                cells = _rows(text_cell(wearer), one, channels, body, calendar)
                for row, given in zip(cells, one.extras, strict=True):
                    writer.writerow([*row, *(text_cell(given.get(name, "")) for name in extra)])
                rows += len(one.labels)
            lost += len(tables.damaged) + math.ceil(tables.damaged_seconds(0) / 60)
    return Written(rows, lost)


def _rows(
    subject: str, one: Labelled, channels: list[str], body: list[str], calendar: Calendar
) -> Iterator[list[object]]:
    stretch, seconds = one.stretch, one.stretch.seconds[one.kept]
    places = [channels.index(name) for name in stretch.channels]
    bands = np.full((len(seconds), len(channels), len(BANDS)), np.nan)
    sound = np.zeros(bands.shape[:2], bool)
    bands[:, places], sound[:, places] = seconds["de"], seconds["sound"]
    values = np.column_stack([stretch.column(name) for name in body])[one.kept]
    cells = {text: text_cell(text) for text in {*stretch.states, *one.labels}}
    for index, time in enumerate(stretch.times[one.kept].tolist()):
        loose = " ".join(name for name, ok in zip(channels, sound[index], strict=True) if not ok)
        yield [
            *(subject, one.trials[index], cells[one.labels[index]]),
            *_cells(bands[index]),
            calendar.local(time).isoformat(timespec="milliseconds"),
            *(
                one.sessions[index],
                one.kinds[index],
                cells[stretch.states[seconds["state"][index]]],
            ),
            *_cells(values[index]),
            *(loose and text_cell(loose), stretch.rate, stretch.origin),
        ]


def _cells(values: Array) -> list[str]:
    return ["" if math.isnan(value) else f"{value:.4f}" for value in values.ravel().tolist()]
