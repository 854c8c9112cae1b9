"""The quirks of the programs that stream and save a Muse's EEG.

The `lsl` and `osc` sources and the file readers all take them from here.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import MUSE_CHANNELS, Array
from emoedge.recordings.channels import MUSE_2014_RATE, Channels
from emoedge.recordings.options import ReadOptions, UnclearError
from emoedge.recordings.recording import runs_of
from emoedge.recordings.sensors import without_stream_words

OWN_STREAMS = "emoedge/"
"""How the source id of each stream of the `lsl` sink begins."""

PACKET = 12
"""Samples of one electrode in a packet of a Muse 2016, 2 or S."""

_PETAL_PREFIX = 5  # a sample id, then Unix time and LSL time, each as whole seconds and the rest
_OSC_STREAMS = {
    "muse/eeg": "eeg",
    "muse/acc": "acc",
    "muse/gyro": "gyro",
    "muse/ppg": "ppg",
    "muse/optics": "ppg",
    "muse/batt": "battery",
    "PetalStream/eeg": "eeg",
    "PetalStream/acceleration": "acc",
    "PetalStream/gyroscope": "gyro",
    "PetalStream/ppg": "ppg",
}
OSC_ADDRESSES = tuple(_OSC_STREAMS)
"""Those that are read. Mind Monitor lets its user put any prefix before them."""

_LEAST_SWING = 1.0  # µV; EEG swings by tens, and even a converter at rest by about this
_FEW_VALUES = 8  # a flat line or a converter at rest has no more, and says nothing of its unit
_LARGEST_STEP_IN_VOLTS = 3e-4  # from sample to sample, where EEG moves by 0.5 to 100 µV
_LONGEST_SKIP = 2**11  # samples; a larger step of the id is a counter that started again
_MUSE_2014_STEP = 1682.815 / 1023  # µV; its converter has 10 bits, where later ones have 12 or 14
_FLAT_LINE = 256  # samples: a second, where a real set's longest loss on one electrode took 0.1 s
_FAR_FROM_ZERO = 300  # µV; the programs that do not centre their values put them near 725 or 840


def osc_layout(address: str) -> tuple[str | None, int]:
    """What a message to this address holds, and how many numbers stand before its values."""
    ending = "/".join(address.split("/")[-2:])
    return _OSC_STREAMS.get(ending), _PETAL_PREFIX * ending.startswith("PetalStream/")


def battery_percent(value: float) -> float | None:
    """Of `/muse/batt`. Mind Monitor sends whole hundredths of a percent, and Petal a float."""
    percent = value if isinstance(value, float) and value <= 100 else value / 100
    return percent if 0 <= percent <= 100 else None


def same_headband(one: str, other: str) -> bool:
    """Whether two LSL streams' names, or source ids, differ only in the sensor that they name."""
    return without_stream_words(one) == without_stream_words(other)


def check_unit(microvolts: Array, options: ReadOptions) -> bool:
    """Refuses first samples that are far too small, since every state would be `not_worn`.

    False if they are too few or too flat to tell.
    """
    if options.unit:
        return True
    if len(np.unique(microvolts[np.isfinite(microvolts)])) <= _FEW_VALUES:
        return False
    swings = np.fmax.reduce(microvolts) - np.fmin.reduce(microvolts)
    if 0 < (swing := float(np.fmax.reduce(swings))) < _LEAST_SWING:
        raise UnclearError(
            f"its values swing by only {swing:.2g}, too little for µV",
            "give their unit, as in {}",
            unit=likely_unit(microvolts),
        )
    return swing > 0


def likely_unit(values: Array) -> str:
    """Of EEG that is too small for µV. Drift widens its range, but hardly its steps."""
    steps = np.abs(np.diff(values, axis=0))
    steps = steps[steps > 0]
    return "mV" if len(steps) and np.median(steps) > _LARGEST_STEP_IN_VOLTS else "V"


def shows_microvolts(microvolts: Array) -> bool:
    """`check_unit` for the first samples of a live stream."""
    try:
        return len(microvolts) >= PACKET and check_unit(microvolts, ReadOptions())
    except UnclearError as error:
        raise EmoedgeError(f"in the stream, {error.explained(ReadOptions())}") from None


