"""What both commands do around their work: parsing flags, logging, and one-line errors."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

from emoedge.contracts.errors import EmoedgeError

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"

BAD_INPUT = 2
INTERRUPTED = 130

_GIVEN = "_flags_given"  # in the namespace, while it is being filled


class _Store(argparse.Action):
    """Keeps a flag's last value, as argparse does, and warns when that replaces another."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault(_GIVEN, set())
        if self.dest in given and (earlier := getattr(namespace, self.dest)) != values:
            print(
                f"{parser.prog}: warning: {option_string} is given twice; "
                f"{_shown(values)} is used, and not {_shown(earlier)}",
                file=sys.stderr,
            )
        given.add(self.dest)
        setattr(namespace, self.dest, values)


def _shown(value: object) -> str:
    return repr(",".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


class Parser(argparse.ArgumentParser):
    """The parser of both commands. Their subcommands' parsers are of this class too."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name in (None, "store"):
            self.register("action", name, _Store)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, rest = super().parse_known_args(args, namespace)
        vars(arguments).pop(_GIVEN, None)
        return arguments, rest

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
