"""MNE's `Raw`, and the FIF files that hold one. MNE is imported only when one is met."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError, require
from emoedge.contracts.signal import Array, Chunk
from emoedge.recordings import apps
from emoedge.recordings.channels import find_channels, no_channels
from emoedge.recordings.edf import GAP
from emoedge.recordings.options import ReadOptions, UnclearError
from emoedge.recordings.recording import Recording, real_date
from emoedge.recordings.timing import nominal

FIF_MARK = bytes.fromhex("000000640000001f")  # the first tag: the file's id

_BLOCK_VALUES = 2**18  # 2 MB; MNE takes about 0.1 ms for each call, whatever its size
_LARGEST_SWING = 1e6  # µV; no amplifier spans a volt, so these are µV in the place of volts


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (EmoedgeError, OSError):
        raise
    except Exception as error:  # MNE lets through whatever struct and numpy raise
        raise EmoedgeError(
            f"MNE cannot read it as raw EEG ({error!s:.120}); save it again"
        ) from None


def open_fif(path: Path, options: ReadOptions) -> Recording:
    mne = require("mne", "mne")
    with _damage_reported():
        return open_raw(mne.io.read_raw_fif(path, verbose="error"), path, options)


def open_raw(raw: Any, path: Path, options: ReadOptions) -> Recording:
    kinds = raw.get_channel_types()
    # An eye or muscle channel may be named after the electrode that it lies near.
    passed_over = set() if options.channels or "eeg" not in kinds else set(kinds) - {"eeg"}
    labels = [
        "-" if kind in passed_over else n for n, kind in zip(raw.ch_names, kinds, strict=True)
    ]
    if (channels := find_channels(labels, options.channels)) is None:
        raise no_channels(labels, options.channels, [p for p, n in enumerate(labels) if n != "-"])
    stated_rate = float(raw.info["sfreq"])
    info = channels.describe(options.rate or nominal(stated_rate, channels.are_a_muses), labels)
    gains = channels.gains(["V"] * len(labels), options)
    step = _BLOCK_VALUES // len(gains)

    def microvolts(first: int, last: int) -> Array:
        with _damage_reported():
            volts = raw.get_data(list(channels.positions), first, last, verbose="error")
        scaled: Array = (volts * gains[:, None]).T
        return scaled

    def read() -> Iterator[Chunk]:
        for first, last in _recorded_spans(raw):
            for index in range(first, last, step):
                zeros = apps.ZeroPackets.of_file(head, channels, raw.ch_names)
                # More on each side shows what any run of zeros at the edges is.
                start, end = max(first, index - zeros.reach), min(index + step, last)
                eeg = microvolts(start, min(end + zeros.reach, last))
                eeg = zeros.mark(eeg, final=True)
                yield Chunk(index, eeg[index - start : end - start])

    head = microvolts(0, min(step, raw.n_times))
    apps.check_unit(head, options)
    if not options.unit and np.median(np.ptp(np.nan_to_num(head), axis=0)) > _LARGEST_SWING:
        cause = "its values are too large for volts, which MNE expects"
        raise UnclearError(cause, "give their unit, as in {}", unit="uV")
    date = raw.info["meas_date"]
    start = date and real_date(date.timestamp()) and date + timedelta(seconds=raw.first_time)
    details = {"format": "FIF", "columns": channels.sources(labels)}
    of_eeg = [place for place, kind in enumerate(kinds) if kind == "eeg"]
    rest, doubts = channels.passed_over(raw.ch_names, options, signals=of_eeg)
    return Recording(path, info, start, read, tuple(doubts), details, passed_over=rest)


def _recorded_spans(raw: Any) -> Iterator[tuple[int, int]]:
    """MNE fills a pause with zeros or padding, and annotates it."""
    position, rate = 0, raw.info["sfreq"]
    for note in raw.annotations:
        if note["description"].upper() == GAP:
            first = round((note["onset"] - raw.first_time) * rate)
            yield position, min(first, raw.n_times)
            position = max(position, first + round(note["duration"] * rate))
    yield position, raw.n_times
