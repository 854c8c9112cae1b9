"""Each group of inputs on real labels, beside a control in which the labels are rotated in time.

The wear goes through the live pipeline into a store, and the groups are those of its training.
"""

import csv
import gzip
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bench.episodes.appliance import Appliance, Marks
from bench.episodes.wear import MUSE, REFIT, SENSOR_RATE, Wear, joined, resampled
from emoedge.api import Array, Examples, Layout, StreamInfo, unpack_arrays
from emoedge.registry import installed_plugins
from emoedge.wearers.learning.examples import (
    BODY,
    NEIGHBOURS,
    PLAIN,
    CentredWindows,
    InputGroup,
)
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.windows import APART, Windows, replay
from emoedge.wearers.storage.marks import DISTRESS, ORDINARY

GROUPS = (NEIGHBOURS, PLAIN, BODY, InputGroup("plain", body=True))
PEOPLE = (
    *(f"code-prose p{n}" for n in (2, 3)),
    *(f"study-states p{n}" for n in (1, 2, 3, 4)),
    "games-imu p1",
)
SETS = ("eyes", "arithmetic", "stress-wrist")

# For each set, the label that is looked for, and the one that it is told from.
_LABELS = {
    "code-prose": ("prose", "code"),
    "study-states": ("concentrating", "relaxed"),
    "games-imu": ("game", "rest"),
    "eyes": ("closed", "open"),
    "arithmetic": ("arithmetic", "rest"),
}
_ROTATIONS = 20


@dataclass(frozen=True)
class _Labelled:
    """One person's labelled seconds, as one group of inputs gives them."""

    values: Array
    labels: Array
    seconds: Array

    def rotated(self, share: float) -> "_Labelled":
        labels = np.roll(self.labels, int(share * len(self.labels)))
        return _Labelled(self.values, labels, self.seconds)

    def where(self, rows: Array) -> "_Labelled":
        return _Labelled(self.values[rows], self.labels[rows], self.seconds[rows])


def read_manifest(folder: Path, name: str = "manifest.csv") -> list[dict[str, str]]:
    return list(csv.DictReader((folder / name).read_text().splitlines()))


def trials_of(folder: Path, trials: Sequence[dict[str, str]]) -> tuple[Wear, Marks]:
    """Their files one after another, and each trial as a mark."""
    wears: list[Wear] = []
    marks = []
    for name in dict.fromkeys(trial["path"] for trial in trials):
        wear, before = _read(folder / name), sum(map(len, wears))
        wears.append(wear)
        for trial in (trial for trial in trials if trial["path"] == name):
            times = [float(trial.get("start", 0)), float(trial.get("end", "inf"))]
            first, last = (np.searchsorted(wear.onsets, times) + before).tolist()
            marks += [(trial["label"], (first, last))] * (first < last)
    return joined(wears), marks


def _read(path: Path) -> Wear:
    if path.parent.name == "eyes":
        with TemporaryDirectory() as scratch:
            (unpacked := Path(scratch, path.stem)).write_bytes(gzip.decompress(path.read_bytes()))
            return Wear.read(unpacked)
    if path.parent.name != "arithmetic":
        return Wear.read(path)
    info, eeg = StreamInfo(("T3", "FP1", "FP2", "T4"), 250), _columns(path)[:, :4]
    seconds = len(eeg) // info.rate
    return Wear(np.arange(seconds), eeg[: seconds * info.rate].reshape(seconds, -1, 4), info=info)


def _columns(path: Path) -> Array:
    with gzip.open(path, "rt") as file:
        return np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2)


