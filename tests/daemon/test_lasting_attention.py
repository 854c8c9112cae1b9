"""Attention in a real daemon: over a restart, and for a consent that is due."""

import numpy as np
import pytest

from emoedge.api import EmoedgeError
from emoedge.daemon import attention
from tests.support.appliance import Appliance, manual, numbered_second
from tests.support.commands import wait_until


def needs(appliance):
    return appliance.health("a").get("attention")


def test_a_need_outlasts_a_restart_with_its_time_until_it_is_over(tmp_path, monkeypatch):
    monkeypatch.setattr(attention, "_LASTING_SECONDS", 5)
    flat = np.zeros((256, 4))
    with Appliance(tmp_path, manual("a")) as appliance:
        appliance.wear("a", [flat] * 8)
        before = wait_until(lambda: needs(appliance))
        appliance.stop()
        appliance.heard.clear()
        appliance.start()
        appliance.wear("a", [flat])
        wait_until(lambda: appliance.health("a"))
        assert needs(appliance) == before
        appliance.wear("a", map(numbered_second, range(15)))
        wait_until(lambda: needs(appliance) == [])
    assert "since" not in (appliance.supervisor.state_dir / "attention.json").read_text()


@pytest.mark.parametrize(
    "content",
    ["", "[]", '{"devices": {"a": {"attention": [{"kind": "disk", "since": 1}]}}, "home": []}'],
)
def test_a_damaged_memory_is_none(tmp_path, state_dir, content):
    state_dir.mkdir(exist_ok=True)
    (state_dir / "attention.json").write_text(content)
    with Appliance(tmp_path, manual("a")) as appliance:
        appliance.wear("a", [numbered_second(0)])
        wait_until(lambda: needs(appliance) == [])


def test_someone_who_is_out_raises_nothing_until_they_are_back(tmp_path, monkeypatch):
    monkeypatch.setattr(attention, "_LASTING_SECONDS", 5)
    monkeypatch.setattr(attention, "_LEFT_SECONDS", 5)
    flat, worn = [np.zeros((256, 4))] * 8, list(map(numbered_second, range(15)))
    with Appliance(tmp_path, manual("a")) as appliance:
        away = appliance.ask("a", "set_away", reason="out", by="Night")["away"]
        appliance.wear("a", worn)  # on the way to the door
        appliance.stop()
        appliance.start()
        appliance.wear("a", flat)
        assert (appliance.health("a")["away"], appliance.events("attention")) == (away, [])
        appliance.wear("a", worn)
        wait_until(lambda: appliance.health("a")["away"] is None)
        appliance.wear("a", flat)
        (first,) = wait_until(lambda: needs(appliance))

        appliance.ask("a", "acknowledge", kind=first["kind"])
        appliance.wear("a", worn + flat)
        wait_until(lambda: needs(appliance) and needs(appliance)[0]["since"] != first["since"])
        with pytest.raises(EmoedgeError, match="needs no attention"):
            appliance.ask("a", "acknowledge", kind=first["kind"], since=first["since"])
        assert "acknowledged" not in needs(appliance)[0]


def test_a_consent_that_is_due_asks_for_attention_until_it_is_renewed(tmp_path):
    with Appliance(tmp_path, manual("a")) as appliance:
        for review_on, kinds in (("2020-01-01", ["consent_due"]), ("2999-01-01", [])):
            appliance.ask("a", "enrol", consent={"by": "A", "basis": "own", "review_on": review_on})
            appliance.wear("a", map(numbered_second, range(2)))
            wait_until(lambda kinds=kinds: [one["kind"] for one in needs(appliance) or ()] == kinds)
