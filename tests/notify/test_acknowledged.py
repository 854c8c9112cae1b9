"""What the sink takes for an open need."""

from dataclasses import replace

import pytest

from emoedge.api import Health, NotifyOptions, WearerInfo
from emoedge_plugins.sinks.notify import delivery, sink
from tests.support.commands import wait_until
from tests.support.page import roster


def test_what_is_acknowledged_over_or_removed_is_not_repeated(tmp_path, monkeypatch):
    class Appliance:
        node, state_dir = "test", tmp_path

    sent = []
    monkeypatch.setattr(sink, "_LOOK_SECONDS", 0.005)
    monkeypatch.setattr(sink, "_STARTING_SECONDS", 0)
    monkeypatch.setattr(delivery, "send", lambda _options, _url, _title, body, _: sent.append(body))
    options = NotifyOptions(urls=("json://127.0.0.1",), repeat_minutes=1e-6, repeats=3)
    notify = sink.NotifySink(options, Appliance())
    seen = {"kind": "distress", "since": "then", "acknowledged": {"by": None, "time": "now"}}
    notify.publish(roster(origin="simulated"))
    notify.publish(Health("one", {"attention": [seen, {"kind": "band_off", "since": "then"}]}))
    notify.publish(Health("removed", {"attention": [{"kind": "disk", "since": "then"}]}))
    notify.start()
    wait_until(lambda: len(sent) == 4)
    (file,) = wait_until(lambda: list(tmp_path.glob("notified/*.json")))
    notify.publish(Health("one", {"attention": []}))
    wait_until(lambda: file.read_text() == "{}")
    notify.close()
    line = "one: the headband is not being worn. (This is no live signal.)"
    assert sent == [line] + [f"Still open: {line}"] * 3


@pytest.mark.parametrize(
    ("wearer", "headband", "shown"),
    [
        ("Ed", "Bed 3", True),
        ("Frau de Vries", "Garden room", True),
        ("Rose", "Roses Zimmer", False),
        ("佐藤", "佐藤さんの部屋", False),
    ],
)
def test_a_headbands_name_is_withheld_only_if_it_holds_its_wearers(wearer, headband, shown):
    info = replace(*roster().devices, name=headband, wearer=WearerInfo("w1", wearer, True))
    assert sink._name(info) == (headband if shown else "one")
