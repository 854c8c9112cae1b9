"""`emoedge-train select-channels`"""

import argparse

from emoedge.cli.running import Commands
from emoedge_train.commands import arguments as shared


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "select-channels", help="rank the electrodes by reversed correlation, and test the subsets"
    )
    shared.add_data(parser)
    parser.add_argument(
        "--per-person",
        type=shared.whole_number(1),
        default=3,
        metavar="N",
        help="pairs of electrode and band to pick for each person (default: 3)",
    )
    shared.add_outputs(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    shared.require_extra(report=bool(arguments.report))
    from emoedge_train import channels
    from emoedge_train.commands import loading

    pool = loading.open_data(arguments, [arguments.json, arguments.report])
    windows = loading.load_windows(arguments, pool, channels.PREPARATION)
    result = channels.study_channels(windows, arguments.per_person)
    if arguments.json:
        loading.write_json(arguments.json, result)
    if arguments.report:
        from emoedge_train.report.pages import channels_page

        loading.write_text(arguments.report, channels_page(result))
    loading.warn_of(result["warnings"])
    print(channels.summarise(result))
