"""Thresholds and the count of false episodes, on scores whose answers are known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.thresholds import calibrate, false_among, find_episodes
from emoedge.wearers.learning.track_record import overlapping
from tests.support.stored_wear import bare_windows, spans


def test_an_episode_lasts_from_its_evidence_until_the_score_has_fallen():
    odds = np.repeat([-3.0, 3.5, -3, 1.01, -1, -3], [20, 20, 30, 30, 30, 10])
    assert find_episodes(np.arange(140.0), odds).tolist() == [[27, 44], [93, 134]]
    assert find_episodes(np.arange(20.0), odds[:20]).shape == (0, 2)


def test_spans_that_only_touch_do_not_overlap():
    ours = spans((0, 10), (9, 11), (19, 30), (20, 30), (41, 42))
    assert overlapping(ours, spans((10, 20), (40, 50))).tolist() == [0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("missed", "refuted", "false"), [(2, (), 1), (0, (), 4), (0.7, (), 2), (2, [(45, 46)], 2)]
)
def test_only_unmarked_episodes_as_strong_as_the_moments_are_excused(missed, refuted, false):
    windows, odds = bare_windows(100, refuted=refuted), np.full(100, -3.0)
    odds[5:75:10] = 2, 7, 20, 4.1, 9, 9, 3.9  # three moments, whose median stands 10 over ordinary
    every = spans(*((at, at + 10) for at in range(0, 70, 10)))
    assert false_among(windows, "it", every[3:], every[:3], odds, missed) == false
    assert false_among(windows, "it", every[3:], every[:0], odds, missed) == 4


def calibrated(marked_score, bursts=(), **options):
    """An hour of white noise about 5, with a spread of 2; then a moment."""
    noise = np.random.default_rng(0).permutation(norm.ppf((np.arange(3600) + 0.5) / 3600, 5, 2))
    scores = np.append(noise, np.full(30, float(marked_score)))
    for number, burst in enumerate(bursts):
        scores[100 * number :][:20] = burst
    marked = np.arange(len(scores)) >= 3600
    windows, moment = bare_windows(len(scores)), spans((3600, 3630))
    labelled = SimpleNamespace(
        windows=windows, label="it", spans=moment, marked=marked, ordinary=~marked
    )
    return calibrate(labelled, scores, LearningOptions(**options))


@pytest.mark.parametrize("wish", [0.5, 5])
def test_a_faint_change_gets_the_threshold_of_the_noise(wish):
    threshold, gain = calibrated(6, false_episodes_per_hour=wish)
    assert threshold == pytest.approx(5 + 2 * math.sqrt(2 * math.log(100 / wish)) / 1.9, abs=0.02)
    assert gain * (5 - threshold) == pytest.approx(-3, abs=0.01)


def test_a_plain_change_gets_a_threshold_nearly_halfway_to_it():
    assert calibrated(25)[0] == pytest.approx(14, abs=0.01)


@pytest.mark.parametrize(
    ("bursts", "options", "raised"),
    [
        (1, {"missed_per_mark": 0}, False),
        (2, {"missed_per_mark": 0}, True),
        (3, {"missed_per_mark": 0, "false_episodes_per_hour": 3}, False),
        (4, {"missed_per_mark": 0, "false_episodes_per_hour": 3}, True),
        (3, {}, False),
        (4, {}, True),
    ],
)
def test_the_threshold_rises_until_stored_wear_keeps_to_the_wish(bursts, options, raised):
    threshold = calibrated(25, [25] * bursts, **options)[0]
    # 20 s start an episode unless they are under 1.4 times as high as the threshold.
    assert threshold == pytest.approx(5 + 9 * 1.1 ** (5 * raised), abs=0.2)
