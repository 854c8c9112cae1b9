"""Simulated studies through the real scheduler and verdict, with a look after every answer.

Run `python -m tools.bench.study [STUDIES]`. docs/study.md has the figures.
"""

import math
import sys
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random
from statistics import median

from emoedge.wearers.storage.study_tables import Prompt, StudySettings
from emoedge.wearers.study.answers import in_pairs
from emoedge.wearers.study.scheduler import DAY, Moment, Scheduler
from emoedge.wearers.study.verdict import Outcome, judge

LABEL = "distress"
SETTINGS = StudySettings(per_shift=4, quiet_from=21 * 60, quiet_until=7 * 60)
_WAKING = range(7 * 60, 21 * 60)  # minutes


def evening(hour: float) -> float:
    return math.exp(-(((hour - 18) / 1.5) ** 2))


def care_rounds(hour: float) -> float:
    """Three times 20 minutes."""
    return float(any(0 <= hour - start < 1 / 3 for start in (8, 12.5, 19)))


def all_day(_: float) -> float:
    return 1.0


@dataclass(frozen=True)
class Home:
    """Episodes and distress both follow `routine`, which goes from 0 to 1 by the hour of day."""

    routine: Callable[[float], float]
    episodes_a_day: float
    distress: tuple[float, float] = (0.02, 0.9)
    """Its chance where the routine is 0, and 1."""
    in_episodes: float | None = None
    """Its chance at an episode. None for a model that knows only the time of day."""
    answered: float = 0.8
    erratic: bool = False
    """Each day's wear starts and ends at any time."""
    bursty: bool = False
    """Some days have several times as many episodes as others."""

    def prompts(self, seed: int, days: int, any_time: bool = False) -> list[Prompt]:
        """With `any_time`, a decoy is looked at in any waking minute: the control."""
        random, asked = Random(seed), list[Prompt]()
        scheduler = Scheduler(SETTINGS, Random(random.random()))
        levels = {minute: self.routine(minute / 60) for minute in _WAKING}
        rate = self.episodes_a_day / sum(levels.values())
        idle = set[int]()  # minutes with no decoy or practice to come, which are skipped for speed
        for day in range(days):
            ends = sorted(random.sample(_WAKING, 2)) if self.erratic else (0, 1440)
            today = rate * (random.expovariate(1) if self.bursty else 1)
            for minute in range(max(ends[0], _WAKING.start), min(ends[1], _WAKING.stop)):
                onset = LABEL if random.random() < today * levels[minute] else None
                if minute in idle and not onset:
                    continue
                (idle.discard if onset else idle.add)(minute)
                now = day * DAY + 60.0 * minute
                if prompt := scheduler.step(Moment(now, now, 60, onset), asked):
                    is_moved = any_time and prompt.cause == "decoy"
                    level = levels[random.choice(_WAKING) if is_moved else minute]
                    asked.append(replace(prompt, answer=self._answer(prompt, level, random)))
        return asked

    def _answer(self, prompt: Prompt, level: float, random: Random) -> str | None:
        least, most = self.distress
        chance = least + level * (most - least)
        if prompt.cause == "episode" and self.in_episodes is not None:
            chance = self.in_episodes
        if random.random() >= self.answered:
            return random.choice([None, "unseen"])
        return LABEL if random.random() < chance else "ordinary"


@dataclass(frozen=True)
class Found:
    first: Outcome
    answers: float
    days: float
    """Until the first verdict; infinite if none came."""
    ever_works: bool


def follow(prompts: Sequence[Prompt]) -> Found:
    timed = list(in_pairs(prompts))
    answers = [answer for _, answer in timed]

    def outcome(count: int) -> Outcome:
        return judge(answers[:count], LABEL).outcome

    # A verdict is never undecided again, and the interval's lower end never falls.
    count = bisect_left(range(len(answers) + 1), True, key=lambda n: outcome(n) != "not_yet_known")
    if count > len(answers):
        return Found("not_yet_known", math.inf, math.inf, False)
    may_work = judge(answers, LABEL).lift[0] >= 0
    ever = may_work and any(outcome(n) == "works" for n in range(count, len(answers) + 1))
    return Found(outcome(count), count, timed[count - 1][0] / DAY, ever)


_EVEN = (0.1, 0.1)
USELESS = {
    "Evenings, 20 episodes a day": Home(evening, 20),
    "Three rounds of 20 minutes, 10 a day": Home(care_rounds, 10),
    "Evenings, 20 a day, erratic wear": Home(evening, 20, erratic=True),
    "Evenings, 20 a day, in bursts": Home(evening, 20, bursty=True),
    "No routine, 20 a day": Home(all_day, 20, _EVEN),
}
WORKING = {
    f"Right 70 % against 10 %, {count} a day": Home(all_day, count, _EVEN, 0.7, answered=1)
    for count in (20, 3)
}


def main(studies: int = 500, days: int = 60) -> None:
    print("|Home|Ever works|Control|Does not work first|Median answers|Median days|")
    print("|---" * 6 + "|")
    for name, home in (USELESS | WORKING).items():
        found = [follow(home.prompts(seed, days)) for seed in range(studies)]
        control = [follow(home.prompts(seed, days, any_time=True)) for seed in range(studies // 10)]
        shares = (
            sum(one.ever_works for one in found) / len(found),
            sum(one.ever_works for one in control) / len(control),
            sum(one.first == "does_not_work" for one in found) / len(found),
        )
        medians = median(one.answers for one in found), median(one.days for one in found)
        cells = [name, *(f"{share:.1%}" for share in shares), *(f"{n:.0f}" for n in medians)]
        print(f"|{'|'.join(cells)}|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
