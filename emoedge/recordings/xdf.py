"""XDF, as LabRecorder writes it. pyxdf would load a stream whole, so it goes through a spool."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import Array, Chunk
from emoedge.recordings.channels import find_channels, microvolts_in, no_channels
from emoedge.recordings.recording import Recording, real_date
from emoedge.recordings.timing import place_samples

XDF_MARK = b"XDF:"

_BLOCK_ROWS = 8192


class _Enough(BaseException):
    """Ends pyxdf's reading early. It would take an Exception for damage, and read on."""


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except EmoedgeError:
        raise
    except Exception as error:  # pyxdf lets through whatever struct, numpy and XML raise
        raise EmoedgeError(f"the XDF cannot be read ({error!r}); export it again") from None


def _visit(path: Path, stream: int, visit: Callable[[Array, Array, Any], None]) -> None:
    """Call `visit` with the values, times and header of each of a stream's chunks."""
    import pyxdf

    nothing = np.empty((0, 1)), np.empty(0)

    def on_chunk(values: Array, times: Array, header: Any, _: int) -> tuple[Any, ...]:
        if len(times):
            try:
                visit(values, times, header)
            except OSError as error:
                raise _Enough(error) from None
        return *nothing, header

    try:
        with _damage_reported(), path.open("rb") as file:
            pyxdf.load_xdf(
                file,
                select_streams=stream,
                on_chunk=on_chunk,
                synchronize_clocks=False,
                dejitter_timestamps=False,
            )
    except _Enough as stop:
        if stop.args:
            raise EmoedgeError(f"{stop}; free some space in {tempfile.gettempdir()}") from None


def _eeg_stream(path: Path) -> dict[str, Any]:
    import pyxdf

    with _damage_reported():
        streams: list[dict[str, Any]] = pyxdf.resolve_streams(str(path))
    eeg = [stream for stream in streams if str(stream["type"]).upper() == "EEG"]
    if len(eeg) != 1:
        raise EmoedgeError(
            f"it has {len(eeg)} streams of type EEG among {len(streams)}; "
            "record or export exactly one"
        )
    return eeg[0]


def _described_channels(header: Any, field: str) -> list[str]:
    with suppress(LookupError, TypeError):
        channels = header["info"]["desc"][0]["channels"][0]["channel"]
        return [(channel.get(field) or [""])[0] or "" for channel in channels]
    return []


def open_xdf(path: Path) -> Recording:
    stream = _eeg_stream(path)
    beginning: list[Any] = []

    def look(values: Array, times: Array, header: Any) -> None:
        beginning.extend([float(times[0]), header])
        raise _Enough

    _visit(path, stream["stream_id"], look)
    if not beginning:
        raise EmoedgeError("its EEG stream has no samples; check that the headband was streaming")
    first_time, header = beginning
    labels = _described_channels(header, "label")[: stream["channel_count"]]
    if (channels := find_channels(labels)) is None:
        raise no_channels(labels)
    units = _described_channels(header, "unit")
    gains = [microvolts_in(units[position], labels[position]) for position in channels.positions]
    info = channels.describe(float(header["info"]["nominal_srate"][0]))

    def blocks() -> Iterator[Array]:
        with tempfile.TemporaryFile() as spool:

            def keep(values: Array, times: Array, header: Any) -> None:
                rows = np.column_stack([times, values[:, channels.positions] * gains])
                spool.write(rows[np.isfinite(times)].tobytes())

            _visit(path, stream["stream_id"], keep)
            spool.seek(0)
            while data := spool.read(_BLOCK_ROWS * 8 * (1 + len(gains))):
                yield np.frombuffer(data).reshape(-1, 1 + len(gains)).copy()

    def read() -> Iterator[Chunk]:
        return place_samples(blocks(), len(gains), info.rate)

    return Recording(path, info, real_date(first_time), read)
