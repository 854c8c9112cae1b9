"""Attention in a real daemon: over a restart, and for a consent that is due."""

import numpy as np
import pytest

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
    assert attention.AttentionFile(appliance.supervisor.state_dir).needs_of("a") == {}


@pytest.mark.parametrize("content", ["", "[]", '{"a": 1}', '{"a": {"band_lost": "then"}}'])
def test_a_damaged_memory_is_none(tmp_path, content):
    (tmp_path / "attention.json").write_text(content)
    assert attention.AttentionFile(tmp_path).needs_of("a") == {}


def test_a_consent_that_is_due_asks_for_attention_until_it_is_renewed(tmp_path):
    with Appliance(tmp_path, manual("a")) as appliance:
        for review_on, kinds in (("2020-01-01", ["consent_due"]), ("2999-01-01", [])):
            appliance.ask("a", "enrol", consent={"by": "A", "basis": "own", "review_on": review_on})
            appliance.wear("a", map(numbered_second, range(2)))
            wait_until(lambda kinds=kinds: [one["kind"] for one in needs(appliance) or ()] == kinds)
