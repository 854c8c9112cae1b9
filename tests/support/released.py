"""The released code, to run beside today's."""

import subprocess
import tomllib

from tests.support.needs import ROOT

RELEASED = "7868eed"


def released_environment(folder, commit=RELEASED):
    """Variables with which this environment's `emoedge` command runs the released code."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    plugins = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    (about := folder / "emoedge-0.1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: emoedge\nVersion: 0.1.0\n")
    lines = (f"{name} = {module}\n" for name, module in plugins["emoedge"].items())
    (about / "entry_points.txt").write_text("[emoedge]\n" + "".join(lines))
    return {"PYTHONPATH": f"{folder}:{folder}/plugins:{folder}/tools"}
