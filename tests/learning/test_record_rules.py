"""The record's counts and limits, at their edges."""

from dataclasses import replace

import pytest

from emoedge.wearers.learning.track_record import LabelRecord, label_record
from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.marks import Mark

HOUR = dict.fromkeys(range(60), 60)
BLANK = LabelRecord("distress", 0, 0, 0.1, other_episodes=0, right=0, wrong=0, hours=10)


def record(marks=(), episodes=(), answered=HOUR, now=9000, reviews=None):
    moments = [Mark("distress", start, start + 30) for start in marks]
    stored = [
        StoredEpisode("distress", start, start + 60, "personal", "live", 1, review)
        for start, review in zip(episodes, reviews or [None] * len(episodes), strict=True)
    ]
    return label_record("distress", moments, stored, answered, lambda _: True, now)


@pytest.mark.parametrize(("start", "found"), [(909, 0), (910, 1), (1045, 1), (1046, 0)])
def test_an_episode_may_end_30_s_before_a_mark_or_begin_15_s_after(start, found):
    one = record([1000], [start])
    assert (one.marked, one.found, one.other_episodes, one.hours) == (1, found, 1 - found, 1)


def test_a_young_mark_counts_once_it_is_found_or_a_minute_old():
    assert [record([1000], now=now).marked for now in (1090, 1091)] == [0, 1]
    assert record([1000], [1000], now=1030).marked == 1


def test_only_the_latest_marks_and_reviews_count():
    marks = range(0, 3400, 200)
    one = record(marks, marks[:7], reviews=["right"] * 7)
    assert (one.marked, one.found) == (12, 2)
    one = record([], marks[:13], reviews=["right"] * 5 + ["wrong"] * 7 + ["unsure"])
    assert (one.right, one.wrong, one.other_episodes) == (3, 7, 8)


def test_an_episode_called_wrong_is_an_other_even_at_a_mark():
    assert record([1000], [1000], reviews=["wrong"]).other_episodes == 1


def test_chance_is_the_share_of_watched_time_in_which_a_mark_would_be_found():
    # Marks that end from 630 s to 765 s would be, and so the minutes 10, 11 and 12.
    assert record([3000], [645]).chance == pytest.approx(3 / 60)
    assert record([3000], [645], HOUR | {10: 1}).chance == pytest.approx(121 / 3541)
    assert record([3000], [646]).chance == pytest.approx(2 / 60)


@pytest.mark.parametrize(
    ("marked", "found", "chance", "fails"),
    [(9, 0, 0.1, False), (10, 1, 0.1, True), (12, 2, 0.09, False), (12, 2, 0.092, True)],
)
def test_it_fails_if_chance_would_do_as_well_three_times_in_ten(marked, found, chance, fails):
    assert bool(replace(BLANK, marked=marked, found=found, chance=chance).failure) == fails


def test_a_failure_by_reviews_gives_their_count():
    assert "9 of its last 10 reviewed distress" in str(replace(BLANK, right=1, wrong=9).failure)


@pytest.mark.parametrize(
    ("changes", "rate", "text"),
    [
        ({"hours": 0.24}, None, "no marked moment has tested it yet"),
        ({"hours": 0.25, "marked": 1}, 0, "found 0 of the last 1 marked moment; no other episode"),
        ({"other_episodes": 4, "marked": 2}, 0.4, "moments; under 1 other episode in 2 hours"),
        ({"other_episodes": 5}, 0.5, "; about 1 other episode an hour"),
        ({"other_episodes": 7, "hours": 3}, 2.3, "; about 2 other episodes an hour"),
        ({"wrong": 2}, 0, "; carers called 0 right and 2 wrong"),
    ],
)
def test_the_record_in_words(changes, rate, text):
    said = replace(BLANK, **changes).to_dict()
    assert (said["other_per_hour"], said["text"][-len(text) :]) == (rate, text)


def test_an_episode_that_never_ends_finds_every_mark_and_is_no_better_than_chance():
    assert "chance" in str(replace(BLANK, marked=12, found=12, chance=1.0).failure)
