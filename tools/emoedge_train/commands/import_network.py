"""`emoedge-train import`"""

import argparse
from pathlib import Path

from emoedge.cli.running import Commands
from emoedge.contracts.signal import MUSE_CHANNELS, StreamInfo
from emoedge_train.commands import arguments as shared


def register(commands: Commands) -> None:
    parser = commands.add_parser("import", help="wrap an ONNX or .tflite network as a bundle")
    add = parser.add_argument
    add("network", type=Path, metavar="FILE.onnx|FILE.tflite")
    add(
        "--classes", type=_names, required=True, metavar="A,B", help="one for each output, in order"
    )
    shared.add_bundle_output(parser)
    add("--recipe", metavar="FILE.toml", help="its features (default: de, smoothed and unscaled)")
    add(
        "--channels",
        type=_names,
        default=MUSE_CHANNELS,
        metavar="A,B",
        help=f"in the order of its inputs (default: {','.join(MUSE_CHANNELS)})",
    )
    add(
        "--rate",
        type=shared.whole_number(100, 20_000),
        default=StreamInfo.rate,
        metavar="HZ",
        help=f"that of its training recordings (default: {StreamInfo.rate})",
    )
    add("--logits", action="store_true", help="its outputs are scores, highest for the class meant")
    add(
        "--scale-from",
        type=Path,
        metavar="FILE.csv",
        help="its unscaled training rows, which give the numbers for the recipe's scaling",
    )
    add("--simulated", action="store_true", help="it learnt from simulated signal; states say so")
    add(
        "--people",
        type=_names,
        default=(),
        metavar="A,B",
        help="the subjects that it learnt from, so that score can warn of them",
    )
    parser.set_defaults(run=run)


def _names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if not all(names) or len({name.casefold() for name in names}) < len(names):
        raise argparse.ArgumentTypeError(f"{text!r} is not different names with commas between")
    return names


def run(arguments: argparse.Namespace) -> None:
    shared.require_extra()
    from emoedge.electrodes import canonical_name
    from emoedge.models.recipes import read_recipe
    from emoedge.registry import installed_plugins
    from emoedge_train.commands.loading import warn_of
    from emoedge_train.export import bundle_name, describe
    from emoedge_train.importing.importer import NOT_SCORED, Network, import_network

    name = bundle_name(arguments.out)
    network = Network(
        arguments.network,
        arguments.classes,
        StreamInfo(tuple(map(canonical_name, arguments.channels)), arguments.rate),
        arguments.logits,
        "simulated" if arguments.simulated else "population",
        arguments.people,
        arguments.scale_from,
    )
    # A trainer's habit of scaling says nothing of a network that it did not train.
    inherit_scaling = bool(arguments.scale_from)
    recipe = read_recipe(arguments.recipe, installed_plugins(), inherit_scaling)
    bundle = import_network(network, recipe, name)
    bundle.save(arguments.out)
    warn_of(text for text in bundle.manifest.training["warnings"] if text != NOT_SCORED)
    print(describe(bundle, arguments.out))
    print(NOT_SCORED)
