"""Any order of requests, through any door of two appliances, keeps each second and each mark once,
and only for whom it was meant."""

import contextlib
import io
import itertools
import json
import os
import tempfile
import time
import urllib.error
import urllib.request
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    rule,
    run_state_machine_as_test,
)

from emoedge.actions.context import local_context
from emoedge.api import Access, EmoedgeError
from emoedge.cli.main import main
from tests.support.appliance import Appliance, manual, numbered_second, serial_of
from tests.support.broker import free_port
from tests.support.commands import wait_until

IN_FILE, ADDED = "a", "b"  # a manager added the second, and can remove it
NAMES = ("ann", ADDED, "cy")  # both appliances use them, each for other people
SECONDS = 3  # of which the first two may be dropped, as doubtful

sites = st.sampled_from([0, 1])
devices = st.sampled_from([IN_FILE, ADDED])
names = st.sampled_from(NAMES)
remote_doors = st.sampled_from(["mqtt", "page"])
doors = st.sampled_from(["command", "command with --config", "mqtt", "page"])
serials = itertools.count()


@dataclass(eq=False)
class Person:
    """Someone who is enrolled, and what ought to be kept of them."""

    identity: str
    may_keep: set = field(default_factory=set)
    must_keep: set = field(default_factory=set)
    notes: list = field(default_factory=list)


@dataclass
class Tap:
    """A mark that a phone has yet to send, or will send again."""

    site: "Site"
    device: str
    name: str
    person: Person
    tapped: float
    note: str
    changes: int
    reply: dict | None = None


class Site:
    """An appliance and its doors, beside what ought to be true of it, in the plainest terms."""

    def __init__(self, folder, port, subscriber):
        folder = Path(tempfile.mkdtemp(dir=folder))
        self.node, self.page, self.subscriber = folder.name, free_port(), subscriber
        self.state_dir = folder / "state"
        sinks = {
            "mqtt": {"port": port, "discovery": "off"},
            "page": {"port": self.page, "codes": True},
        }
        headband = manual(IN_FILE, wearer="ann")
        headband["options"]["address"] = IN_FILE
        self.appliance = Appliance(
            folder, headband, node=self.node, sink=sinks, state_dir=self.state_dir
        )
        access = Access(self.state_dir)
        self.key = access.redeem(access.invite("Office", "manager"))[0]
        self.wearer = {IN_FILE: "ann", ADDED: ADDED}  # None for a guest
        self.in_service, self.paused_names, self.paused_devices = [IN_FILE], set(), set()
        self.people, self.running, self.changes = {}, False, 0

    def start(self):
        presence = f"emoedge/{self.node}/availability"
        wait_until(lambda: self.subscriber.last(presence) != "online")
        self.appliance.start(len(self.in_service))
        wait_until(lambda: self.subscriber.last(presence) == "online")
        self.running = True

    def stop(self):
        if self.running:
            self.appliance.stop()
        self.running = False

    def manage(self, action, **arguments):
        return self.appliance.supervisor.manage(action, arguments).result(60)

    @contextlib.contextmanager
    def terminal(self):
        plugins = mock.patch(
            "emoedge.actions.context.installed_plugins", return_value=self.appliance.registry
        )
        with plugins, mock.patch.dict(os.environ, EMOEDGE_STATE_DIR=str(self.state_dir)):
            yield

    def ask(self, door, device, action, wearer, **more):
        """The reply, or None for a refusal."""
        if door.startswith("command") or not self.running:
            words = ["wearer", action, *[device] * (action == "assign"), wearer]
            words += ["--config", str(self.appliance.config)] * door.endswith("--config")
            words += ["--note", more["note"]] if "note" in more else []
            out = io.StringIO()
            with self.terminal(), contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
                status = main(words + ["--yes"] * (action == "withdraw"))
            return None if status else {"printed": out.getvalue()}
        if door == "mqtt":
            return self.subscriber.request(device, action, self.node, wearer=wearer, **more).get(
                "data"
            )
        path = "manager" if action == "withdraw" else f"devices/{device}"
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.page}/api/{path}/{action}",
            json.dumps({"wearer": wearer, **more}).encode(),
            {"Content-Type": "application/json", "Authorization": f"Bearer {self.key}"},
        )
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request
            ) as reply:
                return json.load(reply)
        except urllib.error.HTTPError:
            return None

    def named_wearer(self, device):
        return self.wearer[device] if device in self.in_service else None

    def is_paused(self, device):
        return device in self.paused_devices or self.wearer[device] in self.paused_names

    def withdrew(self, name):
        self.paused_names.add(name)
        self.people.pop(name, None)
        with self.terminal():
            now = local_context(self.appliance.config).wearers_by_device()
        for device in [device for device, wearer in self.wearer.items() if wearer == name]:
            self.paused_devices.add(device)
            assert now[device] == name or now[device].startswith("guest-")
            self.wearer[device] = name if now[device] == name else None

    def number(self, device):
        serial, person = next(serials), self.people.get(self.wearer[device])
        if person and not self.is_paused(device):
            person.may_keep.add(serial)
        return serial

    def send_without_waiting(self):
        """These seconds are on their way while the request is answered."""
        for device in self.in_service if self.running else ():
            self.appliance.send(device, numbered_second(self.number(device)))

    def wear(self):
        if not self.running:
            return
        for device in self.in_service:
            self.appliance.catch_up(device)
            numbers = [self.number(device) for _ in range(SECONDS)]
            states = self.appliance.wear(device, map(numbered_second, numbers))
            assert {state.reason == "paused" for state in states} == {self.is_paused(device)}
            if (person := self.people.get(self.wearer[device])) and not self.is_paused(device):
                person.must_keep.add(numbers[-1])
        self.check()

    def check(self):
        with self.terminal():
            context = local_context(None)
        context.flush()
        assert context.wearers.ids() == sorted(self.people)
        for name, person in self.people.items():
            store = context.wearers.store(name)
            kept = [serial_of(de) for _, _, one in store.replay() for de in one.seconds["de"]]
            assert person.must_keep <= set(kept) <= person.may_keep
            with store.open() as tables:
                assert tables.person == person.identity
                assert len(kept) == len(set(kept)) == tables.minutes(0).total()
                assert [mark.note for mark in tables.marks()] == person.notes