def is_muse_2014(microvolts: Array) -> bool:
    """Whether the values lie on the steps of its converter, whose gain varies by about 1 %."""
    steps = np.concatenate([np.diff(np.unique(one[np.isfinite(one)])) for one in microvolts.T])
    single = steps[np.abs(steps / _MUSE_2014_STEP - 1) < 0.02]
    if len(single) < max(8, len(steps) / 4):
        return False
    counts = steps / single.mean()
    return bool(np.mean(np.abs(counts - np.maximum(1, np.rint(counts))) < 0.05) > 0.95)


def rate_by_steps(times: Array, microvolts: Array) -> int | None:
    """220 for the Muse of 2014, whose times alone look like those of a later one with loss."""
    rows_a_second = (len(times) - 1) / max(float(np.ptp(times)), 1e-9)
    near = MUSE_2014_RATE / 4 < rows_a_second < MUSE_2014_RATE * 1.1
    return MUSE_2014_RATE if near and is_muse_2014(microvolts) else None


class ZeroPackets:
    """Makes NaN of the zeros that muselsl sends and saves for an electrode's lost packet."""

    def __init__(self, columns: Iterable[int], flat_from: int | None = None) -> None:
        """`columns` are the places of the electrodes in each row. A run of `flat_from` zeros or
        more is a flat line, and stays.
        """
        self._columns, self._flat_from = list(columns), flat_from or math.inf
        self.reach = flat_from or PACKET
        """The length from which it is clear what a run of zeros is."""
        self._before = np.zeros((0, len(self._columns)), bool)
        self._held: Array | None = None

    @classmethod
    def of_file(
        cls, first: Array, channels: Channels, labels: Sequence[str], start: int = 0
    ) -> "ZeroPackets":
        """For a file with these `first` samples and `labels`, whose EEG begins in column `start`.

        Zeros are the end of the range where values are not centred, and a flat line where there
        is nothing else. So are seconds of them, unless a label shows that the file is muselsl's.
        """
        taken = {labels[place] for place in channels.positions}
        muse = {*channels.names} <= {*MUSE_CHANNELS} or taken <= {*MUSE_CHANNELS}
        signal = np.isfinite(first) & (first != 0)
        centred = abs(first[signal].sum()) < _FAR_FROM_ZERO * signal.sum()
        columns = start + np.flatnonzero(signal.any(axis=0) & centred & muse)
        return cls(columns, None if "Right AUX" in labels else _FLAT_LINE)

    def mark(self, rows: Array, *, final: bool = False) -> Array:
        """The rows that are settled. Zeros at the end wait for the next call, unless `final`."""
        if self._held is not None:
            rows = np.concatenate([self._held, rows])
        known, settled = len(self._before), len(rows)
        zero = np.concatenate([self._before, rows[:, self._columns] == 0])
        lost = []
        for channel in np.flatnonzero(zero.any(axis=0)):
            for first, end in runs_of(zero[:, channel]):
                if end == len(zero) and end - first < self.reach and not final:
                    settled = min(settled, max(0, first - known))
                elif PACKET <= end - first < self._flat_from:
                    lost.append((slice(max(0, first - known), max(0, end - known)), channel))
        self._before = zero[: known + settled][-self.reach :]
        self._held = rows[settled:] if settled < len(rows) else None
        rows = rows[:settled]
        for part, channel in lost:
            rows[part, self._columns[channel]] = np.nan
        return rows

    def marked(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """All the blocks of a file."""
        yield from filter(len, map(self.mark, blocks))
        if self._held is not None:
            yield self.mark(self._held[:0], final=True)


class SampleIds:
    """Petal numbers its samples, which shows each loss, copy and straggler."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def lost_before(self, number: float, time: float) -> int:
        """Samples that are missing before this one. Negative if it is to be dropped."""
        last_number, last_time = self._last or (number - 1, -math.inf)
        step = number - last_number
        if (number, time) == self._last or (-_LONGEST_SKIP < step < 0 and time < last_time):
            return -1
        self._last = number, time
        return int(step) - 1 if 1 < step < _LONGEST_SKIP and time > last_time else 0
