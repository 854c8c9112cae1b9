"""Times a report, an export, a backup and a restore of one wearer with 30 full days.

    python -m tools.bench.exports [--days N] [--keep FOLDER]

The backup is taken while marks are made without pause, and must hold every one that was
acknowledged before it began. The wearer's history is made up.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.store import Store
from tests.support.records import add_consent, add_day, add_model, appliance

WEARER = "room-12"
REPORT_LIMIT_SECONDS = 3
_MARK_EVERY_SECONDS = 0.02  # a thousand times a busy ward's rate, so that every step is overtaken

# Each action runs in a process of its own, so that its time has the imports in it.
_ACTION = """
import json, sys
from emoedge.actions.context import local_context
from emoedge.actions import exports
perform = getattr(exports, sys.argv[1])
perform(local_context(None), perform.__annotations__["request"](**json.loads(sys.stdin.read())))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def build(state_dir: Path, days: int) -> Store:
    store: Store = appliance(state_dir).wearers.enrol(WEARER)
    start = time.time() // 60 * 60 - days * 86_400
    with store.open(write=True) as tables:
        add_model(tables, start)
        add_consent(tables)
        for day in range(days):
            add_day(tables, start + day * 86_400, 1440)
    return store


def timed(title: str, state_dir: Path, action: str, **arguments: object) -> float:
    began, before = time.monotonic(), os.times()
    done = subprocess.run(
        [sys.executable, "-c", _ACTION, action],
        input=json.dumps(arguments, default=str).encode(),
        env={**os.environ, "EMOEDGE_STATE_DIR": str(state_dir), "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    seconds, after = time.monotonic() - began, os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    print(f"| {title} | {seconds:.1f} s | {cpu:.1f} s | {int(done.stdout) / 1000:.0f} MB |")
    return cpu


def backup_under_load(store: Store, folder: Path) -> bool:
    marks: list[tuple[int | None, float]] = []
    refused, stop = [], threading.Event()

    def make_marks() -> None:
        while not stop.wait(_MARK_EVERY_SECONDS):
            began = time.monotonic()
            try:
                with store.open(write=True) as tables:
                    mark = tables.add_mark(Mark("neutral", time.time() - 1, time.time()))
                marks.append((mark.id, time.monotonic() - began))
            except StoreError as error:
                refused.append(error)

    (thread := threading.Thread(target=make_marks)).start()
    time.sleep(1)
    before = {mark for mark, _ in marks}
    secret = {"passphrase": "only a benchmark"}
    try:
        out = folder / "backup.zip"
        timed("Encrypted backup, under load", folder / "state", "backup", out=out, **secret)
    finally:
        stop.set()
        thread.join()
    timed("Its restore", folder / "restored", "restore", file=out, **secret)
    with appliance(folder / "restored").wearers.store(WEARER).open() as tables:
        restored = {mark.id for mark in tables.marks()}
    print(
        f"\n{len(before & restored)} of the {len(before)} marks acknowledged before the backup "
        f"were restored. {len(marks) - len(before)} were made meanwhile, and {len(refused)} "
        f"refused; the slowest took {max(wait for _, wait in marks):.2f} s."
    )
    return bool(before) and before <= restored and not refused


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave all that it makes here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        store = build(state := folder / "state", arguments.days)
        print(f"A store of {arguments.days} full days, {store.size / 1e6:.0f} MB.\n")
        print("| | Time | CPU time | Peak memory |\n|---|---|---|---|")
        days = arguments.days + 1  # they begin within a day, and end within today
        out = folder / "report.html"
        seconds = timed("Report", state, "report", wearer=WEARER, days=days, out=out)
        timed("Personal data", state, "personal_data", wearer=WEARER, out=folder / "data.csv")
        whole = backup_under_load(store, folder)
    if seconds >= REPORT_LIMIT_SECONDS:
        print(f"The report took over its {REPORT_LIMIT_SECONDS} s of CPU.")
    return 0 if whole and seconds < REPORT_LIMIT_SECONDS else 1


if __name__ == "__main__":
    sys.exit(main())
