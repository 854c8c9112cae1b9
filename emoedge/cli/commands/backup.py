"""`emoedge backup`"""

import argparse
import json
import os
import sys
from pathlib import Path

from emoedge.cli.running import Commands
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.replies.exports import BackupReply

_INCOMPLETE = 1  # so that a timer's backup does not lack someone unnoticed


def register(commands: Commands) -> None:
    # An abbreviation would take `--passphrase SECRET` for a file's name, and print it.
    parser = commands.add_parser(
        "backup", help="save wearers, models and settings to one file", allow_abbrev=False
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("out", type=Path, nargs="?", metavar="OUT.zip")
    where.add_argument("--nightly", action="store_true", help="make tonight's backup now")
    parser.add_argument("--wearer", metavar="ID", help="only this wearer, to move them")
    parser.add_argument("--encrypt", action="store_true", help="ask for a passphrase")
    parser.add_argument(
        "--passphrase-file", type=Path, metavar="FILE", help="encrypt with the passphrase in it"
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="the daemon's configuration")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    reply = _nightly(arguments) if arguments.nightly else _by_hand(arguments)
    print(json.dumps(reply))
    for sentence in reply["left_out"] + reply["notices"]:
        print(sentence, file=sys.stderr)
    wanted = reply["name"] if arguments.nightly else arguments.out.name
    return _INCOMPLETE if reply["left_out"] or reply["saved_as"] != wanted else 0


def _nightly(arguments: argparse.Namespace) -> BackupReply:
    os.nice(19)  # which lowers its share of the disk too
    from emoedge.actions.context import local_context
    from emoedge.backup.nightly import back_up_tonight

    if arguments.wearer or arguments.encrypt or arguments.passphrase_file:
        raise EmoedgeError("--nightly takes its settings from [backup] or the page; give it alone")
    return back_up_tonight(local_context(arguments.config))


def _by_hand(arguments: argparse.Namespace) -> BackupReply:
    from emoedge.access import COMMAND_LINE
    from emoedge.actions.context import local_context
    from emoedge.actions.exports import BackupRequest, backup
    from emoedge.backup.encryption import read_passphrase
    from emoedge.cli import passphrase
    from emoedge.contracts.options import parse_options

    context = local_context(arguments.config)
    values = {"out": arguments.out, "wearer": arguments.wearer}
    if arguments.passphrase_file:
        values["passphrase"] = read_passphrase(arguments.passphrase_file)
    elif arguments.encrypt:
        values["passphrase"] = passphrase.from_keyboard(twice=True)
    reply = backup(context, parse_options(BackupRequest, values))
    context.logbook().note(COMMAND_LINE, "backup", {"wearer": arguments.wearer}, reply)
    return reply
