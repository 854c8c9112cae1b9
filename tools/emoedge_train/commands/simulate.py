"""`emoedge-train simulate`"""

import argparse
from pathlib import Path

from emoedge.cli.running import Commands
from emoedge.contracts.signal import MUSE_CHANNELS, StreamInfo
from emoedge.electrodes import canonical_name
from emoedge_train.commands.arguments import whole_number


def _channels(text: str) -> tuple[str, ...]:
    from emoedge.electrodes import split_name

    names = tuple(canonical_name(name) for name in text.split(","))
    if len(set(names)) < len(names) or not all(map(split_name, names)):
        raise argparse.ArgumentTypeError(f"{text} is not a list of distinct names such as F3,F4")
    return names


def register(commands: Commands) -> None:
    parser = commands.add_parser("simulate", help="write synthetic recordings and their manifest")
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER")
    add("--people", type=whole_number(1, 1000), default=6, metavar="N", help="default: 6")
    add("--sessions", type=whole_number(1, 100), default=2, metavar="N", help="default: 2")
    add(
        "--seconds",
        type=whole_number(5, 3600),
        default=40,
        metavar="N",
        help="of each recording; a session has one for each mood (default: 40)",
    )
    add(
        "--channels",
        type=_channels,
        default=MUSE_CHANNELS,
        metavar="NAME,...",
        help="electrodes of the 10-10 system (default: the Muse's)",
    )
    add("--rate", type=whole_number(100, 2048), default=256, metavar="HZ", help="default: 256")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="default: 0")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from emoedge_train.data.simulated import Study, write_study

    info = StreamInfo(arguments.channels, arguments.rate, "simulated")
    study = Study(info, arguments.people, arguments.sessions, arguments.seconds, arguments.seed)
    print(write_study(study, arguments.folder))
