"""The scheduler's prompts are fair, bounded and alike, and the verdict through it stays valid."""

from collections import Counter
from functools import cache
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from scipy.stats import ks_2samp

from emoedge.wearers.storage.study_tables import Prompt, StudySettings
from emoedge.wearers.study.answers import in_pairs
from emoedge.wearers.study.scheduler import DAY, SHIFT, Moment, Scheduler
from tests.support.study import ASK_NOW, KEEP_BACK, Coin
from tools.bench.study import Home, all_day, care_rounds, evening, follow

HOUR = 3600
ALWAYS = StudySettings(24, 0, 0)
PRACTICE = [Prompt(-DAY, "practice", None)]


@cache
def evenings():
    return [Home(evening, 12).prompts(seed, 15) for seed in range(25)]


def at(time, onset=None, answered=10):
    return Moment(time, time, answered, onset)


def test_a_model_that_knows_only_the_time_of_day_seldom_works():
    home = Home(care_rounds, 20)
    studies = [*evenings(), *(home.prompts(seed, 15) for seed in range(35))]
    assert np.mean([follow(prompts).ever_works for prompts in studies]) <= 0.05
    with_decoys_at_any_time = [home.prompts(seed, 15, any_time=True) for seed in range(5)]
    assert all(follow(prompts).ever_works for prompts in with_decoys_at_any_time)


def test_a_good_model_is_found_to_work():
    home = Home(all_day, 20, (0.1, 0.1), in_episodes=0.7, answered=1)
    found = [follow(home.prompts(seed, 12)) for seed in range(15)]
    assert np.mean([one.first == "works" for one in found]) >= 0.9


def test_neither_time_nor_distance_nor_place_in_a_pair_tells_the_cause():
    signs, openers = {"episode": [], "decoy": []}, Counter()
    for prompts in evenings():
        for before, one in pairwise(one for one in prompts if one.cause != "practice"):
            signs[one.cause].append((one.start % DAY, one.start - before.start, one.start))
        seen = [answer for _, answer in in_pairs(prompts) if answer.answer != "unseen"]
        openers.update(answer.cause for answer in seen[::2])
    episodes, decoys = np.array(signs["episode"]), np.array(signs["decoy"])
    assert 0.45 < len(episodes) / (len(episodes) + len(decoys)) < 0.55
    assert min(ks_2samp(episodes, decoys).pvalue) > 0.01
    assert 0.42 < openers["episode"] / openers.total() < 0.58


@pytest.mark.parametrize("quiet", [(21 * 60, 7 * 60), (13 * 60, 15 * 60)])
def test_a_busy_model_gets_its_number_a_shift_and_none_in_quiet_hours(quiet):
    scheduler, asked = Scheduler(StudySettings(3, *quiet), Random(0)), []
    for time in range(0, 4 * DAY, 120):
        if prompt := scheduler.step(at(time, "good"), asked):
            asked.append(prompt)
    times = np.array([one.start for one in asked])
    assert min(times[3:] - times[:-3]) == SHIFT
    assert min(np.diff(times)) >= SHIFT / 6
    assert not any((time / 60 - quiet[0]) % 1440 < (quiet[1] - quiet[0]) % 1440 for time in times)
    assert {one.cause for one in asked if one.start < DAY} == {"practice"}


def test_a_decoy_waits_for_like_wear_at_its_time_of_day_even_over_midnight_and_a_restart():
    coin, start = Coin(), DAY - 10
    coin.side, first = KEEP_BACK, Scheduler(ALWAYS, coin)
    assert first.step(at(start, "distress"), PRACTICE) is None
    assert first.step(at(start + 20), PRACTICE) is None
    coin.side, scheduler = ASK_NOW, Scheduler(ALWAYS, coin, first.memory.model_dump(mode="json"))
    for moment in (at(start + DAY - 10), at(start + DAY, answered=0), at(start + DAY + 70)):
        assert scheduler.step(moment, PRACTICE) is None
    due = start + 2 * DAY + 20
    assert scheduler.step(at(due), PRACTICE) == Prompt(due, "decoy", "distress")
    assert scheduler.step(at(due + DAY), PRACTICE) is None


def test_only_the_other_cause_closes_a_pair():
    scheduler, asked = Scheduler(ALWAYS, Coin()), [*PRACTICE]
    for day in range(8):
        if prompt := scheduler.step(at(day * DAY, "good"), asked):
            asked.append(Prompt(prompt.start, prompt.cause, prompt.label, answer="ordinary"))
    assert [one.cause for one in asked[1:]] == ["episode"]


def test_an_answer_joins_the_longest_waiting_and_a_missed_prompt_wastes_none():
    prompts = [
        Prompt(7 * HOUR, "practice", None, answer="good"),
        Prompt(9 * HOUR, "episode", "good", answer="good"),
        Prompt(18 * HOUR, "episode", "good", answer="good"),
        Prompt(DAY + 9 * HOUR, "decoy", "good"),
        Prompt(DAY + 10 * HOUR, "decoy", "good", answer="unseen"),
        Prompt(DAY + 11 * HOUR, "decoy", "distress", answer="ordinary"),
        Prompt(DAY + 17 * HOUR, "decoy", "good", answer="ordinary"),
        Prompt(DAY + 19 * HOUR, "decoy", "good", answer="ordinary"),
    ]
    assert [answer.pair for _, answer in in_pairs(prompts)] == [1, 2, 3, 4, 1, 2]
