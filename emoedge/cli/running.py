"""What both commands do around their work: logging, and one-line errors."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias

from emoedge.contracts.errors import EmoedgeError

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"

BAD_INPUT = 2
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}; see '{self.prog} --help'\n")


def positive_number(text: str) -> float:
    """An argparse type."""
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return float(text)


def run_command(parser: Parser, argv: Sequence[str] | None) -> int:
    """Call the `run` that the chosen command set as a default, and give the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What is piped is data, and UTF-8 in any locale. A terminal gets what it can show.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    arguments = parser.parse_args(argv)
    logging.basicConfig(level=logging.WARNING, format=f"{parser.prog}: %(message)s")
    run: Callable[[argparse.Namespace], int | None] = arguments.run
    try:
        status = run(arguments) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except EmoedgeError as error:
        message = str(error)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}; check the path, permissions and free space"
    print(f"{parser.prog}: {' '.join(message.splitlines())}", file=sys.stderr)
    return BAD_INPUT
