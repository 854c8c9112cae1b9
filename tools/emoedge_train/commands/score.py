"""`emoedge-train score`"""

import argparse
from functools import partial
from pathlib import Path

from emoedge.cli.running import Commands
from emoedge_train.commands import arguments as shared


def register(commands: Commands) -> None:
    parser = commands.add_parser("score", help="test a finished bundle on labelled data")
    add = parser.add_argument
    add("bundle", type=Path, metavar="FILE.emomodel")
    shared.add_data(parser, resampling=False)
    shared.add_rating(parser)
    add(
        "--label",
        type=_renaming,
        action="append",
        default=[],
        metavar="LABEL=CLASS",
        help="count this label of the data as that class of the model; may be repeated",
    )
    shared.add_json(parser)
    shared.add_predictions(parser)
    parser.set_defaults(run=run)


def _renaming(text: str) -> tuple[str, str]:
    label, _, name = (part.strip() for part in text.rpartition("="))
    if not label or not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not LABEL=CLASS, such as happy=positive")
    return label, name


def run(arguments: argparse.Namespace) -> None:
    shared.require_extra()
    from emoedge.models.bundle import Bundle
    from emoedge.models.model import Model
    from emoedge.registry import installed_plugins
    from emoedge_train.commands import loading
    from emoedge_train.evaluation.bundles import score_bundle, windows_for
    from emoedge_train.evaluation.predictions import predictions_table
    from emoedge_train.evaluation.summary import summarise

    bundle = Bundle.load(arguments.bundle)
    model = Model(bundle, installed_plugins())
    outputs = [arguments.json, arguments.predictions]
    shared.refuse_overwriting(arguments.bundle, outputs)
    load = partial(loading.load_windows, arguments, preparation=bundle.manifest)
    windows = windows_for(model, loading.open_data(arguments, outputs), load)
    scored = score_bundle(bundle, windows, arguments.label)
    if arguments.json:
        loading.write_json(arguments.json, scored.result)
    if arguments.predictions:
        loading.write_text(arguments.predictions, predictions_table(scored))
    loading.warn_of(scored.result["warnings"])
    print(summarise(scored.result))
