"""The verdict decides soon, and stays valid with a look after every answer."""

import numpy as np
import pytest

from emoedge.wearers.study.verdict import Answer, judge


def study(rng, in_episodes, in_decoys, pairs):
    """Each pair's prompts come in either order."""
    answers = []
    for pair in range(pairs):
        for cause in rng.permutation(["episode", "decoy"]):
            seen = rng.random() < (in_episodes if cause == "episode" else in_decoys)
            answers.append(Answer(pair, str(cause), "distress", "distress" if seen else "ordinary"))
    return answers


def first_verdict(answers):
    """As a look after every answer would find it. Once decided, it is never undecided again."""
    low, high = 0, len(answers)
    while low < high:
        middle = (low + high) // 2
        if judge(answers[:middle], "distress").outcome == "not_yet_known":
            low = middle + 1
        else:
            high = middle
    return judge(answers[:low], "distress").outcome, low


def simulate(in_episodes, in_decoys, studies, pairs=100):
    rng = np.random.default_rng(0)
    found = [first_verdict(study(rng, in_episodes, in_decoys, pairs)) for _ in range(studies)]
    return np.array([outcome for outcome, _ in found]), np.array([count for _, count in found])


def test_a_good_model_is_found_to_work_within_30_answers():
    outcomes, counts = simulate(0.7, 0.1, 60, pairs=50)
    assert np.mean(outcomes == "works") >= 0.95
    assert np.median(counts) <= 30


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_a_useless_model_is_found_out_within_70_answers_and_seldom_passes(rate):
    outcomes, counts = simulate(rate, rate, 200, pairs=60)
    assert np.mean(outcomes == "works") <= 0.05
    assert np.median(np.where(outcomes == "does_not_work", counts, np.inf)) <= 70


def test_only_whole_pairs_of_the_label_count():
    answers = [
        Answer(1, "episode", "distress", "distress"),
        Answer(2, "decoy", "distress", "distress"),
        Answer(3, "episode", "positive", "distress"),
        Answer(3, "decoy", "positive", "ordinary"),
        Answer(4, "episode", "distress", "distress"),
        Answer(4, "decoy", "distress", "unseen"),
        Answer(5, "episode", "distress", "distress"),
        Answer(2, "episode", "distress", "positive"),
        Answer(1, "decoy", "distress", "ordinary"),
    ]
    found = judge(answers, "distress")
    assert (found.pairs, found.in_episodes, found.in_decoys) == (2, 1, 1)
    assert (judge([], "distress").outcome, judge([], "distress").lift) == ("not_yet_known", (-1, 1))


def test_the_interval_holds_the_lift_and_narrows():
    rng = np.random.default_rng(1)
    found = [judge(study(rng, 0.6, 0.2, 200), "distress").lift for _ in range(40)]
    assert np.mean([low <= 0.4 <= high for low, high in found]) >= 0.85
    assert np.median([high - low for low, high in found]) < 0.3


def test_the_answers_needed_are_about_those_that_it_takes():
    rng, ratios = np.random.default_rng(2), []
    for _ in range(40):
        answers = study(rng, 0.2, 0.2, 100)
        if foreseen := judge(answers[:16], "distress").answers_needed:
            ratios.append((first_verdict(answers)[1] - 16) / foreseen)
    assert 0.5 < np.median(ratios) < 2
