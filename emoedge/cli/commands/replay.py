"""`emoedge replay`"""

import argparse
import sys
from pathlib import Path

from emoedge.cli.read_flags import RECORDING_HELP, add_read_flags, recording_from
from emoedge.cli.running import Commands
from emoedge.contracts.errors import EmoedgeError


def register(commands: Commands) -> None:
    parser = commands.add_parser("replay", help="print a recording's states as JSON lines")
    parser.add_argument("recording", type=Path, metavar="RECORDING", help=RECORDING_HELP)
    parser.add_argument("--model", metavar="NAME|FILE", help="default: asymmetry")
    parser.add_argument(
        "--min-confidence", type=float, metavar="P", help="below it, a state is low_confidence"
    )
    add_read_flags(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from emoedge.offline.playback import find_model, play

    if not 0 <= (arguments.min_confidence or 0) <= 1:
        raise EmoedgeError("--min-confidence is a probability; give a number from 0 to 1")
    recording = recording_from(arguments)
    for step in play(recording, find_model(recording, arguments.model, arguments.min_confidence)):
        sys.stdout.write(step.state.to_json() + "\n")
