"""`emoedge restore`"""

import argparse
import json
import sys
from pathlib import Path

from emoedge.cli.running import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("restore", help="bring back a backup", allow_abbrev=False)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--wearer", metavar="ID", help="only this wearer")
    parser.add_argument(
        "--replace", action="store_true", help="also over wearers and models that are here"
    )
    parser.add_argument(
        "--rename",
        action="append",
        metavar="[OLD=]NEW",
        help="another code name, for someone whose own is in use here",
    )
    parser.add_argument(
        "--passphrase-file", type=Path, metavar="FILE", help="default: ask, if it is encrypted"
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="the daemon's configuration")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from emoedge.access import COMMAND_LINE
    from emoedge.actions.context import local_context
    from emoedge.actions.exports import RestoreRequest, restore
    from emoedge.backup.encryption import read_passphrase
    from emoedge.cli import passphrase
    from emoedge.contracts.errors import EmoedgeError
    from emoedge.contracts.options import parse_options
    from emoedge.locales import catalogue, translate

    context = local_context(arguments.config)
    values = {"file": arguments.file, "wearer": arguments.wearer, "replace": arguments.replace}
    if arguments.rename:
        values["rename"] = ",".join(arguments.rename)
    if arguments.passphrase_file:
        values["passphrase"] = read_passphrase(arguments.passphrase_file)
    request, logbook = parse_options(RestoreRequest, values), context.logbook()
    try:
        try:
            reply = restore(context, request)
        except EmoedgeError as error:
            if error.code != "passphrase_needed":
                raise
            typed = {"passphrase": passphrase.from_keyboard()}
            reply = restore(context, request.model_copy(update=typed))
    except EmoedgeError as error:
        with_flags = f"terminal.error.{error.code}"
        cause = translate(with_flags, error.params) if with_flags in catalogue() else error
        raise EmoedgeError(f"{arguments.file}: {cause}") from None
    logbook.note(COMMAND_LINE, "restore", {"wearer": arguments.wearer}, reply)
    print(json.dumps(reply))
    for sentence in reply["notices"]:
        print(sentence, file=sys.stderr)
