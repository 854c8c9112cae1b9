"""`emoedge-train evaluate`"""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from emoedge.cli.running import Commands
from emoedge.contracts.errors import EmoedgeError
from emoedge_train.commands import arguments as shared

if TYPE_CHECKING:
    from emoedge_train.data.pool import Pool
    from emoedge_train.features.windows import Windows
    from emoedge_train.recipes import Plan


def register(commands: Commands) -> None:
    parser = commands.add_parser("evaluate", help="score recipes on data that they have not seen")
    shared.add_data(parser)
    shared.add_training(parser, several_recipes=True)
    add = parser.add_argument
    add(
        "--split",
        choices=shared.SPLITS,
        help="what is held out (default: subject; day in a wearer's export); shuffled is leaky",
    )
    add(
        "--folds",
        type=shared.whole_number(2),
        metavar="N",
        help="at most this many folds (default: 20 of people or sessions, else 5)",
    )
    add(
        "--permute-labels",
        type=shared.whole_number(0),
        metavar="SEED",
        help="deal the labels out again among whole trials, as a control",
    )
    add(
        "--sessions",
        type=lambda text: text.split(","),
        metavar="A,B",
        help="use only the sessions of these names",
    )
    smoothing = parser.add_mutually_exclusive_group()
    smoothing.add_argument(
        "--offline-smoothing",
        action="store_true",
        help="smooth with the future too, as papers do; leaky",
    )
    smoothing.add_argument(
        "--fitted-smoothing",
        action="store_true",
        help="smooth by a linear dynamic system fitted to each whole trial; leaky",
    )
    add(
        "--by-round",
        action="store_true",
        help="for pu-forest: also give each round's F1, precision, recall and AUC",
    )
    shared.add_outputs(parser)
    shared.add_predictions(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    shared.require_extra(report=bool(arguments.report))
    from emoedge_train.commands import loading
    from emoedge_train.evaluation.comparison import compare, summarise_comparison
    from emoedge_train.evaluation.evaluation import cross_validate
    from emoedge_train.evaluation.predictions import predictions_table
    from emoedge_train.evaluation.rounds import curves_by_round
    from emoedge_train.evaluation.splits import default_split
    from emoedge_train.evaluation.summary import summarise
    from emoedge_train.parallel import Workers

    settings = loading.settings_from(arguments)
    workers = Workers(arguments.jobs, arguments.dask)
    plans = _plans(arguments)
    pool = loading.open_data(arguments, [arguments.json, arguments.report, arguments.predictions])
    evaluations = []
    for plan in plans:
        windows = _windows(arguments, pool, plan)
        if plan is plans[0]:  # all get the same task
            settings = loading.with_obvious_labels(settings, plans, windows)
            settings = replace(settings, split=arguments.split or default_split(windows))
        evaluations.append(evaluation := cross_validate(windows, plan, settings, workers))
        given = {key: getattr(arguments, key) for key in ("sessions", "fitted_smoothing")}
        evaluation.result["settings"] |= given
        if arguments.by_round:
            evaluation.result["by_round"] = curves_by_round(evaluation, plan, workers)
    several = len(plans) > 1
    result = compare(evaluations) if several else evaluations[0].result
    if arguments.predictions:
        loading.write_text(arguments.predictions, predictions_table(*evaluations))
    if arguments.json:
        loading.write_json(arguments.json, result)
    if arguments.report:
        from emoedge_train.report.pages import comparison_page, evaluation_page

        page = comparison_page if several else evaluation_page
        loading.write_text(arguments.report, page(result))
    loading.warn_of(result["warnings"])
    print(summarise_comparison(result) if several else summarise(result))


def _plans(arguments: argparse.Namespace) -> "list[Plan]":
    from emoedge_train.evaluation.rounds import require_rounds
    from emoedge_train.features.fitted_smoothing import check_smoothable
    from emoedge_train.recipes import find_plan

    plans = {given: find_plan(given, arguments.epochs) for given in arguments.recipe}
    for plan in plans.values():
        if arguments.by_round:
            require_rounds(plan)
            if not (arguments.json or arguments.report):
                raise EmoedgeError("--by-round gives curves; add --report FILE.html or --json FILE")
        if arguments.fitted_smoothing:
            check_smoothable(plan.recipe)
    if len({plan.name for plan in plans.values()}) < len(plans):
        return [replace(plan, name=given) for given, plan in plans.items()]
    return list(plans.values())


def _windows(arguments: argparse.Namespace, pool: "Pool", plan: "Plan") -> "Windows":
    from emoedge_train.commands.loading import load_windows
    from emoedge_train.features.fitted_smoothing import smoothed_by_fit
    from emoedge_train.features.smoothing import smoothed_offline

    windows = load_windows(arguments, pool, plan.recipe)
    if arguments.sessions:
        windows = windows.of_sessions(arguments.sessions)
    if arguments.offline_smoothing:
        return smoothed_offline(windows, plan.recipe)
    return smoothed_by_fit(windows) if arguments.fitted_smoothing else windows
