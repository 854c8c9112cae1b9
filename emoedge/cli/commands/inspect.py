"""`emoedge inspect`"""

import argparse
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from emoedge.cli.read_flags import RECORDING_HELP, add_read_flags, printable_line, read_options
from emoedge.cli.running import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("inspect", help="say how a recording is understood")
    parser.add_argument("recording", type=Path, metavar="RECORDING", help=RECORDING_HELP)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_read_flags(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from emoedge.offline.inspection import inspect_recording
    from emoedge.recordings import open_recording

    found = inspect_recording(open_recording(arguments.recording, read_options(arguments)))
    if arguments.json:
        print(json.dumps(found, ensure_ascii=False))
        return
    for subject, text in _lines(found):
        print(f"{subject:<10}{printable_line(text)}")


def _lines(found: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield from ((key, found[key]) for key in ("format", "stream", "times") if key in found)
    channels = ", ".join(found["channels"])
    same = found.get("columns", channels) == channels
    yield "channels", channels if same else f"{channels} from {found['columns']}"
    sensors = (f"{name} at {one['rate']:.3g} Hz" for name, one in found["sensors"].items())
    yield "sensors", ", ".join(sensors) or "none"
    for subject, key in ("beside it", "side_files"), ("not read", "passed_over"):
        if found[key]:
            yield subject, ", ".join(found[key])
    yield "rate", f"{found['rate']} Hz"
    yield "start", found["start"] or "no date"
    yield "length", f"{found['seconds']:.1f} s, with {found['samples']} samples"
    longest = (f"{gap['seconds']:.2f} s at {gap['at']:.1f} s" for gap in found["longest_gaps"])
    yield "gaps", f"{found['gaps']}; the longest: {', '.join(longest)}" if found["gaps"] else "none"
    yield "loss", f"{found['loss']:.1%}"
    for number, (name, shares) in enumerate(found["contact"].items()):
        yield "" if number else "contact", f"{name:<5} {_shares(shares)}"
    if found["signal"]:
        yield "signal", _shares(found["signal"])
    yield from (("warning", warning) for warning in found["warnings"])


def _shares(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{share:.0%} {name}" for name, share in shares.items())