class Ward(RuleBasedStateMachine):
    def __init__(self, folder, port, subscriber, clock):
        super().__init__()
        self.folder, self.clock, self.taps, self.granted = folder, clock, [], []
        self.sites = [Site(folder, port, subscriber) for _ in range(2)]
        for at, site in enumerate(self.sites):
            site.start()
            self.remove_or_add_headband(at)
            self.enrol(at, "mqtt", IN_FILE)
            self.tap_while_the_link_is_down(at, IN_FILE)

    def teardown(self):
        for site in self.sites:
            site.stop()
        self.clock.step(-self.clock.stepped)

    def change(self, site, door, device, action, name):
        """A request that must be granted. It may come again at any later time."""
        request = (device, action, name, f"request-{next(serials)}")
        site.changes += action in ("assign", "pause")
        assert site.ask(door, *request[:3], request_id=request[3])
        if site.running and not door.startswith("command"):
            self.granted.append((site, door, *request))

    @rule(at=sites, door=doors, device=devices)
    def enrol(self, at, door, device):
        if name := (site := self.sites[at]).named_wearer(device):
            self.change(site, door, device, "enrol", name)
            listed = {one["wearer"]: one["person"] for one in site.manage("wearers")["wearers"]}
            site.people.setdefault(name, Person(listed[name]))
            site.wear()

    @rule(at=sites, door=doors, device=devices, name=names)
    def assign(self, at, door, device, name):
        if device in (site := self.sites[at]).in_service:
            site.send_without_waiting()
            self.change(site, door, device, "assign", name)
            site.wearer = {d: None if w == name else w for d, w in site.wearer.items()}
            site.wearer[device] = name
            if site.is_paused(device):
                site.paused_names.add(name)
            site.wear()

    @rule(at=sites, door=remote_doors, device=devices, name=names)
    def assign_someone_else_under_a_name_in_use(self, at, door, device, name):
        site = self.sites[at]
        if device in site.in_service and name in (*site.people, *site.wearer.values()):
            assert not site.ask(door, device, "assign", name, same=False)
            site.wear()

    @rule(at=sites, door=doors, device=devices, pausing=st.booleans())
    def pause(self, at, door, device, pausing):
        if name := (site := self.sites[at]).named_wearer(device):
            site.send_without_waiting()
            self.change(site, door, device, "pause" if pausing else "resume", name)
            change = set.add if pausing else set.discard
            change(site.paused_names, name), change(site.paused_devices, device)
            site.wear()

    @rule(at=sites, door=doors, device=devices)
    def mark(self, at, door, device):
        if name := (site := self.sites[at]).named_wearer(device):
            granted = site.ask(door, device, "mark", name, note=(note := f"note {next(serials)}"))
            # A pause that has lasted less than the mark's 30 s refuses none.
            assert bool(granted) == (name in site.people) or (
                not granted and site.is_paused(device)
            )
            if granted:
                site.people[name].notes.append(note)
            site.wear()

    @rule(at=sites, device=devices)
    def tap_while_the_link_is_down(self, at, device):
        name = (site := self.sites[at]).named_wearer(device)
        if name in site.people and not site.is_paused(device):
            tapped = time.time() - self.clock.stepped
            self.taps.append(
                Tap(
                    site,
                    device,
                    name,
                    site.people[name],
                    tapped,
                    f"tap {next(serials)}",
                    site.changes,
                )
            )

    @rule(door=remote_doors)
    def send_the_taps_late_or_again(self, door):
        for tap in self.taps[-4:]:
            self.send(tap, door)
        for site in self.sites:
            site.wear()

    def send(self, tap, door):
        site, at = tap.site, tap.tapped + self.clock.stepped
        if tap.device not in site.in_service:
            return
        meant = {"at": at, "note": tap.note, "person": tap.person.identity}
        reply = site.ask(door, tap.device, "mark", tap.name, request_id=tap.note[4:], **meant)
        still_here = site.people.get(tap.name) is tap.person
        if tap.reply:
            assert reply in (tap.reply, None)
        elif reply:
            assert still_here
            assert datetime.fromisoformat(reply["end"]).timestamp() == pytest.approx(at, abs=1)
            tap.person.notes.append(tap.note)
            tap.reply = reply
        else:  # only if it is no longer sure whom it was for, or that they were measured
            assert not (still_here and tap.changes == site.changes)

    @rule(which=st.integers(0, 20))
    def repeat_a_request(self, which):
        site, door, device, action, name, request_id = self.granted[-1 - which % len(self.granted)]
        if device in site.in_service:
            site.ask(door, device, action, name, request_id=request_id)
            site.wear()

    @rule(at=sites, door=doors, device=devices)
    def withdraw(self, at, door, device):
        if name := (site := self.sites[at]).named_wearer(device):
            site.send_without_waiting()
            self.change(site, door, device, "withdraw", name)
            site.withdrew(name)
            site.wear()

    @rule(at=sites)
    def remove_or_add_headband(self, at):
        if ADDED in (site := self.sites[at]).in_service:
            site.manage("remove_device", id=ADDED)
            site.in_service.remove(ADDED)
        else:
            wanted = {} if (site.state_dir / "devices" / ADDED).exists() else {"id": ADDED}
            site.appliance.unplug(ADDED)
            assert site.manage("add_device", address=ADDED, **wanted)["id"] == ADDED
            site.in_service.append(ADDED)
            site.appliance.wait_for_sources(2)
        site.wear()

    @rule(at=sites, which=st.integers(0, 2))
    def move(self, at, which):
        here, there = self.sites[at], self.sites[1 - at]
        if not here.people:
            return
        name = arriving = sorted(here.people)[which % len(here.people)]
        person, paused, file = (
            here.people[name],
            name in here.paused_names,
            self.folder / "move.zip",
        )
        here.manage("backup", out=file, wearer=name)
        here.manage("withdraw", wearer=name)
        here.withdrew(name)
        try:
            reply = there.manage("restore", file=file, replace=True)
        except EmoedgeError as refusal:
            assert refusal.code == "restore_namesake"  # noqa: PT017
            reply = there.manage("restore", file=file, rename=(arriving := f"new-{next(serials)}"))
        assert arriving not in there.people
        there.people[arriving] = person
        assert arriving in reply["paused"] or not (paused or arriving in there.paused_names)
        there.paused_names.update(reply["paused"])
        here.wear(), there.wear()

    @rule(seconds=st.sampled_from([-400 * 86_400, -3600, 90, 9 * 3600, 800 * 86_400]))
    def step_the_clock(self, seconds):
        for site in self.sites:
            site.send_without_waiting()
        self.clock.step(seconds)
        for site in self.sites:
            site.appliance.reload()  # which does the chores, and so the deleting
            site.wear()

    @rule(
        at=sites,
        door=doors,
        device=devices,
        name=names,
        meanwhile=st.sampled_from(["", "assign", "pause", "withdraw"]),
    )
    def restart(self, at, door, device, name, meanwhile):
        self.sites[at].stop()
        if meanwhile:
            more = {"assign": [name], "pause": [True]}.get(meanwhile, [])
            getattr(self, meanwhile)(at, door, device, *more)
        self.sites[at].start()
        self.sites[at].wear()


def test_no_second_or_mark_is_kept_for_a_paused_or_wrong_person_or_lost_or_doubled(
    tmp_path, broker, subscriber, monkeypatch, clock
):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")
    for module in ("config.setup", "actions.devices"):
        monkeypatch.setattr(f"emoedge.{module}.SOURCE", "manual")
    run_state_machine_as_test(
        lambda: Ward(tmp_path, broker.port, subscriber, clock),
        settings=settings(
            max_examples=int(os.environ.get("EMOEDGE_TEST_EXAMPLES", 4)),
            stateful_step_count=40,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
