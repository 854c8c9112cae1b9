"""The steps by which an appliance's wearers move to a base unit."""

import json
import shutil

from emoedge.actions.context import local_context
from emoedge.cli.main import main
from emoedge.config.settings import AddedDevice, Settings, read_settings, write_settings
from tests.support.daemon import write_config
from tests.support.needs import ROOT

STORED = ROOT / "tests/promises/v1"


def test_wearers_bring_their_history_pause_and_headband(tmp_path, monkeypatch, capsys):
    config = write_config(tmp_path / "emoedge.toml", sink={"page": {}})

    def on(unit, *arguments):
        monkeypatch.setenv("EMOEDGE_STATE_DIR", str(tmp_path / unit))
        assert main([*map(str, arguments), "--config", str(config)]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    shutil.copytree(STORED / "state/wearers", tmp_path / "old/wearers")
    for unit, end in (("old", "01"), ("base", "02")):
        headband = AddedDevice(id=f"muse-{end}", address=f"00:55:DA:00:00:{end}")
        write_settings(tmp_path / unit, Settings(devices=(headband,)))
    on("base", "wearer", "enrol", "muse-02")
    on("old", "wearer", "assign", "muse-01", "ada")
    on("old", "wearer", "pause", "ada")
    on("old", "wearer", "data", "ada", tmp_path / "before.csv")
    on("old", "backup", tmp_path / "old.zip")
    on("base", "restore", tmp_path / "old.zip")
    people = {one["wearer"]: one["paused"] for one in on("base", "wearer", "list")}
    assert people == {"ada": True, "muse-02": False}
    assert local_context(config).wearers_by_device()["muse-01"] == "ada"
    on("base", "wearer", "data", "ada", tmp_path / "after.csv")
    before, after = ((tmp_path / f"{name}.csv").read_text() for name in ("before", "after"))
    assert before.count("\n") > 10
    assert after.count("\n") == before.count("\n")
    assert {one.id for one in read_settings(tmp_path / "base").devices} == {"muse-01", "muse-02"}
