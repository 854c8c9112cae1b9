"""What an appliance stored: a wearer's export, or the stores in a backup."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import SecretStr

from emoedge.backup.reading import opened_backup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array
from emoedge.dsp.spectrum import BANDS
from emoedge.report.stored_seconds import labelled_seconds, typical_stretch
from emoedge.text import Row, plain_name
from emoedge.wearers.history import Calendar, reading
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.storage.stretches import Stretch
from emoedge_train.data.sets import DataSet, Part, Segment, Sitting, name_of


class StoredSecond(NamedTuple):
    subject: str
    session: str
    trial: str
    label: str
    time: datetime
    values: Array
    sound: Array


def open_backup(path: Path, passphrase: str | None) -> DataSet:
    with opened_backup(path, passphrase) as (stores, _):
        typical = {}
        for wearer, store in stores.items():
            with reading(store) as tables:
                if stretch := typical_stretch(tables):
                    typical[wearer] = stretch
    if not typical:
        raise EmoedgeError(f"{path}: it holds no signal; give a backup of an enrolled wearer")
    secret = SecretStr(passphrase or "")  # which the cache's key does not show
    parts = tuple(
        Part(path, one.channels, one.rate, _read_backup, (wearer, secret))
        for wearer, one in typical.items()
    )
    simulated = any(one.origin == "simulated" for one in typical.values())
    return DataSet(name_of(path), path, "backup", parts, tuple(BANDS), simulated, stored=True)


def _read_backup(path: Path, wearer: str, passphrase: SecretStr) -> Iterator[Sitting]:
    with (
        opened_backup(path, passphrase.get_secret_value() or None, wearer) as (stores, calendar),
        reading(stores[wearer]) as tables,
    ):
        if typical := typical_stretch(tables):
            seconds = _stored_seconds(wearer, tables, typical, calendar)
            for _, session in groupby(seconds, key=lambda second: second.session):
                yield from sittings(session)


def _stored_seconds(
    wearer: str, tables: Tables, typical: Stretch, calendar: Calendar
) -> Iterator[StoredSecond]:
    for one in labelled_seconds(tables, typical):
        times, seconds = one.stretch.times[one.kept], one.stretch.seconds[one.kept]
        for index, time in enumerate(map(calendar.local, times.tolist())):
            names = (wearer, str(one.sessions[index]), str(one.trials[index]), one.labels[index])
            yield StoredSecond(*names, time, seconds["de"][index], seconds["sound"][index])


def time_of(row: Row) -> datetime:
    try:
        time = datetime.fromisoformat(row.text("time"))
    except ValueError:
        raise row.error(
            "time", f"{row.text('time')!r:.60} is no time; write it as 2026-01-31T10:00:00+01:00"
        ) from None
    return time if time.tzinfo else time.astimezone()


def sittings(seconds: Iterable[StoredSecond]) -> Iterator[Sitting]:
    """One for each session of each person, in the order of time whatever that of the rows."""
    sessions: dict[tuple[str, str], list[StoredSecond]] = defaultdict(list)
    for second in seconds:
        sessions[plain_name(second.subject), plain_name(second.session)].append(second)
    for key, own in sessions.items():
        own.sort(key=lambda second: second.time)
        segments, lengths = [], []
        began = own[0].time
        name = f"{'/'.join(key)}/{began.isoformat()}"
        for _, run in groupby(own, key=lambda second: tuple(map(plain_name, second[:4]))):
            first, *others = run
            # A night belongs whole to the day on which it began, or its halves would leak.
            day = began.date() + timedelta((first.time - began).days)
            source = f"{first.subject} trial {first.trial}"
            segments.append(Segment(source, *first[:4], day=day.isoformat(), sitting=name))
            lengths.append(1 + len(others))
        steps = np.diff([second.time.timestamp() for second in own], prepend=began.timestamp())
        yield Sitting(
            tuple(segments),
            np.repeat(np.arange(len(segments)), lengths),
            np.maximum(steps.round(), 1).cumsum(),
            np.array([second.values for second in own], float),
            np.array([second.sound for second in own], bool),
        )
