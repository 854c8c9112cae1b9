"""docs/pilot.md, as it is written, on a running daemon. Its wear and answers are made up."""

import json
import os
import re
import subprocess
import time

from emoedge.wearers.storage.folder import Wearers
from tests.support.commands import run, wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.needs import BIN
from tests.support.stored_wear import THETA, Wear
from tests.support.study import add_answers
from tests.support.walkthroughs import section


def test_a_pilot_goes_from_marks_to_a_model_in_use(tmp_path, state_dir, broker, subscriber):
    store = Wearers(state_dir).enrol("rose")
    for days_ago in (4, 3, 2):
        wear = Wear(spells=6, seed=days_ago, began=time.time() - days_ago * 86_400)
        wear.take(6, THETA, "distress")
        wear.into(store, "simulated")
    daemon = Daemon(tmp_path, simulated(speed=10, wearer="rose"), port=broker.port)

    def step(number):
        """What each of its commands printed. The installed command adds the configuration."""
        commands = re.search(r"```sh\n(.*?)```", section("docs/pilot.md", f"{number}\\."), re.S)[1]
        sudo = f'sudo() {{ "$@" --config {daemon.config}; }}'
        env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
        return [
            subprocess.check_output(f"{sudo}; {line}", shell=True, cwd=tmp_path, env=env, text=True)
            for line in commands.splitlines()
        ]

    def shadow_has_run():
        (shadow,) = json.loads(run("emoedge", "wearer", "compare", "rose").stdout)["shadows"]
        assert shadow["problem"] is None
        return shadow["hours"]

    with daemon:
        subscriber.next_state()
        step(1)
        subscriber.next_state(lambda state: state["model"]["basis"] == "personal")
        step(2)
        subscriber.next_state(lambda state: state["reason"] == "study")
        add_answers(store, origin="simulated")
        (study,) = json.loads(step(3)[0])["wearers"][0]["studies"]
        assert [one["outcome"] for one in study["verdicts"]] == ["works"]
        assert "It works for distress." in (tmp_path / "rose.html").read_text()
        assert step(4)[-1] == "works\n"
        compared, _ = step(5)
        assert "days held out" in compared
        assert "forest less linear" in compared
        step(6)
        wait_until(shadow_has_run, 120, pause=2)
        assert subscriber.next_state()["model"]["basis"] == "personal"
        assert [one["model"] for one in json.loads(step(7)[0])["shadows"]] == ["rose-linear"]
        subscriber.next_state(
            lambda state: state["model"]["name"] == "rose-linear" and state["probabilities"]
        )
