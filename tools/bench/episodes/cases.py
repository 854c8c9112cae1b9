"""The study's cases. Each gives rows, and its seeds depend on the run alone."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bench.episodes import real_labels
from bench.episodes.appliance import Appliance, Marks, Shown
from bench.episodes.real_labels import read_manifest, trials_of
from bench.episodes.wear import MARK, MUSE, SENSOR_RATE, SPELL, Span, Wear, gains_of, joined, spells
from emoedge import offline
from emoedge.api import Array, Mood, mood_gains
from emoedge.wearers.storage.marks import DISTRESS, Mark

Rows = Iterator[dict[str, Any]]

LABELS = ("positive", "distress")
MOODS: tuple[Mood, ...] = ("positive", "negative")
MARKED, UNMARKED = 12, 4  # spells of each label
DEVELOPMENT = ("workday, first half", "study-states p1", "study-states p2")
HELD_OUT = (
    "workday, second half",
    *(f"study-states p{n}" for n in (3, 4)),
    *(f"code-prose p{n}" for n in (2, 3)),
    *(f"games-rest p{n}" for n in (1, 2, 3, 4)),
)
# The sittings to learn from, and those of another day to score on.
OTHER_DAYS = {
    "study-states p1": ("2", "1"),
    "study-states p2": ("1234", "56"),
    "study-states p3": ("2", "1"),
    "study-states p4": ("2", "1"),
    "games-rest p1": ("1", "2"),
}

_BAND_PAIRS = (("theta", "alpha"), ("alpha", "beta"), ("beta", "theta"))
_SLEEP = np.tile([12, 4, 1 / 2, 1 / 3, 1 / 5], (len(MUSE.channels), 1))
_LONG, _AFTER = (900, 3300), (3300, 4200)
_SECONDS_A_SPELL = 210  # in the wear that is scored
_RANDOM_SECONDS = 2400  # of wear for one set of random marks

STORY = ("01", "03", "08", "02", "05")  # whose pulse is used; the first three are tuning people
_SHAKING = 40  # degrees a second
_MEAL, _CHEWING_HZ, _CHEWING = 600, 1.3, (40, 15, 15, 40)  # seconds; µV on each electrode
# getrusage would give the peak of this process, which a child inherits.
_TRAIN_AND_TELL = """
import re, time
from emoedge.wearers.learning.training_process import main
main()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], time.process_time())
"""


class Cases:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data = data
        self.scratch = scratch
        self.wear = cache(self._wear)

    def _wear(self, name: str, sittings: str = "123456") -> Wear:
        if name.startswith("workday,"):
            day = self.wear("workday p1")
            half = len(day) // 2
            return day.part(0, half) if "first" in name else day.part(half, len(day))
        folder, person = name.split()
        paths = sorted((self.data / folder).glob(f"{person}-s[{sittings}].edf"))
        return joined([Wear.read(path) for path in paths])

    def teach(
        self, run: int, wear: Wear, gain: float = 2, late: int = 0
    ) -> tuple[Appliance, dict[str, Any], list[Array]]:
        """Two labels, each a band on two electrodes. A mark lies anywhere within its spell."""
        random, each = np.random.default_rng([run, 1]), MARKED + UNMARKED
        electrodes = (random.choice(len(MUSE.channels), 2, replace=False).tolist() for _ in LABELS)
        changes = [gains_of(gain, [band], next(electrodes)) for band in _BAND_PAIRS[run % 3]]
        planted = spells(random, 2 * each, len(wear) - late)
        marks = _marks(random, planted[: 2 * MARKED], LABELS, late)
        appliance = Appliance(self.scratch)
        appliance.take_in(_alternately(wear, planted, changes), marks)
        return appliance, appliance.train(), changes

    def two_labels(self, run: int, gain: float = 2, late: int = 0, long: bool = False) -> Rows:
        appliance, verdict, changes = self.teach(run, self.wear(DEVELOPMENT[0]), gain, late)
        later = self.wear(HELD_OUT[0])
        yield from _scored(run, appliance, verdict, changes, later, with_record=long)
        if long and LABELS[0] in verdict["labels"]:
            shown = appliance.replay(later.planted([(_LONG, changes[0])]))
            yield {"long": "personal"} | _held(shown, *LABELS)

    def another_day(self, run: int, person: str) -> Rows:
        """The sittings last minutes, so they are worn again, with spells in other places.

        To find what loses spells, the model also meets the very wear that it learnt from, and the
        whole run is made again with each day as one sitting.
        """
        seconds = len(self.wear(DEVELOPMENT[0]))
        first, second = (self.wear(person, one).repeated(seconds) for one in OTHER_DAYS[person])
        taught = self.teach(run, first)
        for day, model, wear in (
            ("another", taught, second),
            ("same", taught, first),
            ("unbroken", self.teach(run, first.unbroken()), second.unbroken()),
        ):
            yield from (r | {"day": day} for r in _scored(run, *model, wear.part(0, seconds // 2)))

    def muscle(self, run: int, microvolts: float) -> Rows:
        yield from self._body_spells(run, _tensing(run, microvolts))

    def movement(self, run: int) -> Rows:
        """The gyroscope is that of games-imu p1: one day to learn from, and the other to score."""
        days = iter(self._gyroscopes)

        def plant(wear: Wear, planted: list[Span]) -> Wear:
            gyro = next(days)
            moving = replace(wear, sensors={"gyro": gyro[np.arange(len(wear)) % len(gyro)]})
            return moving.with_shaking(planted, _SHAKING)

        yield from self._body_spells(run, plant)

    @cached_property
    def _gyroscopes(self) -> list[Array]:
        folder = self.data / "body/games-imu"
        trials = [trial for trial in read_manifest(folder) if trial["subject"] == "p1"]
        days = ([trial for trial in trials if trial["session"] == day] for day in ("s1", "s2"))
        return [trials_of(folder, day)[0].sensors["gyro"] for day in days]

    def pulse(self, run: int) -> Rows:
        """A Muse's pulse sensor from story: the language task to learn from, and rest to score."""
        paths = (self.data / f"story/{STORY[run]}_{task}.zip" for task in ("language", "rest"))

        def plant(wear: Wear, planted: list[Span]) -> Wear:
            path = next(paths)
            ppg, rate = Wear.read(path).sensors["ppg"], offline.body(path)["pulse"].median()
            return wear.with_ppg(ppg.reshape(-1, ppg.shape[-1]), planted, 1 + 15 / rate)

        yield from (row | {"tuning": run < 3} for row in self._body_spells(run, plant))

    def _taught(self, run: int, plant: "_Plant") -> tuple[Appliance, dict[str, Any]]:
        random, wear = np.random.default_rng([run, 7]), self.wear(DEVELOPMENT[0])
        planted, appliance = spells(random, MARKED + UNMARKED, len(wear)), Appliance(self.scratch)
        appliance.take_in(plant(wear, planted), _marks(random, planted[:MARKED], [DISTRESS]))
        return appliance, appliance.train()

    def _body_spells(self, run: int, plant: "_Plant") -> Rows:
        appliance, verdict = self._taught(run, plant)
        later = self.wear(HELD_OUT[0])
        planted = spells(
            np.random.default_rng([run, 8]), len(later) // _SECONDS_A_SPELL, len(later)
        )
        row = {"spells": len(planted), "delays": [], "learnt": verdict["promoted"]}
        if verdict["promoted"]:
            row |= appliance.replay(plant(later, planted)).score(DISTRESS, planted)
        yield row | {key: verdict.get(key) for key in ("inputs", "reason", "listens_to")}

    def meals(self, run: int) -> Rows:
        """A model of muscle meets wear with spells and a meal, whose episodes are called wrong.

        The rest of the day has both too, and is scored before and after it is trained again.
        """
        plant, later = _tensing(run, 40), self.wear(HELD_OUT[0])
        appliance, half = self._taught(run, plant)[0], len(later) // 2
        meal = (half - _MEAL - 100, half - 100)

        def part(number: int) -> tuple[Wear, list[Span], Marks]:
            random = np.random.default_rng([run, number, 9])
            planted = spells(random, MARKED, meal[0] - 100)
            wear = plant(later.part(number * half, (number + 1) * half), planted)
            marks = _marks(random, planted, [DISTRESS])
            return wear.with_muscle([meal], _CHEWING, _CHEWING_HZ), planted, marks

        (first, _, marks), (second, planted, _) = part(0), part(1)
        episodes = appliance.take_in(first, marks).episodes(DISTRESS)
        before = appliance.replay(second)
        appliance.review(
            DISTRESS, [e for e in episodes if e[0] < meal[1] and e[1] > meal[0]], "wrong"
        )
        verdict = appliance.train()
        yield {"retrained": verdict["promoted"], "reason": verdict["reason"]}
        for stage, shown in (("unmarked", before), ("called wrong", appliance.replay(second))):
            share = float((shown.hub[slice(*meal)] == DISTRESS).mean())
            yield shown.score(DISTRESS, planted) | {"stage": stage, "meal_shown": share}

    def calm_asleep(self, run: int) -> Rows:
        """A model of a slower pulse meets a sleep-like signal, in which the pulse is as slow."""
        ppg = Wear.read(self.data / f"story/{STORY[run]}_language.zip").sensors["ppg"]
        ppg = ppg.reshape(-1, ppg.shape[-1])
        appliance, verdict = self._taught(run, lambda wear, some: wear.with_ppg(ppg, some, 0.8))
        if verdict["promoted"]:
            later = self.wear(HELD_OUT[0])
            slower = later.with_ppg(ppg, [(len(later) // 4, len(later))], 0.8)
            yield _asleep(appliance, slower, (DISTRESS,))

    def loose_electrode(self, run: int) -> Rows:
        """Marks that follow the noise of muscle, on one electrode alone."""
        levels = np.roll([(15, 40)[run // 4], 0, 0, 0], run).tolist()
        verdict = self._taught(run, lambda wear, planted: wear.with_muscle(planted, levels))[1]
        yield {key: verdict.get(key) for key in ("promoted", "inputs", "reason")}

    @cached_property
    def _unmarked(self) -> list[Appliance]:
        """Both ends of the held-out half of the day."""
        wear, appliances = self.wear(HELD_OUT[0]), [Appliance(self.scratch) for _ in range(2)]
        for appliance, first in zip(appliances, (0, len(wear) - _RANDOM_SECONDS), strict=True):
            appliance.take_in(wear.part(first, first + _RANDOM_SECONDS))
        return appliances

    def random_marks(self, run: int) -> Rows:
        """Every fifth set comes in three bursts."""
        appliance, random = self._unmarked[run % 2].copy(), np.random.default_rng([run, 5])
        marks = spells(random, MARKED, _RANDOM_SECONDS, MARK)
        if run % 5 == 4:
            bursts = spells(random, 3, _RANDOM_SECONDS, 360)
            marks = [(at + a, at + b) for at, _ in bursts for a, b in spells(random, 4, 360, MARK)]
        appliance.mark([("good", span) for span in marks])
        verdict = appliance.train()
        yield {key: verdict.get(key) for key in ("promoted", "p_value")}

    def week(self, run: int) -> Rows:
        """The peak memory of the daemon's training process, on a week of wear around the clock.

        One hour with muscle, movement and a pulse is repeated, and every second hour has a mark.
        """
        spell, appliance = (1800, 1800 + SPELL), Appliance(self.scratch)
        ppg = Wear.read(self.data / "story/01_language.zip").sensors["ppg"]
        wear = self.wear(DEVELOPMENT[0]).part(0, 3600).unbroken()
        wear = replace(
            wear, sensors={"gyro": np.resize(self._gyroscopes[0], (3600, SENSOR_RATE, 3))}
        )
        wear = wear.with_ppg(ppg.reshape(-1, ppg.shape[-1]), [], 1)
        appliance.take_in(_tensing(run, 40)(wear, [spell]))
        hour = [stretch for _, _, stretch in appliance.store.replay()]
        with appliance.store.open(write=True) as tables:
            for later in range(3600, 7 * 86_400, 3600):
                tables.add_stretches([replace(s, start=s.start + later, gap=0) for s in hour])
                if later % 7200:
                    start = hour[0].start + later + spell[0] + 15
                    tables.add_mark(Mark(DISTRESS, start, start + MARK))
        orders = json.dumps({"folder": str(appliance.store.folder), "options": {}})
        command = [sys.executable, "-c", _TRAIN_AND_TELL]
        told = subprocess.run(command, input=orders, capture_output=True, text=True, check=True)
        kilobytes, seconds = told.stdout.split()
        with appliance.store.open() as tables:
            verdict = tables.fact("last_training")
        yield {"megabytes": int(kilobytes) * 1024 / 1e6, "cpu_seconds": float(seconds)} | {
            key: verdict.get(key) for key in ("promoted", "inputs", "moments")
        }

    def real_labels(self, run: int) -> Rows:
        name = (*real_labels.PEOPLE, *real_labels.SETS)[run]
        score = real_labels.across_people if name in real_labels.SETS else real_labels.within_person
        yield from score(self.data, self.scratch, name)

    def long_mood(self, run: int) -> Rows:
        mood, opposite = MOODS[run % 2], MOODS[1 - run % 2]
        wear = self.wear(HELD_OUT[0]).planted([(_LONG, mood_gains(mood, MUSE.channels))])
        yield {"long": "asymmetry"} | _held(Appliance(self.scratch).replay(wear), mood, opposite)

    def default_model(self, run: int) -> Rows:
        """Untouched, with the simulator's moods, and with its middle half like sleep."""
        name = (*DEVELOPMENT, *HELD_OUT)[run]
        wear, appliance = self.wear(name), Appliance(self.scratch)
        untouched = appliance.replay(wear)
        planted = spells(np.random.default_rng([run, 3]), len(wear) // _SECONDS_A_SPELL, len(wear))
        moods = [mood_gains(mood, MUSE.channels) for mood in MOODS]
        moody = appliance.replay(_alternately(wear, planted, moods))
        found = [moody.score(mood, planted[n::2])["delays"] for n, mood in enumerate(MOODS)]
        yield {
            "wear": name,
            "seconds": len(wear),
            "episodes": sum(len(untouched.episodes(mood)) for mood in MOODS),
            "answered": int((untouched.reasons == "").sum()),
            "unfamiliar": int((untouched.reasons == "unfamiliar").sum()),
            "spells": len(planted),
            "found": sum(map(len, found)),
        } | _asleep(appliance, wear, MOODS)

    def personal_asleep(self, run: int) -> Rows:
        appliance, verdict, _ = self.teach(run, self.wear(DEVELOPMENT[0]))
        if verdict["promoted"]:
            yield _asleep(appliance, self.wear(HELD_OUT[0]), LABELS)

    def one_electrode(self, run: int) -> Rows:
        """Marks that follow a shift of all bands, up or down."""
        wear, appliance = self.wear(HELD_OUT[0]).part(0, 2400), Appliance(self.scratch)
        planted = spells(np.random.default_rng([run, 4]), MARKED, len(wear))
        gains = np.ones_like(_SLEEP)
        gains[run % 4] = 3 if run < 4 else 1 / 3
        marks = [("good", (start + 15, end - 15)) for start, end in planted]
        appliance.take_in(wear.planted([(span, gains) for span in planted]), marks)
        verdict = appliance.train()
        yield {key: verdict.get(key) for key in ("promoted", "inputs", "reason")}

    def true_tasks(self, run: int) -> Rows:
        """Nothing is planted. Tasks of minutes get a mark of 30 s in each minute."""
        name = (*DEVELOPMENT[1:], *HELD_OUT[1:])[run]
        (folder, person), appliance = name.split(), Appliance(self.scratch)
        trials = [one for one in read_manifest(self.data / folder) if one["subject"] == person]
        (wear, tasks), marks = trials_of(self.data / folder, trials), []
        for label, (first, last) in tasks:
            parts = [(at, at + MARK) for at in range(first + 15, last - MARK + 1, 60)]
            whole = folder == "code-prose" or not parts
            marks += [(label, span) for span in ([(first, last)] if whole else parts)]
        appliance.take_in(wear, marks)
        verdict = appliance.train()
        for test in verdict["tests"]:
            yield {"wear": name} | {key: value for key, value in test.items() if key != "message"}


_Plant = Callable[[Wear, list[Span]], Wear]


def _tensing(run: int, microvolts: float) -> _Plant:
    """In turn: the jaw, at the ears; a frown, at the forehead; and both."""
    levels = microvolts * np.array([(1, 0.3, 0.3, 1), (0.3, 1, 1, 0.3), (1, 1, 1, 1)][run % 3])
    return lambda wear, planted: wear.with_muscle(planted, levels.tolist())


def _marks(
    random: np.random.Generator, planted: Sequence[Span], labels: Sequence[str], late: int = 0
) -> Marks:
    starts = [start + int(random.integers(SPELL - MARK + 1)) + late for start, _ in planted]
    return [(labels[n % len(labels)], (start, start + MARK)) for n, start in enumerate(starts)]


def _scored(
    run: int,
    appliance: Appliance,
    verdict: dict[str, Any],
    changes: list[Array],
    later: Wear,
    with_record: bool = False,
) -> Rows:
    """A row for each of the two labels, on new spells."""
    count = len(later) // _SECONDS_A_SPELL // 2 * 2
    planted = spells(np.random.default_rng([run, 2]), count, len(later))
    shown = appliance.replay(_alternately(later, planted, changes)) if verdict["labels"] else None
    tests = {test["label"]: test for test in verdict["tests"]}
    for number, label in enumerate(LABELS):
        own, learnt = planted[number::2], label in verdict["labels"]
        row = {"band": _BAND_PAIRS[run % 3][number], "learnt": learnt, "spells": len(own)}
        row |= {"delays": []} | {key: tests.get(label, {}).get(key) for key in ("inputs", "reason")}
        if shown and learnt:
            row |= shown.score(label, own)
        if shown and learnt and with_record:
            unrelated = spells(np.random.default_rng(own[0]), 2 * MARKED, len(later))
            for key, some in (("aside_if_true", own), ("aside_if_random", unrelated)):
                marks = [(start + 15, start + 15 + MARK) for start, _ in some]
                row[key] = appliance.marks_until_aside(shown, label, marks)
        yield row


def _alternately(wear: Wear, planted: list[Span], changes: list[Array]) -> Wear:
    return wear.planted([(span, changes[number % 2]) for number, span in enumerate(planted)])


def _held(shown: Shown, label: str, opposite: str) -> dict[str, float]:
    during, after = shown.hub[slice(*_LONG)], shown.hub[slice(*_AFTER)]
    return {"held": float((during == label).mean()), "opposite": float((after == opposite).mean())}


def _asleep(appliance: Appliance, wear: Wear, labels: tuple[str, ...]) -> dict[str, int]:
    first, last = len(wear) // 4, len(wear) * 3 // 4
    shown = appliance.replay(wear.part(0, last).planted([((first, last), _SLEEP)]))
    starts = [start for label in labels for start, _ in shown.episodes(label)]
    return {
        "asleep": last - first,
        "unknown_asleep": int((shown.reasons[first:] != "").sum()),
        "episodes_asleep": sum(start >= first for start in starts),
    }
