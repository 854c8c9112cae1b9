"""The entry point of `emoedge`."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence

from emoedge import __version__
from emoedge.cli import commands
from emoedge.cli.running import Parser, run_command


def build_parser(words: Sequence[str] | None = None) -> Parser:
    """A command whose flags are slow to make has a `complete`, called only if `words` name it."""
    parser = Parser(prog="emoedge", description="Muse EEG in, one emotion state a second out.")
    parser.add_argument("--version", action="version", version=f"emoedge {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        module.register(subparsers)
        if hasattr(module, "complete") and (words is None or found.name in words):
            module.complete(subparsers.choices[found.name])
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # The arrays are tiny: BLAS threads would cost memory and spin for nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return run_command(build_parser(sys.argv[1:] if argv is None else argv), argv)
