"""`emoedge relay`"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from emoedge.cli.running import Commands
from emoedge.contracts.errors import EmoedgeError

if TYPE_CHECKING:
    from emoedge.contracts.signal import Source


def register(commands: Commands) -> None:
    parser = commands.add_parser("relay", help="lend this machine's radio to a base unit")
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    join = actions.add_parser("join", help="join a base unit, once")
    join.add_argument("url", metavar="URL", help="the address of its page")
    join.add_argument("code", metavar="CODE", help="from its manager, for the role relay")
    join.add_argument("--fingerprint", help="send the code only to a server with this one")
    join.set_defaults(run=run_join)
    run = actions.add_parser("run", help="run the relay")
    run.add_argument("--verbose", action="store_true", help="log more")
    run.set_defaults(run=run_relay)
    for action in (join, run):
        action.add_argument(
            "--config", type=Path, metavar="FILE", help="its state_dir, and devices to forward"
        )


def run_join(arguments: argparse.Namespace) -> None:
    from emoedge.relay.membership import join

    folder, _ = _configured(arguments.config)
    joined = join(arguments.url, arguments.code, folder, arguments.fingerprint)
    print(f"Joined {joined.url}")
    if joined.fingerprint:
        print(f"Fingerprint:  {joined.fingerprint}")
    if joined.fingerprint and not arguments.fingerprint:
        print("If the base unit showed another with the code, remove this relay there.")


def run_relay(arguments: argparse.Namespace) -> int:
    import asyncio
    import signal

    from emoedge.daemon.logs import start_logging
    from emoedge.daemon.watchdog import Notifier
    from emoedge.relay.client import Relay
    from emoedge.relay.membership import Membership

    folder, forwarded = _configured(arguments.config)
    notifier = Notifier()
    # A service waits to be joined. At a terminal, waiting would look like working.
    if not notifier.supervised and Membership.read(folder) is None:
        raise EmoedgeError(
            f"{folder}: it has joined no base unit; run 'emoedge relay join URL CODE'"
        )

    async def serve() -> int:
        relay, stopped = Relay(folder, forwarded), asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stopped.set)
        running = asyncio.create_task(relay.run(notifier.progressed))
        ends = [stopped, relay.needs_restart] if notifier.supervised else [stopped]
        notifier.ready("relaying")
        waits = [running, *(asyncio.create_task(end.wait()) for end in ends)]
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        notifier.stopping()
        if running.done():
            running.result()
        running.cancel()
        await asyncio.wait([running])
        return int(not stopped.is_set())

    start_logging(arguments.verbose)
    return asyncio.run(serve())


def _configured(path: Path | None) -> tuple[Path, dict[str, "Source"]]:
    """The state folder, and the sources of the file's devices. Only with a file is all loaded."""
    from emoedge.files import state_dir

    if path is None:
        return state_dir(), {}
    from emoedge.config import Config
    from emoedge.contracts.options import parse_options
    from emoedge.registry import installed_plugins
    from emoedge.text import parse_toml, read_text

    text, base, sources = read_text(path), path.absolute().parent, installed_plugins().sources
    try:
        config = parse_options(Config, parse_toml(text), base=base)
        return config.data_folder, {
            one.id: sources[one.source].create(
                sources.options(one.source, one.options, f"device[{number}].options", base)
            )
            for number, one in enumerate(config.device, 1)
        }
    except EmoedgeError as error:
        raise EmoedgeError(f"{path}: {error}") from None
