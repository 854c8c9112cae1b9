"""`emoedge plugins`"""

import argparse

from emoedge.cli.running import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("plugins", help="list the installed plugins and their options")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from emoedge.registry import installed_plugins

    registry = installed_plugins()
    for catalogue in registry.catalogues:
        for plugin in catalogue:
            print(f"{catalogue.kind:<13}{plugin.name:<17}{plugin.summary}")
            if plugin.options.model_fields:
                print(f"{'':<30}options: {', '.join(plugin.options.model_fields)}")
    for name, problem in registry.broken.items():
        print(f"{'broken':<13}{name:<16} {problem}")
