import re
import subprocess
from itertools import islice
from urllib.request import ProxyHandler, build_opener

from emoedge.demo.display import format_state
from emoedge.models.bundle import Bundle
from emoedge.models.library import SHIPPED
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins
from emoedge_plugins.sources.simulator import Simulator, SimulatorOptions
from tests.support.commands import run
from tests.support.needs import BIN


def test_the_demo_shows_simulated_states_from_the_cnn_and_keeps_nothing(state_dir):
    done = run("emoedge", "demo", "--seconds", 6)
    lines = done.stdout.splitlines()
    assert [line.split()[:2] for line in lines] == [["simulated", str(n)] for n in range(1, 7)]
    assert "unknown (warming_up)" in lines[0]
    assert re.search(r"neutral +neutral +█", lines[-1])
    assert "simulated-cnn1d" in done.stderr
    assert "emoedge:" not in done.stderr
    assert not state_dir.exists()


def test_the_demos_script_shows_an_episode_of_each_mood():
    source = Simulator(SimulatorOptions())
    model = Model(Bundle.load(SHIPPED / "simulated-cnn1d.emomodel"), installed_plugins())
    pipeline, shown = Pipeline(source.info, model), []
    for scene, chunk in islice(source._seconds(), 100):
        (state,) = pipeline.push(chunk)
        shown += re.findall(
            r"(\w+) episode since (\d+)$", format_state(state.to_dict(), scene.mood)
        )
    (good, first), (bad, second) = dict.fromkeys(shown)
    assert (good, bad) == ("positive", "negative")
    assert 10 < int(first) < 30 < 56 < int(second) < 76


def test_the_demo_serves_the_page_and_stops_when_told():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([BIN / "emoedge", "demo"], **pipes) as demo:
        try:
            before = "".join(iter(lambda: re.sub("^simulated.*\n", "", demo.stdout.readline()), ""))
            with build_opener(ProxyHandler({})).open(re.search(r"http://\S+", before)[0]) as page:
                assert b"<html" in page.read()
        finally:
            demo.terminate()
    assert demo.returncode == 0
