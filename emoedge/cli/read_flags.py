"""The flags of every command that reads a recording."""

import argparse
import logging
import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING

from emoedge.contracts.errors import EmoedgeError

if TYPE_CHECKING:
    from emoedge.recordings import ReadOptions, Recording

RECORDING_HELP = "CSV, zip, EDF, BDF, XDF, FIF or a raw capture"

_FLAGS = {
    "stream": ("NAME", "which stream of an XDF file: its name, source id or number"),
    "channels": ("LIST", "the electrodes, as in TP9,AF7, or with their columns: TP9=2,AF7=3"),
    "time_column": ("NAME", "the column of times, by name or place; or none"),
    "rate": ("HZ", "the rate at which it was recorded"),
    "unit": ("UNIT", "uV, mV, V or nV"),
}


def add_read_flags(parser: argparse.ArgumentParser, prefix: str = "") -> None:
    """`prefix` is for a command in which a flag such as `--rate` already means something else."""
    group = parser.add_argument_group("where a recording does not say")
    for key, (metavar, summary) in _FLAGS.items():
        group.add_argument(_flag(prefix + key), dest=f"read_{key}", metavar=metavar, help=summary)
    parser.set_defaults(read_prefix=prefix)


def read_options(arguments: argparse.Namespace) -> "ReadOptions":
    from emoedge.contracts.options import parse_options
    from emoedge.recordings import ReadOptions

    prefix = getattr(arguments, "read_prefix", "")

    class Flags(ReadOptions):
        def spell(self, options: Mapping[str, object]) -> str:
            pairs = ((_flag(prefix + key), str(value)) for key, value in options.items())
            return " ".join(f"{flag} {shlex.quote(value)}" for flag, value in pairs)

    try:
        return parse_options(
            Flags, {key: getattr(arguments, f"read_{key}", None) for key in _FLAGS}
        )
    except EmoedgeError as error:
        if error.code != "invalid_argument":
            raise
        flag = _flag(prefix + error.params["key"])
        raise EmoedgeError(f"{flag}: {error.params['cause']}") from None


def recording_from(arguments: argparse.Namespace) -> "Recording":
    """Open `arguments.recording`, and tell the user of any doubt about it."""
    from emoedge.recordings import open_recording

    recording = open_recording(arguments.recording, read_options(arguments))
    for warning in recording.warnings:
        logging.warning("warning: %s: %s", recording.path, warning)
    return recording


def printable_line(text: str) -> str:
    """A label in a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
