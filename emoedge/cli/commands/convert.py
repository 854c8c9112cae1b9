"""`emoedge convert`"""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from emoedge.cli.read_flags import RECORDING_HELP, add_read_flags, printable_line, recording_from
from emoedge.cli.running import Commands
from emoedge.contracts.errors import EmoedgeError


def register(commands: Commands) -> None:
    parser = commands.add_parser("convert", help="write any recording as plain CSV or EDF+, in µV")
    parser.add_argument("recording", type=Path, help=RECORDING_HELP)
    parser.add_argument(
        "out", type=Path, metavar="OUT", help="OUT.csv, OUT.edf, or - for CSV on standard output"
    )
    parser.add_argument(
        "--sensors", action="store_true", help="also write PPG, acceleration and rotation to CSV"
    )
    add_read_flags(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from emoedge.recordings.edf_writing import write_edf
    from emoedge.recordings.writing import CsvWriter, sensor_widths

    recording = recording_from(arguments)
    out: Path = arguments.out
    if out.exists() and any(map(out.samefile, (recording.path, *recording.side_files))):
        raise EmoedgeError(f"{out}: that is the recording itself; give another name to write to")
    if out.suffix.lower() in (".bdf", ".xdf", ".fif", ".zip", ".tsv"):
        raise EmoedgeError(f"{out}: convert writes CSV and EDF+; end the name in .csv or .edf")
    as_edf = out.suffix.lower() == ".edf"
    if as_edf and arguments.sensors:
        raise EmoedgeError(f"{out}: only CSV takes the sensors; end the name in .csv")
    sensors: set[str] = set()
    with _written_whole(out) as file:
        if as_edf:
            write_edf(recording, file)
            sensors.update(next(recording.chunks()).sensors)
        else:
            start = recording.start.timestamp() if recording.start else 0.0
            widths = sensor_widths(recording.chunks() if arguments.sensors else ())
            csv = CsvWriter(recording.info, start, widths)
            file.write(csv.header().encode())
            for chunk in recording.chunks():
                file.write(csv.rows(chunk).encode())
                sensors.update(chunk.sensors.keys() - widths.keys())
            file.write(csv.last_rows().encode())
    if recording.passed_over:
        print(f"Passed over: {printable_line(', '.join(recording.passed_over))}", file=sys.stderr)
    if sensors:
        print(f"Written only to CSV with --sensors: {', '.join(sorted(sensors))}", file=sys.stderr)


@contextmanager
def _written_whole(out: Path) -> Iterator[BinaryIO]:
    """A file appears only once it is complete."""
    if str(out) == "-":
        yield sys.stdout.buffer
    elif out.exists() and not out.is_file():  # a pipe or a device must not be replaced
        with out.open("wb") as file:
            yield file
    else:
        target = out.resolve()
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(out)) from None
        finally:
            partial.unlink(missing_ok=True)
