"""Wearers' raw EEG with their marks, as a ZIP archive of EDF+ files or of a BIDS dataset."""

import re
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emoedge import __version__
from emoedge.contracts.errors import require
from emoedge.contracts.replies.raw import RawExportReply
from emoedge.contracts.signal import Array, Chunk, StreamInfo
from emoedge.recordings import Recording
from emoedge.recordings.edf_writing import Annotation, write_edf
from emoedge.wearers.storage.marks import LIVE, Mark
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.stretches import LONGEST_STRETCH, Stretch

_LONGEST_GAP = 300  # seconds; after a longer one, a new recording begins
_LONGEST_RECORDING = 3600  # seconds; writing one takes some 60 MB
_LATE_SECONDS = 5  # by which a second's time may lag behind the count of its samples
_README = """EEG from a headband worn in everyday life, exported by emoedge {version}.

Each event is a span that somebody marked, named KIND/LABEL. `observed` and `prompted` are what a
carer saw; `guided` is a block of a guided session. Lost samples hold the value before them, and
are events too. This is health data, with real dates: share it only as its consent allows.
"""


@dataclass
class _Sitting:
    """Stored seconds that make one continuous recording."""

    info: StreamInfo
    chunks: list[Chunk] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    """Of the middle of each second, and beside it the same in seconds of samples."""
    positions: list[float] = field(default_factory=list)

    def takes(self, stretch: Stretch) -> bool:
        follows = 0 <= stretch.start - self.times[-1] < _LONGEST_GAP
        return follows and _info_of(stretch) == self.info and self.length < _LONGEST_RECORDING

    def add(self, stretch: Stretch, eeg: Array) -> None:
        first = self.length + (self._missing_before(stretch) if self.chunks else 0)
        samples = eeg.transpose(0, 2, 1).reshape(-1, len(self.info.channels))
        self.chunks.append(Chunk(first * self.info.rate, samples))
        self.times += stretch.times.tolist()
        self.positions += [first + second + 0.5 for second in range(len(eeg))]

    def _missing_before(self, stretch: Stretch) -> int:
        """By the count of samples where that is known, and else by the clock."""
        waited = stretch.start - self.times[-1]
        if stretch.gap < LONGEST_STRETCH and waited < stretch.gap + _LATE_SECONDS:
            return stretch.gap
        return max(round(waited) - 1, 1)

    @property
    def length(self) -> int:
        """In seconds, with its gaps."""
        return round(self.positions[-1] + 0.5) if self.positions else 0

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(self.times[0] - 0.5, UTC)

    def annotations(self, marks: Sequence[Mark]) -> list[Annotation]:
        """Notes and carers' names stay behind."""
        times = [self.times[0] - 0.5, *self.times, self.times[-1] + 0.5]
        positions, found = [0.0, *self.positions, self.length], []
        for mark in marks:
            if mark.start < times[-1] and mark.end > times[0]:
                start, end = np.interp([mark.start, mark.end], times, positions).round(3).tolist()
                found.append(Annotation(start, round(end - start, 3), f"{mark.kind}/{mark.label}"))
        return found


def _info_of(stretch: Stretch) -> StreamInfo:
    simulated = stretch.origin == "simulated"
    return StreamInfo(stretch.channels, stretch.rate, "simulated" if simulated else "live")


def _sittings(store: Store, zone: tzinfo, since: date | None) -> Iterator[_Sitting]:
    raw, sitting = RawSignal(store), None
    for stretch, eeg in raw.stretches() if raw.consent() else ():
        if since and datetime.fromtimestamp(stretch.start, zone).date() < since:
            continue
        if sitting and not sitting.takes(stretch):
            yield sitting
            sitting = None
        sitting = sitting or _Sitting(_info_of(stretch))
        sitting.add(stretch, eeg)
    if sitting:
        yield sitting


class _EdfFiles:
    """A folder of files, each named after its wearer and its start in the home's zone."""

    def __init__(self, folder: Path, zone: tzinfo) -> None:
        self.folder, self._zone = folder, zone
        self._names: Counter[str] = Counter()

    def add(self, wearer: str, sitting: _Sitting, marks: Sequence[Annotation]) -> Path:
        stem = f"{wearer}-{sitting.start.astimezone(self._zone):%Y-%m-%d-%H%M%S}"
        self._names[stem] += 1  # an hour comes twice when summer time ends
        again = f"-{count}" if (count := self._names[stem]) > 1 else ""
        path = self.folder / f"{stem}{again}.edf"
        recording = Recording(Path(path.name), sitting.info, sitting.start, sitting.chunks.__iter__)
        with path.open("wb") as file:
            write_edf(recording, file, marks)
        return path


class _BidsDataset(_EdfFiles):
    """A subject for each wearer, a session for each day, and a run for each recording."""

    def __init__(self, folder: Path, zone: tzinfo) -> None:
        super().__init__(folder, zone)
        self._bids, self._mne = require("mne_bids", "bids"), require("mne", "bids")
        self._subjects: dict[str, str] = {}
        self._runs: Counter[tuple[str, str]] = Counter()
        made_by = [{"Name": "emoedge", "Version": __version__}]
        self._bids.make_dataset_description(
            path=folder, name="emoedge export", generated_by=made_by, verbose="error"
        )
        (folder / "README").write_text(_README.format(version=__version__))

    def add(self, wearer: str, sitting: _Sitting, marks: Sequence[Annotation]) -> Path:
        edf = super().add(wearer, sitting, marks)
        raw = self._mne.io.read_raw_edf(edf, verbose="error")
        raw.set_meas_date(sitting.start)  # EDF has local time, and BIDS has UTC
        subject, day = self._subject(wearer), f"{sitting.start.astimezone(self._zone):%Y%m%d}"
        self._runs[subject, day] += 1
        path = self._bids.BIDSPath(
            subject=subject,
            session=day,
            task="simulated" if sitting.info.origin == "simulated" else "wear",
            run=self._runs[subject, day],
            datatype="eeg",
            root=self.folder,
        )
        written = self._bids.write_raw_bids(raw, path, verbose="error")
        edf.unlink()
        return Path(written.fpath)

    def _subject(self, wearer: str) -> str:
        """BIDS allows only letters and digits, so two code names may come to the same."""
        if wearer not in self._subjects:
            label = re.sub(r"[-_]", "", wearer) or "x"
            while label.lower() in map(str.lower, self._subjects.values()):
                label += "x"
            self._subjects[wearer] = label
        return self._subjects[wearer]


def write_archive(
    stores: Mapping[str, Store], draft: BinaryIO, form: str, zone: tzinfo, since: date | None
) -> RawExportReply:
    """`draft` lies in a scratch folder, where the files are made and a withdrawal finds them."""
    reply = RawExportReply(wearers=[], recordings=0, seconds=0, marks=0, name="")
    with (
        tempfile.TemporaryDirectory(dir=Path(draft.name).parent) as name,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        files = (_BidsDataset if form == "bids" else _EdfFiles)(folder := Path(name), zone)
        for wearer, store in stores.items():
            with store.open() as tables:
                marks = [mark for mark in tables.marks() if mark.recording == LIVE]
            for sitting in _sittings(store, zone, since):
                edf = files.add(wearer, sitting, annotations := sitting.annotations(marks))
                archive.write(edf, edf.relative_to(folder))
                edf.unlink()  # so that the disk holds the signal only once
                reply["wearers"] += [wearer] * (wearer not in reply["wearers"])
                reply["recordings"] += 1
                reply["seconds"] += len(sitting.times)
                reply["marks"] += len(annotations)
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            archive.write(path, path.relative_to(folder))
    return reply
