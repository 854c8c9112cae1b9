"""The test on later moments, with a stand-in whose scores are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from emoedge.wearers.learning.examples import NEIGHBOURS
from emoedge.wearers.learning.validation import Performance, validate
from tests.support.stored_wear import bare_windows

SECONDS = 6200
MARKS = [(at, at + 30) for at in range(300, 6000, 500)]  # 12, of which the last 8 are tested


def during(some, value=True, otherwise=False):
    values = np.full(SECONDS, otherwise)
    for start, end in some:
        values[start:end] = value
    return values


def scored(some):
    return during(some, 3.5, -3.0)


def validated(odds, windows=None, shown=(), first=4, missed=0, lateness=0, since=0, ends=None):
    def fit(label, end):
        if ends is not None:
            ends.append(end)
        return (
            SimpleNamespace(labelled=SimpleNamespace(lateness=lateness, group=NEIGHBOURS))
            if end > since
            else None
        )

    fitter = SimpleNamespace(fit=fit, odds=lambda _, wanted: np.where(wanted, odds, -1e9))
    windows = windows or bare_windows(SECONDS, marked=MARKS)
    return validate(windows, "it", during(shown), first, fitter, missed)


def test_the_later_marks_are_tested_in_blocks_that_begin_between_marks():
    ends = []
    found = validated(scored(MARKS), ends=ends)
    assert all(
        MARKS[n - 1][1] < end < MARKS[n][0] for n, end in zip((4, 6, 8, 10), ends, strict=True)
    )
    assert (found.new, found.in_use) == (Performance(8, 8, 0, 1), Performance(8, 0, 0, 0.5))
    assert found.hours * 3600 == pytest.approx(SECONDS - ends[0] - 8 * 120, abs=1)
    assert (found.false_episodes, found.found_lately) == (0, 1)
    assert (found.p_value < 1e-6, found.beyond_contact) == (True, pytest.approx(1))


@pytest.mark.parametrize(("first", "blocks"), [(2, 4), (6, 3), (8, 2), (9, 0)])
def test_there_are_up_to_four_blocks_of_two_marks_or_more(first, blocks):
    ends = []
    found = validated(scored(MARKS), first=first, ends=ends)
    assert len(ends) == blocks
    assert found.new.moments == 12 - first if blocks else found is None


def test_a_block_with_no_model_is_left_out_and_one_block_is_no_test():
    assert validated(scored(MARKS), since=MARKS[6][0]).new.moments == 4
    assert validated(scored(MARKS), since=MARKS[8][0]) is None


def test_misses_and_other_episodes_are_counted_and_strong_ones_may_be_excused():
    unmarked = [(2500, 2530), (3500, 3530), (4500, 4530)]
    odds = scored([*MARKS[:10], *unmarked])
    windows = bare_windows(SECONDS, marked=MARKS, confirmed=unmarked[:1])
    found = validated(odds, windows)
    accuracy = (6 / 8 + 1 - 60 / (found.hours * 3600)) / 2
    assert found.new == Performance(8, 6, 2, pytest.approx(accuracy))
    assert (found.new.merit, found.found_lately, found.false_episodes) == (0.75, 0.75, 2)
    assert validated(odds, windows, missed=1 / 8).false_episodes == 1


@pytest.mark.parametrize(("shift", "found"), [(-63, 8), (-64, 0), (37, 8), (38, 0)])
def test_an_episode_may_end_30_s_before_a_mark_or_begin_15_s_after(shift, found):
    new = validated(scored(np.array(MARKS) + shift)).new
    assert (new.found, new.other_episodes) == (found, 8 - found)


def test_late_marks_are_scored_where_training_found_their_spells():
    found = validated(scored(np.array(MARKS) - 30), lateness=30)
    assert (found.new.balanced_accuracy, found.p_value < 1e-6) == (1, True)


def test_the_model_in_use_is_judged_by_the_spells_that_it_showed():
    flicker, brief, broken = (2500, 2504), (3500, 3505), [(4500, 4510), (4514, 4520), (4525, 4530)]
    in_use = validated(
        scored(MARKS), shown=[(100, 130), *MARKS[:7], flicker, brief, *broken]
    ).in_use
    assert (in_use.found, in_use.other_episodes) == (3, 3)


@pytest.mark.parametrize(
    ("start", "end", "found"), [(-200, -29, 8), (-200, -31, 0), (44, 200, 8), (46, 200, 0)]
)
def test_a_spell_of_the_model_in_use_counts_from_its_first_second_to_its_last(start, end, found):
    shown = [(at + start, at + end) for at, _ in MARKS]
    assert validated(scored(MARKS), shown=shown).in_use.found == found


def test_marks_in_bursts_face_only_their_own_hour():
    hours = [(at - 100, at + 300) for at in range(300, 6000, 1000)]
    marks = [(at + step, at + step + 30) for at, _ in hours for step in (100, 190, 280)]
    windows = bare_windows(SECONDS, marked=marks)
    assert validated(scored(hours), windows, first=6).p_value > 0.2


@pytest.mark.parametrize(
    ("grade", "bands", "left"),
    [(1, [0] * 5, 0), (0, [1, 2, 1, 1, 3], 0), (0, [-1] * 5, 0), (0, [0, 0, 2, 1, -1], 1)],
)
def test_what_contact_explains_is_taken_out_of_the_marks_lead(grade, bands, left):
    windows, marked = bare_windows(SECONDS, marked=MARKS), during(MARKS)
    windows.contact[marked, 1], windows.bands[marked, 2] = grade, bands
    assert validated(scored(MARKS), windows).beyond_contact == pytest.approx(left, abs=0.08)


def test_a_faint_lead_is_blamed_on_contact_as_a_strong_one_is():
    windows = bare_windows(SECONDS, marked=MARKS)
    windows.bands[during(MARKS), 2] = 1
    windows.bands[during([(at + 60, at + 90) for at, _ in MARKS]), 2] = -1
    odds = during(MARKS, 0.2, -0.1) - 0.3 * (windows.bands[:, 2, 0] < 0)
    assert validated(odds, windows).beyond_contact == pytest.approx(0, abs=0.01)


def test_marks_with_no_lead_are_not_blamed_on_contact():
    assert validated(-scored(MARKS)).beyond_contact == 1
    assert validated(during(MARKS, -1e9, -3.0)).beyond_contact == 1


def test_marks_with_no_time_between_them_are_no_test():
    windows = bare_windows(SECONDS, marked=MARKS)
    only_marks = replace(windows, clock=windows.clock[during(MARKS)])
    fitter = SimpleNamespace(fit=lambda *_: SimpleNamespace(labelled=SimpleNamespace(lateness=0)))
    assert validate(only_marks, "it", np.zeros(360, bool), 4, fitter, 0) is None
