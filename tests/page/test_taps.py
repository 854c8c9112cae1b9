"""200 taps in Chromium, through a faulty link to two daemons that restart and hand over."""

import json
import random
import signal
import time
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import pytest

from emoedge.access import Access
from tests.support.broker import free_port
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.faulty_link import STALL_SECONDS, FaultyLink
from tests.support.page import Stage
from tests.support.records import appliance

TAPS, SEED = 200, 20
HEADBANDS = {  # its appliance, and who takes turns to wear it
    "Room A": ("down", "a", ("rose", "ivy")),
    "Room B": ("down", "b", ("fern", "moss")),
    "Room C": ("up", "c", ("oak", "elm")),
}
BUTTONS = {"good": "Mark a good moment", "distress": "Mark distress"}
# The phone's clock is 37 minutes fast. Each tap is noted with its true time, and with the name
# that the screen gave for it.
WITNESS = """{
    const trueTime = Date.now;
    Date.now = () => trueTime() + 37 * 60_000;
    document.addEventListener("click", ({ target }) => {
        if (!target.closest("#marking")) return;
        const [, name] = document.body.innerText.match(/Your taps still mean (\\w+)/)
            ?? document.getElementById("place").textContent.match(/Worn by (\\w+)/);
        sessionStorage.tap = JSON.stringify({ time: window.tappedAt, wearer: name });
    });
    document.addEventListener("click", () => (window.tappedAt = trueTime() / 1000), true);
}"""
REFUSED = """() => [...document.querySelectorAll("#unsent .failed")].map((row) => ({
    text: row.innerText, ...JSON.parse(localStorage[`emoedge-outbox-1:${row.dataset.key}`]) }))"""


class Unit(Daemon):
    """A daemon with a page, and a manager's key to it."""

    fetch = Stage.fetch

    def __init__(self, folder, node, broker):
        self.port, self.state_dir = free_port(), folder / node
        devices = [
            simulated(device, speed=1, name=name, wearer=wearers[0])
            for name, (unit, device, wearers) in HEADBANDS.items()
            if unit == node
        ]
        page = {"port": self.port, "codes": True, "ward": True}
        options = {"node": node, "state_dir": self.state_dir, "sink": {"page": page}}
        super().__init__(folder, *devices, port=broker.port, **options)
        self.context, self.access = appliance(self.state_dir), Access(self.state_dir)
        self.wearers = [one for unit, _, some in HEADBANDS.values() if unit == node for one in some]
        for wearer in self.wearers:
            self.context.wearers.enrol(wearer)
        self.key = self.access.redeem(self.access.invite("Office", "manager"))[0]

    def is_up(self):
        with suppress(OSError):
            return bool(self.fetch("/api/devices", key=self.key).json["devices"])

    def marks(self):
        for wearer in self.wearers:
            with self.context.wearers.store(wearer).open() as tables:
                yield from ((one.end, wearer, one.label, one.note, True) for one in tables.marks())


@pytest.mark.standalone
@pytest.mark.timeout(1500)
def test_each_tap_is_one_mark_on_the_right_person_in_time_or_a_refusal_on_the_screen(
    tmp_path, broker, phone, monkeypatch
):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")  # each has its own
    chance, taps, happened = random.Random(SEED), [], Counter()
    turns = {name: [(0.0, 0.0, wearers[0])] for name, (_, _, wearers) in HEADBANDS.items()}
    units = {node: Unit(tmp_path, node, broker) for node in ("down", "up")}
    room = "Room A"

    def tap():
        label, note = chance.choice(list(BUTTONS)), None
        if chance.random() < 0.25:
            phone.tap("Note or earlier", label.capitalize())
            phone.type("Note", note := f"note {len(taps)}")
            phone.tap("Save the mark")
        elif chance.random() < 0.1:
            phone.double_tap(BUTTONS[label], chance.uniform(0.15, 0.4))
            happened["double taps"] += 1
        else:
            phone.tap(BUTTONS[label])
        seen = json.loads(phone.run("() => sessionStorage.tap"))
        taps.append(SimpleNamespace(**seen, label=label, note=note, room=room))

    def hand_over():
        node, device, wearers = HEADBANDS[room]
        wearer, asked = wearers[len(turns[room]) % 2], time.time()
        done = units[node].fetch(
            f"/api/devices/{device}/assign", {"wearer": wearer}, units[node].key
        )
        assert done.status == 200, done.text
        turns[room].append((asked, time.time(), wearer))
        tap()  # on a screen that still shows the last wearer
        phone.tap(f"Go on with {wearer}")

    def restart():
        unit = units[chance.choice(["down", HEADBANDS[room][0]])]
        tap()  # it may be under way
        unit.stop(chance.choice([signal.SIGTERM, signal.SIGKILL]))
        tap()
        unit.start()
        tap()
        wait_until(unit.is_up, 120, 0.2)

    def walk_on():
        nonlocal room
        phone.tap("Back to the ward", room := chance.choice(list(HEADBANDS)))

    events = {hand_over: 8, restart: 4, walk_on: 12, phone.page.reload: 5, tap: 71}
    with units["down"], units["up"], FaultyLink(units["down"].port, SEED) as link:
        wait_until(lambda: all(unit.is_up() for unit in units.values()), 120, 0.2)
        phone.page.add_init_script(WITNESS)
        phone.open(f"{link.url}?device=a#code={units['down'].access.invite('Day shift', 'carer')}")
        phone.find(BUTTONS["good"])
        link.is_faulty = True
        while len(taps) < TAPS:
            (event,) = chance.choices(list(events), list(events.values()))
            event = event if len(taps) < TAPS - 3 else tap
            phone.find(BUTTONS["good"])
            event()
            happened[event.__name__] += 1
        wait_until(lambda: "Waiting to be sent" not in phone.text(), 600, 0.5)
        phone.page.wait_for_timeout(1000 * (STALL_SECONDS + 2))  # for the last late repeats
        refused = phone.run(REFUSED)
        ends = [mark for unit in units.values() for mark in unit.marks()]

    for one in refused:
        wearer, note = one["target"]["wearer"], one["body"].get("note")
        assert f"for {wearer}" in one["text"]
        assert (note or "") in one["text"]
        ends.append((one["at"]["time"] / 1000, wearer, one["body"]["label"], note, False))
    assert len(ends) == len(taps) == TAPS
    errors = []
    for made, (end, *what, is_saved) in zip(
        taps, sorted(ends, key=lambda one: one[0]), strict=True
    ):
        assert what == [made.wearer, made.label, made.note]
        errors.append(abs(end - made.time))
        if is_saved:  # they had the headband then, give or take the error and the handover's length
            before = [who for _, done, who in turns[made.room] if done <= end][-1]
            after = [who for asked, _, who in turns[made.room] if asked <= made.time][-1]
            assert made.wearer in (before, after)
    reasons = Counter(one["failure"]["refusal"]["code"] for one in refused)
    print(
        f"\n{TAPS - len(refused)} saved, refused: {dict(reasons)}; worst time {max(errors):.3f} s"
    )
    print(dict(happened), dict(link.fates))
    assert max(errors) < 1
    assert reasons.keys() <= {"wearer_changed", "mark_before_handover"}
    assert all(happened[event.__name__] for event in events)
    assert min(link.fates.values()) > 0
