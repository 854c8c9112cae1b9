"""`emoedge-train fit`"""

import argparse
from pathlib import Path

from emoedge.cli.running import Commands
from emoedge_train.commands import arguments as shared


def register(commands: Commands) -> None:
    parser = commands.add_parser("fit", help="train on all the data, and export a bundle")
    shared.add_data(parser)
    shared.add_training(parser)
    shared.add_bundle_output(parser)
    add = parser.add_argument
    add(
        "--split",
        choices=shared.SPLITS,
        help="held out for the bundle's scores (default: subject; for one person, day or trial)",
    )
    add(
        "--folds",
        type=shared.whole_number(2),
        default=3,
        metavar="N",
        help="at most this many folds for those scores (default: 3)",
    )
    add("--no-scores", action="store_true", help="train once, and record no held-out score")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    shared.require_extra()
    from emoedge_train.commands import loading
    from emoedge_train.evaluation.summary import summarise
    from emoedge_train.export import bundle_name, describe, fit_all, held_out_result
    from emoedge_train.parallel import Workers
    from emoedge_train.recipes import find_plan

    out: Path = arguments.out
    name = bundle_name(out)
    settings = loading.settings_from(arguments)
    workers = Workers(arguments.jobs, arguments.dask)
    plan = find_plan(arguments.recipe, arguments.epochs)
    pool = loading.open_data(arguments, [out])
    windows = loading.load_windows(arguments, pool, plan.recipe)
    settings = loading.with_obvious_labels(settings, [plan], windows)
    result = None
    if not arguments.no_scores:
        result = held_out_result(windows, plan, settings, workers, strict=bool(arguments.split))
    bundle = fit_all(windows, plan, settings, name, result)
    bundle.save(out)
    loading.warn_of(bundle.manifest.training["warnings"])
    print(describe(bundle, out))
    print(summarise(result) if result else "no held-out score")
