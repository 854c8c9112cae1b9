"""Measures everything, or the parts named, and rewrites their rows in docs/performance.md."""

import argparse
from pathlib import Path

from bench.speed import computing, instructions, live, overhead, replaying
from bench.speed.results import write_table

PARTS = {
    "second": computing.one_second,
    "instructions": instructions.one_second,
    "forest": computing.forest_row,
    "decoding": computing.decoding,
    "replay": replaying.replay,
    "daemon": live.daemon_load,
    "notifications": overhead.notifications,
    "idle": overhead.idle,
    "start": live.start_to_ready,
    "fleet": live.fleet,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
chosen = parser.parse_args().parts
if unknown := set(chosen) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
rows = []
for part in chosen or PARTS:
    for row in PARTS[part]():
        print(row, flush=True)
        rows.append(row)
write_table(Path(__file__).parents[3] / "docs/performance.md", rows)
