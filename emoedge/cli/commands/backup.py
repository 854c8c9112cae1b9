"""`emoedge backup`"""

import argparse
import json
import sys
from pathlib import Path

from emoedge.cli.running import Commands

_INCOMPLETE = 1  # so that a timer's backup does not lack someone unnoticed


def register(commands: Commands) -> None:
    # An abbreviation would take `--passphrase SECRET` for a file's name, and print it.
    parser = commands.add_parser(
        "backup", help="save wearers, models and settings to one file", allow_abbrev=False
    )
    parser.add_argument("out", type=Path, metavar="OUT.zip")
    parser.add_argument("--wearer", metavar="ID", help="only this wearer, to move them")
    parser.add_argument("--encrypt", action="store_true", help="ask for a passphrase")
    parser.add_argument(
        "--passphrase-file", type=Path, metavar="FILE", help="encrypt with the passphrase in it"
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="the daemon's configuration")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from emoedge.access import COMMAND_LINE
    from emoedge.actions.context import local_context
    from emoedge.actions.exports import BackupRequest, backup
    from emoedge.cli import passphrase
    from emoedge.contracts.options import parse_options

    context = local_context(arguments.config)
    values = {"out": arguments.out, "wearer": arguments.wearer}
    if arguments.passphrase_file:
        values["passphrase"] = passphrase.from_file(arguments.passphrase_file)
    elif arguments.encrypt:
        values["passphrase"] = passphrase.from_keyboard(twice=True)
    reply = backup(context, parse_options(BackupRequest, values))
    context.logbook().note(COMMAND_LINE, "backup", {"wearer": arguments.wearer}, reply)
    print(json.dumps(reply))
    for sentence in reply["left_out"] + reply["notices"]:
        print(sentence, file=sys.stderr)
    return _INCOMPLETE if reply["left_out"] or reply["saved_as"] != arguments.out.name else 0
