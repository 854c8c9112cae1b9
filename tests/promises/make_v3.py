"""Writes v3/ anew, from simulated data: `python -m tests.promises.make_v3`.

Run it after a change to a format that is not yet released. Delete it at the release.
"""

import json
import os
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from emoedge.actions.context import local_context
from emoedge.api import Access
from emoedge.config.home import Home, write_home
from emoedge.recordings import Recording
from emoedge.recordings.edf_writing import write_edf
from emoedge.wearers.storage.marks import Mark
from tests.promises.test_third_formats import V3, what_it_holds
from tests.support.appliance import Appliance, manual
from tests.support.commands import replay, run
from tests.support.restless import Restless, learn_distress
from tests.support.wearers import MUSE

CONSENT = {"by": "Her son", "basis": "representative", "review_on": "2999-01-01"}
WEAR = Restless(muscle=60, spells=[(35, 60)], seconds=60, seed=1)


def use(appliance):
    """A little of everything that leaves a trace in the state folder."""

    def manage(action, **arguments):
        return appliance.supervisor.manage(action, arguments).result(60)

    seconds = [np.array(chunk.eeg) for chunk in WEAR.chunks()]
    appliance.ask("one", "assign", wearer="ada")
    appliance.ask("one", "enrol", consent=CONSENT, name="佐藤 花子")
    manage("shadow", wearer="ada", model="asymmetry")
    appliance.ask("one", "start_activity", activity="music")
    for second in seconds[:50]:
        appliance.wear("one", [second])
        time.sleep(0.1)  # the shadow loads and runs on a thread of its own
    manage("keep_raw", wearer="ada", consent=CONSENT)
    appliance.wear("one", seconds[50:])
    appliance.ask("one", "end_activity")
    mark = appliance.ask("one", "mark", label="distress", note="Müde", request_id="example")
    appliance.ask("one", "mark", label="ordinary", by="carer 1", activities=["music"])
    manage("start_study", wearer="ada")
    manage("end_study", wearer="ada")
    for action in ("pause", "resume", "pause"):
        appliance.ask("one", action)
    appliance.ask("two", "assign", wearer="bo")
    appliance.ask("two", "enrol")
    appliance.ask("two", "withdraw", wearer="bo")
    for number, address in enumerate(("00:55:DA:00:00:01", "00:55:DA:00:00:02")):
        manage("add_device", address=address, name=f"Room {12 + number}")
    manage("set_pulse", id="muse-0001", pulse=True)
    manage("remove_device", id="muse-0002")
    return mark


def main():
    with tempfile.TemporaryDirectory() as name:
        state = Path(name) / "state"
        os.environ["EMOEDGE_STATE_DIR"] = str(state)
        os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={name}/no-bus"
        wearers = local_context(None).wearers
        assert learn_distress(wearers, Restless(muscle=60))["promoted"]
        with wearers.store("ada").open(write=True) as tables:
            tables.add_mark(replace(tables.undo(None), extra={"rater": "2"}))
            tables.add_mark(
                Mark("neutral", time.time() - 925, time.time() - 900, kind="guided", session=7)
            )
            tables.remove_damaged({1})
            bundle = tables.personal_bundle()
        write_home(state, Home(zone="Asia/Tokyo", activities=("music",), history_days=400))
        with Appliance(name, *(manual(one, "simulated") for one in ("one", "two"))) as appliance:
            mark = use(appliance)
        access = Access(state)
        key = access.redeem(access.invite("Office", "manager"))[0]
        shutil.rmtree(V3, ignore_errors=True)
        shutil.copytree(state, V3 / "state", ignore=shutil.ignore_patterns("run", "tmp"))
        run("emoedge", "backup", V3 / "backup.zip")
        (V3 / "personal.emomodel").write_bytes(bundle.to_bytes())
        with (V3 / "recording.edf").open("wb") as file:
            write_edf(
                Recording(Path("simulated"), replace(MUSE, origin="simulated"), None, WEAR.chunks),
                file,
            )
        said = replay(V3 / "recording.edf", "--model", V3 / "personal.emomodel")
        expected = {
            "states": [{k: v for k, v in one.items() if k != "time"} for one in said[29::30]],
            "wearer": what_it_holds(wearers.store("ada")),
            "first_reply": mark,
            "phone_key": key,
        }
        (V3 / "expected.json").write_text(json.dumps(expected, indent=1, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    main()
