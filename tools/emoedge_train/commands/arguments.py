"""The arguments that several commands share."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path

from emoedge.cli.read_flags import add_read_flags
from emoedge.contracts.errors import EmoedgeError, require

SPLITS = ("subject", "session", "day", "trial", "shuffled")
LARGEST_SEED = 2**31 - 1


def require_extra(report: bool = False) -> None:
    """Call before importing anything that needs the `train` extra."""
    for module in ("tqdm", "joblib", *(("jinja2", "matplotlib") if report else ())):
        require(module, "train")


def whole_number(lowest: int, highest: int = LARGEST_SEED) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not lowest <= int(text) <= highest:
            limits = f"from {lowest} " + ("up" if highest == LARGEST_SEED else f"to {highest}")
            raise argparse.ArgumentTypeError(f"{text} is not a whole number {limits}")
        return int(text)

    return parse


def _share(text: str) -> float:
    try:
        if 0 < float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} is not a share above 0 and up to 1, such as 0.3")


def _jobs(text: str) -> int:
    return -1 if text == "-1" else whole_number(1)(text)


def add_data(parser: argparse.ArgumentParser, resampling: bool = True) -> None:
    add = parser.add_argument
    add(
        "data",
        nargs="+",
        type=Path,
        metavar="DATA",
        help="a manifest, a feature table, a backup or a public set's folder; several are pooled",
    )
    add("--montage", choices=["muse"], help="keep the electrodes nearest to this headband's")
    if resampling:
        add(
            "--rate",
            type=whole_number(100, 20_000),
            metavar="HZ",
            help="resample to this rate (default: the lowest in the data)",
        )
    else:
        parser.set_defaults(rate=None)
    add("--passphrase-file", type=Path, metavar="FILE", help="for an encrypted backup")
    add("--no-gate", action="store_true", help="also use the windows that the daemon would reject")
    add("--no-cache", action="store_true", help="neither read nor write the feature cache")
    add("--jobs", type=_jobs, default=1, metavar="N", help="processes; -1 for one on each core")
    add_read_flags(parser, prefix="recording-")


def add_training(parser: argparse.ArgumentParser, several_recipes: bool = False) -> None:
    add = parser.add_argument
    add(
        "--recipe",
        required=True,
        action="append" if several_recipes else "store",
        metavar="R",
        help="a trainer's or paper's name, or a TOML file"
        + "; give several to compare them" * several_recipes,
    )
    add("--seed", type=whole_number(0), default=0, metavar="N", help="default: 0")
    add("--epochs", type=whole_number(1), metavar="N", help="for recipes that train in epochs")
    add("--positive", metavar="LABEL", help="learn this label against all the others")
    add(
        "--ordinary",
        metavar="LABEL",
        help="give unlabelled windows this label, and make episodes of the others",
    )
    add(
        "--labelled-share",
        type=_share,
        metavar="X",
        help="keep the label of only this share of the positive training windows, and of no other",
    )
    add_rating(parser)
    add("--dask", metavar="ADDRESS", help="run the folds on the Dask scheduler at this address")


def add_rating(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rating",
        choices=["valence", "arousal", "dominance"],
        default="valence",
        help="the rating that labels DEAP and DREAMER (default: valence)",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the full result as JSON")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a page with plots")


def add_predictions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--predictions", type=Path, metavar="FILE.csv", help="write a row for each scored window"
    )


def add_bundle_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.emomodel", help="the bundle to write"
    )


def refuse_overwriting(given: Path, outputs: Iterable[Path | None]) -> None:
    for path in filter(None, outputs):
        if path.resolve() == given.resolve():
            raise EmoedgeError(f"{path}: this run already uses that file; give another name")
