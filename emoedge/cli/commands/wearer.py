"""`emoedge wearer`"""

from emoedge.cli.running import Commands, Parser


def register(commands: Commands) -> None:
    commands.add_parser("wearer", help="enrol wearers, mark moments, and learn from them")


def complete(parser: Parser) -> None:
    from emoedge.cli.wearer_commands import add_commands

    add_commands(parser)
