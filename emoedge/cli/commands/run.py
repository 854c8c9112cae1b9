"""`emoedge run`"""

import argparse
from pathlib import Path

from emoedge.cli.running import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("run", help="run the daemon; SIGHUP reloads the configuration")
    parser.add_argument("--config", type=Path, required=True, metavar="FILE")
    parser.add_argument("--verbose", action="store_true", help="log more")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    import asyncio
    import signal

    # A reload that is asked for while Python still imports must not end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    from emoedge.config import load_setup
    from emoedge.daemon.logs import start_logging
    from emoedge.daemon.memory import share_one_heap, tidy_for_ever
    from emoedge.daemon.supervisor import Supervisor
    from emoedge.registry import installed_plugins

    async def serve() -> int:
        registry = installed_plugins()
        supervisor = Supervisor(lambda: load_setup(arguments.config, registry), registry)
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, supervisor.stop)
        loop.add_signal_handler(signal.SIGINT, supervisor.stop)
        loop.add_signal_handler(signal.SIGHUP, supervisor.reload)
        tidying = asyncio.create_task(tidy_for_ever())
        try:
            return await supervisor.run()
        finally:
            tidying.cancel()

    share_one_heap()
    start_logging(arguments.verbose)
    return asyncio.run(serve())
