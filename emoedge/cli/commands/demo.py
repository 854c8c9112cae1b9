"""`emoedge demo`"""

import argparse
import math

from emoedge.cli.running import Commands, positive_number


def register(commands: Commands) -> None:
    parser = commands.add_parser("demo", help="watch a simulated wearer's states arrive over MQTT")
    parser.add_argument(
        "--seconds", type=positive_number, metavar="N", help="default: until Ctrl-C"
    )
    parser.add_argument("--model", default="simulated-cnn1d", metavar="NAME|FILE")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    from emoedge.demo.running import run_demo

    seconds = math.ceil(arguments.seconds) if arguments.seconds else None
    return asyncio.run(run_demo(arguments.model, seconds))
