"""`emoedge record`"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emoedge.cli.running import Commands, positive_number
from emoedge.contracts.errors import EmoedgeError, suggest

if TYPE_CHECKING:
    from emoedge.contracts.signal import Source


def register(commands: Commands) -> None:
    parser = commands.add_parser("record", help="save a headband's signals until Ctrl-C")
    parser.add_argument(
        "out", type=Path, metavar="OUT", help="OUT.csv for µV, or OUT.tsv for raw Bluetooth packets"
    )
    origin = parser.add_mutually_exclusive_group()
    origin.add_argument("--address", help="a Muse's address or name; default: the only one near")
    origin.add_argument("--config", type=Path, metavar="FILE", help="take the source from here")
    parser.add_argument("--device", metavar="ID", help="which device of --config")
    parser.add_argument("--adapter", metavar="hciN", help="the Bluetooth adapter to use")
    parser.add_argument("--pulse", action="store_true", help="switch a Muse's PPG on")
    parser.add_argument(
        "--seconds", type=positive_number, help="stop this long after the first sample"
    )
    parser.add_argument(
        "--wait",
        type=positive_number,
        default=60.0,
        metavar="SECONDS",
        help="give up if no EEG has come by then; default: 60",
    )
    parser.add_argument("--force", action="store_true", help="replace OUT if it exists")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import asyncio

    from emoedge.recordings.recorder import Recorder

    out: Path = arguments.out
    if out.suffix.lower() not in (".csv", ".tsv"):
        raise EmoedgeError(f"{out}: end the name in .csv for µV, or in .tsv for raw packets")
    if out.exists() and not arguments.force:
        raise EmoedgeError(f"{out}: it exists; choose another name, or add --force to replace it")
    if not out.parent.is_dir():
        raise EmoedgeError(f"{out}: its folder does not exist; create it first")
    raw = out.suffix.lower() == ".tsv"
    recorder = Recorder(_source(arguments, raw), out, raw=raw, replace=arguments.force)
    seconds = asyncio.run(recorder.run(arguments.seconds, arguments.wait))
    print(f"{out}: {seconds:.1f} s of EEG saved", file=sys.stderr)


def _source(arguments: argparse.Namespace, raw: bool) -> "Source":
    from emoedge.registry import installed_plugins

    if arguments.config:
        name, values = _configured(arguments.config, arguments.device)
    elif arguments.device:
        raise EmoedgeError("--device names a device of a configuration; add --config FILE")
    else:
        name, values = "muse", {"address": arguments.address}
    sources = installed_plugins().sources
    if arguments.adapter:
        values["adapter"] = arguments.adapter
    if arguments.pulse:
        if "pulse" not in sources[name].options.model_fields:
            raise EmoedgeError(f"the {name} source has no PPG to switch on; leave out --pulse")
        values["pulse"] = True
    if raw:
        if "raw_packets" not in sources[name].options.model_fields:
            raise EmoedgeError(f"{arguments.out}: the {name} source has no packets; record a .csv")
        values["raw_packets"] = True
    base = arguments.config.parent if arguments.config else Path()
    options = sources.options(name, values, base=base)
    inputs = (value for _, value in options if isinstance(value, Path) and value.exists())
    if arguments.out.exists() and any(map(arguments.out.samefile, inputs)):
        raise EmoedgeError(f"{arguments.out}: the source reads that file; choose another name")
    return sources[name].create(options)


def _configured(path: Path, wanted: str | None) -> tuple[str, dict[str, Any]]:
    from emoedge.config import load_setup
    from emoedge.registry import installed_plugins

    devices = {device.id: device for device in load_setup(path, installed_plugins()).config.device}
    if wanted is None and len(devices) > 1:
        raise EmoedgeError(f"{path}: it has several devices; add --device {' or '.join(devices)}")
    if wanted is not None and wanted not in devices:
        raise EmoedgeError(f"{path}: it has no device {wanted!r}; {suggest(wanted, devices)}")
    device = devices[wanted or next(iter(devices))]
    return device.source, dict(device.options)
