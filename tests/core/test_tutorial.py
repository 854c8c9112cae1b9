import os
import re
import subprocess

from tests.support.needs import BIN, ROOT

TUTORIAL = (ROOT / "docs/plugins.md").read_text()


def test_the_tutorial_works_as_written(tmp_path, broker, subscriber):
    files = dict(re.findall(r"Save this as `(.+?)`.*?```\w+\n(.*?)```", TUTORIAL, re.S))
    *steps, last = re.search(r"```sh\n(.*?)```", TUTORIAL, re.S)[1].splitlines()
    assert sum(text.count("\n") for text in files.values()) + len(steps) + 1 < 50
    (folder := tmp_path / "empty").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text.replace("1883", str(broker.port)))
    site = str(tmp_path / "site")  # so that the package stays out of the tests' environment
    steps = [step.replace("pip install", f"pip install --target {site}") for step in steps]
    env = {"PATH": f"{BIN}:{os.environ['PATH']}", "PYTHONPATH": site}
    shell = {"shell": True, "cwd": folder, "env": os.environ | env}
    for step in steps:
        subprocess.run(step, check=True, **shell)
    with subprocess.Popen(f"exec {last}", **shell) as daemon:
        try:
            state = subscriber.next_state(lambda state: state["reason"] is None)
        finally:
            daemon.terminate()
    assert state["model"] == {"name": "centroid", "basis": "simulated"}

    (folder / "test_it.py").write_text(re.findall(r"```python\n(.*?)```", TUTORIAL, re.S)[-1])
    subprocess.run("pytest -q test_it.py", check=True, **shell)
