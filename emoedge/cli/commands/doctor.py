"""`emoedge doctor`"""

import argparse
from pathlib import Path

from emoedge.cli.running import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("doctor", help="look for faults, and say how to mend them")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="also check its broker, devices and models"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from emoedge.doctor.examination import examine

    faults = 0
    for finding in examine(arguments.config):
        detail = " ".join(finding.detail.splitlines())
        print(f"{'FAULT' if finding.remedy else 'ok':<6}{finding.subject}: {detail}", flush=True)
        if finding.remedy:
            faults += 1
            print(f"{'':<6}mend: {finding.remedy}", flush=True)
    print(f"{faults} fault{'s' * (faults > 1)} to mend" if faults else "no fault found")
    return 1 if faults else 0
