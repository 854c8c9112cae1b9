"""Made-up wearers with a history, built quickly, for tests and for tools/bench/exports.py."""

import hashlib
import json
import time
import zipfile
from html.parser import HTMLParser
from typing import get_type_hints

import numpy as np

from emoedge.actions import exports
from emoedge.actions.context import ApplianceContext
from emoedge.actions.requests import Request, ask_of_wearer
from emoedge.actions.table import ACTIONS
from emoedge.api import StreamInfo
from emoedge.contracts.options import parse_options
from emoedge.models.bundle import Bundle
from emoedge.registry import installed_plugins
from emoedge.wearers.storage.episodes import MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.marks import Mark, time_text
from emoedge.wearers.storage.store import PersonalModel
from emoedge.wearers.storage.stretches import Stretch, _record
from tests.support.needs import ROOT
from tests.support.replies import check_reply

V1 = ROOT / "tests/promises/v1"
STATES = ("other", "positive", "unknown")


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.markup, self.tags, self.attributes, self._parts = markup, set(), set(), []
        self.feed(markup.partition("</head>")[2])
        self.text = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()
        self._parts.append(" " * (tag not in ("bdi", "span", "b")))

    def handle_data(self, data):
        self._parts.append(data)


def appliance(state_dir, setup=None):
    return ApplianceContext(state_dir, installed_plugins(), setup)


def act(context, action, **arguments):
    perform = ACTIONS[action].perform if action in ACTIONS else getattr(exports, action)
    model = list(get_type_hints(perform).values())[1]
    reply = perform(context, parse_options(model, arguments))
    return check_reply(action, reply) if action in ACTIONS else reply


def withdraw(context, wearer):
    ask_of_wearer(context, Request.parse("withdraw", {"wearer": wearer}))


def add_signal(tables, start, minutes, origin="simulated", basis="personal", model=1):
    """Random features, which take as much room as real ones. A minute has three states."""
    random, channels = np.random.default_rng(int(start)), StreamInfo().channels
    seconds = np.zeros((minutes, 60), _record(len(channels)))
    seconds["after"], seconds["sound"] = np.arange(60), True
    seconds["state"] = [0] * 45 + [1] * 10 + [2] * 5
    seconds["de"] = random.normal(2, 0.5, seconds["de"].shape)
    stretches, counts = [], MinuteCounts()
    for index, minute in enumerate(range(int(start // 60), int(start // 60) + minutes)):
        stretches.append(
            Stretch(minute * 60 + 0.5, 0, 256, channels, STATES, seconds[index], origin)
        )
        for state, some in zip(STATES, (45, 10, 5), strict=True):
            counts[MinuteKey(minute, state, basis, origin, model)] = some
    tables.add_stretches(stretches)
    tables.add_minutes(counts)


def add_model(tables, made, **more):
    summary = {"time": time_text(made), "label": "positive", "moments": 12}
    test = {"moments": 12, "held_out_moments": 9, "found": 8, "other_episodes": 1, "listens": None}
    learnt = [{"label": label, **test} for label in ("positive", "distress")]
    summary |= {"balanced_accuracy": 0.78, "labels": ["positive", "distress"]}
    summary |= {"learnt": learnt, **more}
    tables.promote(PersonalModel(summary, 0), Bundle.load(V1 / "linear.emomodel"))


def add_consent(tables, by="Ada", basis="own", review_on=None):
    consent = {"time": time_text(time.time()), "by": by, "basis": basis, "review_on": review_on}
    tables.set_fact("consent", consent)


def add_day(tables, start, minutes, origin="simulated"):
    """Each hour has three episodes, and every second hour a mark with a note."""
    add_signal(tables, start, minutes, origin)
    activities = (("music",), ("visit", "tea"), ("washing",), ("music", "garden"))
    for index, at in enumerate(np.arange(start + 300, start + minutes * 60 - 300, 1200).tolist()):
        label = "distress" if index % 9 == 3 else "positive"
        review = ("right", None, "wrong", None, "right", "unsure", None)[index % 7]
        end = at + 40 + 50 * (index * 7 % 5)
        tables.add_episode(StoredEpisode(label, at, end, "personal", origin, 1, review))
        if index % 6 == 0 or index % 18 == 3:
            good = label == "positive"
            note = "Smiled, and hummed along." if good else "Pulled away; calmer after a while."
            did = activities[(0, 1, 3)[index // 6 % 3] if good else 2]
            label = "good" if good else label
            tables.add_mark(Mark(label, at, at + 30, note=note, by="carer 1", activities=did))


def enrol_with_history(context, wearer, minutes=30):
    store = context.wearers.enrol(wearer)
    with store.open(write=True) as tables:
        add_model(tables, time.time() - 86_400)
        add_consent(tables)
        add_day(tables, time.time() - minutes * 60 - 60, minutes)
    return store


def contents(store):
    """All that a store holds, but for the token of its enrolment."""
    with store.open() as tables:
        return [line for line in tables._db.iterdump() if "enrolment'" not in line]


def tree(folder):
    """Every file's content and every folder, by name."""
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def forge(path, files, compression=zipfile.ZIP_STORED, **manifest):
    """An archive with right checksums, as someone who knows the format would make it."""
    files = {name: content for name, content in files.items() if name != "backup.json"}
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("backup.json", json.dumps({"format": 1, "files": checksums, **manifest}))
        for name, content in files.items():
            archive.writestr(name, content)
    return path