def _wrist(folder: Path, person: str) -> tuple[Wear, Marks]:
    """It has no EEG, so steady noise stands in for that."""
    ppg, acc = (_columns(folder / f"{person}.{name}.csv.gz") for name in ("bvp", "acc"))
    seconds = min(len(ppg) // 64, len(acc) // 32)
    times = np.arange(seconds * SENSOR_RATE).reshape(seconds, -1) / SENSOR_RATE
    sensors = {
        "ppg": -resampled(times, np.arange(len(ppg)) / 64, ppg),
        "acc": resampled(times, np.arange(len(acc)) / 32, acc) / 64,
    }
    noise = np.random.default_rng(0).normal(0, 5, (MUSE.rate, len(MUSE.channels)))
    marks = [
        ("rest" if row["label"] == "rest" else "stress", (int(row["start"]), int(row["end"])))
        for row in read_manifest(folder, "spells.csv")
        if row["subject"] == person and not row["label"].startswith("hyper")
    ]
    eeg = np.broadcast_to(noise, (seconds, *noise.shape))
    return Wear(np.arange(seconds), eeg, sensors), [m for m in marks if m[1][0] < seconds]


def _stored(
    scratch: Path, wear: Wear, marks: Marks, labels: tuple[str, str]
) -> dict[str, _Labelled]:
    """By group. The baseline is the causal one of the pipeline, and nothing is centred after."""
    appliance = Appliance(scratch)
    appliance.take_in(wear)
    windows = replay(appliance.store, Evidence((DISTRESS,)))
    seconds, label = _seconds_of(appliance, windows), np.full(len(wear), -1)
    for name, (first, last) in marks:
        if name in labels:
            label[first:last] = name == labels[0]
    centred, found = CentredWindows.on(windows, np.zeros(len(seconds), bool)), {}
    for group in GROUPS:
        rows = centred.readable(group) & (label[seconds] >= 0)
        values = group.inputs(windows).values(centred.bands[rows], centred.body[rows])
        flat = values.reshape(len(values), values.shape[1] * values.shape[2])
        found[group.name] = _Labelled(flat, label[seconds][rows], seconds[rows])
    return found


def _seconds_of(appliance: Appliance, windows: Windows) -> Array:
    """Which second of the wear each window is. No gap in it is long enough to be shortened."""
    times = np.concatenate([stretch.times for _, _, stretch in appliance.store.replay()])
    return np.asarray(np.searchsorted(times - times[0], windows.clock - APART - 0.25))


def _accuracy(given: Sequence[_Labelled], scored: _Labelled) -> float:
    """Balanced, over seconds, of the trainer `discriminant`. 0.5 where a label is missing."""
    values = np.concatenate([one.values for one in given])
    labels = np.concatenate([one.labels for one in given])
    if len(set(labels.tolist())) < 2 or len(set(scored.labels.tolist())) < 2:
        return 0.5
    layout = Layout(("all",), {"inputs": tuple(map(str, range(values.shape[1])))})
    examples = Examples(layout, (ORDINARY, DISTRESS), values[:, None], labels, labels, labels)
    plugin = installed_plugins().trainers["discriminant"]
    (payload,) = plugin.create(plugin.options()).train(examples, 0).payloads.values()
    fitted = unpack_arrays(payload)
    called = (scored.values @ fitted["weights"].T + fitted["bias"]).argmax(axis=1)
    return float(np.mean([(called[scored.labels == n] == n).mean() for n in (0, 1)]))


def within_person(data: Path, scratch: Path, name: str) -> Iterator[dict[str, Any]]:
    """Learnt on the earlier half of their sittings, or of their trials if they sat once."""
    source, person = name.split()
    folder = data / source if (data / source).exists() else data / "body" / source
    trials = [trial for trial in read_manifest(folder) if trial["subject"] == person]
    wear, marks = trials_of(folder, trials)
    if source == "games-imu":  # a file for each trial, and the band stayed on between them
        ends = np.cumsum(list(Counter(trial["session"] for trial in trials).values()))
        second_day = np.arange(len(wear)) >= marks[ends[0]][1][0]
        wear = Wear(np.arange(len(wear)) + REFIT * second_day, wear.eeg, wear.sensors)
    sittings = list(dict.fromkeys(trial["session"] for trial in trials))
    later = [trial["session"] in sittings[len(sittings) // 2 :] for trial in trials]
    cut = marks[later.index(True) or len(trials) // 2][1][0]

    def accuracy(one: _Labelled) -> float:
        return _accuracy([one.where(one.seconds < cut)], one.where(one.seconds >= cut))

    shares = np.linspace(0.1, 0.9, _ROTATIONS)
    for group, one in _stored(scratch, wear, marks, _LABELS[source]).items():
        control = np.mean([accuracy(one.rotated(share)) for share in shares])
        yield {"set": name, "group": group, "accuracy": accuracy(one), "control": float(control)}


def across_people(data: Path, scratch: Path, name: str) -> Iterator[dict[str, Any]]:
    """Each person is scored by a model of all the others. Every second one is a tuning person.

    One in whom the gate leaves nothing of a label is left out.
    """
    folder, people = data / "body" / name, []
    trials = read_manifest(folder, "spells.csv" if name == "stress-wrist" else "manifest.csv")
    for person in dict.fromkeys(trial["subject"] for trial in trials):
        if name == "stress-wrist":
            people.append(_stored(scratch, *_wrist(folder, person), ("stress", "rest")))
        else:  # the ordinary state first, as a baseline needs
            own = [trial for trial in trials if trial["subject"] == person]
            own.sort(key=lambda trial: trial["label"] == _LABELS[name][0])
            wear, marks = trials_of(folder, own)
            people.append(_stored(scratch, wear.unbroken(), marks, _LABELS[name]))

    def accuracies(everyone: list[_Labelled]) -> list[float]:
        return [_accuracy(everyone[:n] + everyone[n + 1 :], one) for n, one in enumerate(everyone)]

    groups = {"stress-wrist": [BODY], "arithmetic": [NEIGHBOURS, PLAIN]}.get(name, GROUPS)
    for group in (one.name for one in groups):
        everyone, random = [person[group] for person in people], np.random.default_rng(0)
        readable = [n for n, one in enumerate(everyone) if len(set(one.labels.tolist())) == 2]
        everyone, tuning = [everyone[n] for n in readable], np.array(readable) % 2 == 0
        true = np.array(accuracies(everyone))
        controls = np.mean(
            [
                accuracies([one.rotated(random.random()) for one in everyone])
                for _ in range(_ROTATIONS)
            ],
            axis=0,
        )
        for half, rows in (("tuning", tuning), ("other", ~tuning)):
            scores = {"accuracy": float(true[rows].mean()), "control": float(controls[rows].mean())}
            yield {"set": f"{name}, {half} people ({rows.sum()})", "group": group} | scores
