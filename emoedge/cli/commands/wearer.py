"""`emoedge wearer`"""

import argparse
from pathlib import Path

from emoedge.cli.running import Commands, Parser


def register(commands: Commands) -> None:
    parser = commands.add_parser("wearer", help="enrol wearers, mark moments, and learn from them")
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(name: str, summary: str, *ids: str) -> Parser:
        added = actions.add_parser(name, help=summary, description=summary)
        for kind in ids:
            added.add_argument(kind, metavar="ID" if kind == "wearer" else kind.upper())
        added.add_argument("--config", type=Path, metavar="FILE", help="the daemon's configuration")
        added.set_defaults(run=run, action=name)
        return added

    action("enrol", "start keeping a wearer's data", "wearer")
    action("list", "the enrolled wearers and their progress, as JSON lines")
    mark = action("mark", "mark a moment that has just passed", "wearer")
    mark.add_argument("--label", default="good", help="default: good")
    mark.add_argument("--seconds", type=float, metavar="N", help="default: 30, or as configured")
    mark.add_argument("--ago", type=float, default=0, metavar="N", help="seconds since it ended")
    undo = action("undo", "remove a mark", "wearer")
    undo.add_argument("id", type=int, nargs="?", metavar="MARK", help="default: the latest")
    action("calibrate", "prompt a wearer who can take part, for 12 minutes", "wearer")
    importing = action("import", "add a recording, enrolling the wearer if need be", "wearer")
    importing.add_argument("recording", type=Path, metavar="RECORDING")
    importing.add_argument("--marks", type=Path, metavar="FILE", help="start,end,label in seconds")
    train = action("train", "train a personal model, and use it if it passes its test", "wearer")
    train.add_argument("--label", help="what to learn; default: good")
    action("rollback", "go back to the personal model before, or to none", "wearer")
    action("assign", "hand a headband to another wearer", "device", "wearer")
    export = action("export", "write a feature table for emoedge-train", "wearer")
    export.add_argument("out", type=Path, nargs="?", metavar="OUT.csv", help="default: stdout")
    export.add_argument("--model", type=Path, metavar="FILE", help="write the personal model")
    erase = action("erase", "remove all that is kept of a wearer", "wearer")
    erase.add_argument("--yes", action="store_true", help="do not ask first")


def run(arguments: argparse.Namespace) -> None:
    from emoedge.cli.wearer_actions import WearerActions

    getattr(WearerActions(arguments), f"do_{arguments.action}")()
