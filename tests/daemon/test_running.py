import json
import random
import signal
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil
import pytest

from tests.support.broker import Subscriber
from tests.support.commands import refusal, replay, wait_until
from tests.support.daemon import Daemon, simulated, write_config
from tests.support.needs import real_data
from tests.support.plugins import install_plugin

JUMPING_CLOCK = """
import datetime, itertools, time
import emoedge.daemon.analysis

jumps = itertools.cycle([0] * 5 + [-3e8] * 5 + [3e8] * 5)
real = time.time


class Jumping(datetime.datetime):
    @classmethod
    def now(cls, zone=None):
        shift = next(jumps)
        time.time = lambda: real() + shift
        return cls.fromtimestamp(time.time(), zone)


emoedge.daemon.analysis.datetime = Jumping
"""


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def test_the_daemon_says_what_replay_says_and_keeps_a_gap(tmp_path):
    recording, out = real_data("story/01_rest.zip"), tmp_path / "states.jsonl"
    expected = replay(recording)
    device = {"id": "replay", "source": "replay", "options": {"path": recording, "speed": 50}}
    with Daemon(tmp_path, device, sink={"jsonl": {"path": out}}):
        wait_until(lambda: len(lines_of(out)) > len(expected))
    *live, after_the_end = lines_of(out)[: len(expected) + 1]
    assert [s | {"time": 0} for s in live] == [s | {"time": 0} for s in expected]
    assert sum(state["reason"] in ("no_signal", "packet_loss") for state in live) >= 10
    assert after_the_end["reason"] == "no_signal"
    assert abs(datetime.fromisoformat(live[0]["time"]) - datetime.now(UTC)).total_seconds() < 300


def test_a_looped_recording_goes_on(tmp_path, broker, subscriber):
    options = {"path": real_data("formats/muselsl.csv"), "speed": 50, "loop": True}
    with Daemon(tmp_path, {"id": "one", "source": "replay", "options": options}, port=broker.port):
        subscriber.next_state(lambda state: state["offset"] > 60)
    assert "no_signal" not in {state["reason"] for state in subscriber.states()}


def test_the_default_daemon_is_light(tmp_path, broker, subscriber):
    with Daemon(tmp_path, simulated(), port=broker.port) as daemon:
        subscriber.next_state(lambda state: state["offset"] > 20)
        resident = psutil.Process(daemon.process.pid).memory_info().rss
        loaded = Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert resident < 100e6
    assert [name for name in ("scipy", "sklearn", "tensorflow") if f"/{name}/" in loaded] == []


def test_a_jumping_wall_clock_costs_no_state(tmp_path, broker, subscriber):
    env = install_plugin(tmp_path, "jumping", JUMPING_CLOCK)
    with Daemon(tmp_path, simulated(), port=broker.port, env=env):
        subscriber.next_state(lambda state: state["offset"] > 35)
    states = [state for state in subscriber.states() if state["offset"] > 3]
    assert len({state["time"][:4] for state in states}) >= 3
    assert {state["reason"] for state in states} == {None}
    assert len(states) == states[-1]["offset"] - states[0]["offset"] + 1


def test_a_full_disk_under_one_sink_harms_no_other(tmp_path, broker, subscriber):
    out = tmp_path / "states.jsonl"
    with Daemon(tmp_path, simulated(), port=broker.port, sink={"jsonl": {"path": out}}) as daemon:
        wait_until(lambda: lines_of(out))
        (full := tmp_path / "full").symlink_to("/dev/full")
        full.replace(out)
        wait_until(lambda: "No space left" in daemon.log)
        offset = subscriber.next_state()["offset"]
        subscriber.next_state(lambda state: state["offset"] > offset + 10)
        out.unlink()
        wait_until(lambda: lines_of(out))
    assert daemon.log.count("No space left") == 1


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_it_starts_again_after_being_stopped_at_any_point(tmp_path, broker, subscriber, how):
    daemon, chance = Daemon(tmp_path, simulated(), port=broker.port), random.Random(0)
    for moment in (0.05, 0.3, 0.6):
        daemon.start()
        time.sleep(moment)
        daemon.stop(how)
    for _ in range(2):
        daemon.start()
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "online")
        for action in ["resume", "pause"] * 10:
            subscriber.client.publish(f"emoedge/test/one/request/{action}", "")
        time.sleep(chance.uniform(0, 0.03))
        assert daemon.stop(how) == (0 if how == signal.SIGTERM else -how)
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "offline")
    with Subscriber(broker.port) as later, daemon:
        later.next_state()
        later.request("one", "resume")
        later.next_state(lambda state: state["reason"] is None)
    assert "Traceback" not in daemon.log


def test_what_cannot_work_is_refused_at_the_start(tmp_path):
    config = tmp_path / "c.toml"
    assert "c.toml" in refusal("emoedge", "run", "--config", config)
    write_config(config, device=[{"id": "a", "source": "replay", "options": {"path": "gone.csv"}}])
    assert "gone.csv" in refusal("emoedge", "run", "--config", config)
    write_config(config, device=[simulated()], sink={"jsonl": {"path": "c.toml/x"}})
    assert "sink.jsonl" in refusal("emoedge", "run", "--config", config)
