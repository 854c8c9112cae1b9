"""`emoedge models`"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from emoedge.cli.running import Commands

if TYPE_CHECKING:
    from emoedge.actions.context import ApplianceContext


def register(commands: Commands) -> None:
    parser = commands.add_parser("models", help="list, show, install and switch models")
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    listing = actions.add_parser("list", help="the models that can be used by name")
    listing.set_defaults(run=_list)
    show = actions.add_parser("show", help="a model's manifest, as JSON")
    show.add_argument("model", metavar="NAME|FILE")
    show.set_defaults(run=_show)
    install = actions.add_parser("install", help="check a bundle and copy it in")
    install.add_argument("bundle", type=Path, metavar="FILE")
    install.add_argument("--name", help="default: the file's name")
    install.add_argument("--replace", action="store_true", help="overwrite one of the same name")
    install.set_defaults(run=_install)
    use = actions.add_parser("use", help="switch to a model; a running daemon follows")
    use.add_argument("model", metavar="NAME", help="`personal` goes back to personal models")
    use.add_argument("--device", metavar="ID", help="default: every device")
    use.set_defaults(run=_use)
    for action in (listing, show, install, use):
        action.add_argument(
            "--config", type=Path, metavar="FILE", help="the daemon's configuration"
        )


def _context(arguments: argparse.Namespace) -> "ApplianceContext":
    from emoedge.actions.context import local_context

    return local_context(arguments.config)


def _list(arguments: argparse.Namespace) -> None:
    from emoedge.contracts.errors import EmoedgeError
    from emoedge.contracts.signal import StreamInfo

    library = _context(arguments).library
    for name in library.names():
        try:
            manifest = library.find(name, StreamInfo()).manifest
            print(f"{name:<23} {manifest.basis:<11} {', '.join(manifest.classes)}")
        except EmoedgeError as error:
            print(f"{name:<23} {'unusable':<11} {error}")


def _show(arguments: argparse.Namespace) -> None:
    from emoedge.contracts.signal import StreamInfo

    library = _context(arguments).library
    print(library.find(arguments.model, StreamInfo()).manifest.model_dump_json(indent=2))


def _install(arguments: argparse.Namespace) -> None:
    context = _context(arguments)
    name = context.library.install(arguments.bundle, arguments.name, arguments.replace)
    context.daemon.refresh()
    print(f"installed {name}")


def _use(arguments: argparse.Namespace) -> None:
    from emoedge.access import COMMAND_LINE
    from emoedge.actions.model_choice import use_model_everywhere
    from emoedge.actions.model_plan import PERSONAL
    from emoedge.actions.requests import Request, ask_of_device

    context, name, device = _context(arguments), arguments.model, arguments.device
    if device is None:
        use_model_everywhere(context, name)
    else:
        ask_of_device(context, device, Request.parse("use_model", {"model": name}))
    context.logbook().note(COMMAND_LINE, "use_model", {}, {}, device)
    print(f"chose {name} for {device or 'every device'}")
    if name != PERSONAL and context.wearers.ids():
        print(
            "It replaces a personal model only for those who wear the headbands now. "
            f"To go back: emoedge models use {PERSONAL}",
            file=sys.stderr,
        )
