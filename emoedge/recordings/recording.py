"""What every format is read into, and the limits that hold for all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk, StreamInfo
from emoedge.recordings.options import NO_TIMES, ReadOptions, UnclearError

LARGEST_FILE_BYTES = 16 * 2**30  # a day of Mind Monitor's wide rows takes 13
LONGEST_GAP_HOURS = 24  # a longer one is far more often a wrong timestamp than a pause
LONGEST_RECORDING_DAYS = 7  # `replay` prints a state for every second, those of gaps too

_REAL_DATES = (1e9, 4.2e9)  # 2001 to 2103; other clocks count from power-up


@contextmanager
def naming(path: Path, options: ReadOptions) -> Iterator[None]:
    """Put the file's name before any error in reading it."""
    try:
        yield
    except UnclearError as error:
        raise EmoedgeError(f"{path}: {error.explained(options)}") from None
    except EmoedgeError as error:
        raise EmoedgeError(f"{path}: {error}") from None
    except OSError as error:
        raise EmoedgeError(
            f"{path}: {error.strerror or error}; check the path and permissions"
        ) from None


def real_date(unix_time: float) -> datetime | None:
    if _REAL_DATES[0] < unix_time < _REAL_DATES[1]:
        return datetime.fromtimestamp(unix_time, UTC)
    return None


def runs_of(mask: Array) -> list[list[int]]:
    """The first index and the end of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs


@dataclass(frozen=True)
class Recording:
    """An opened file of EEG, whose samples are read when `chunks` asks for them."""

    path: Path
    info: StreamInfo
    start: datetime | None
    """When sample 0 was taken, if the file holds a real date."""
    _read: Callable[[], Iterator[Chunk]]
    warnings: tuple[str, ...] = ()
    """What is in doubt, each with its remedy. Whoever opens a recording should show them."""
    details: Mapping[str, str] = field(default_factory=dict, compare=False)
    """How it was understood, such as its `format`."""
    options: ReadOptions = field(default_factory=ReadOptions)
    passed_over: tuple[str, ...] = ()
    """The columns, channels and streams of the file that are not read."""
    side_files: tuple[Path, ...] = ()
    """The files beside it from which other sensors are read."""

    def chunks(self) -> Iterator[Chunk]:
        """All samples from the start, read as they are asked for. A fault further on raises."""
        end, rate = 0, self.info.rate
        with naming(self.path, self.options):
            for chunk in self._read():
                if chunk.index - end > LONGEST_GAP_HOURS * 3600 * rate:
                    cause = (
                        f"{end / rate:.1f} s in, the time jumps by over {LONGEST_GAP_HOURS} hours"
                    )
                    if "times" not in self.details:  # so no option could set them aside
                        raise EmoedgeError(f"{cause}; split the file there")
                    raise UnclearError(
                        cause,
                        "split the file there, or if only the clock was set add {}",
                        time_column=NO_TIMES,
                        rate=rate,
                    )
                end = chunk.index + len(chunk.eeg)
                if end > LONGEST_RECORDING_DAYS * 86400 * rate:
                    raise EmoedgeError(f"it spans over {LONGEST_RECORDING_DAYS} days; split it")
                yield chunk
