"""The choice among groups of inputs, on made-up windows whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from emoedge.wearers.learning.examples import BODY, LabelledWindows
from emoedge.wearers.learning.input_groups import best_group, is_lone_noise
from emoedge.wearers.learning.windows import BODY_NAMES, BodyWindows
from tests.support.stored_wear import bare_windows

SECONDS = 3000
MARKS = [(at, at + 30) for at in range(100, SECONDS, 250)]
PULSE = BODY_NAMES.index("pulse")


def noisy_windows():
    random, windows = np.random.default_rng(0), bare_windows(SECONDS, marked=MARKS)
    values = random.normal(0, 0.1, (SECONDS, len(BODY_NAMES)))
    body = BodyWindows(values, np.ones(values.shape, bool), np.zeros(SECONDS, bool))
    return replace(windows, bands=random.normal(0, 0.1, windows.bands.shape), body=body)


def chosen(windows, end=np.inf):
    return best_group(windows, "it", end, may_join=True).group.name


@pytest.mark.parametrize(
    ("bands", "pulse", "group"),
    [
        (0, 0, "neighbours"),
        ([0, 0, 0.4, 0, 0], 0, "neighbours"),
        (0, 0.4, "body"),
        ([0, 0, 0.4, 0, 0], 0.5, "body"),
        ([0, 0, 0.14, 0, 0], 0.13, "neighbours+body"),
        ([0.5] * 5, 0, "neighbours"),  # what all bands share is contact
    ],
)
def test_each_group_is_tried_alone_and_joined_only_for_a_lead(bands, pulse, group):
    windows = noisy_windows()
    marked = windows.within(np.array(MARKS))
    windows.bands[marked, 0] += bands
    windows.body.values[marked, PULSE] += pulse
    assert chosen(windows) == group


def test_nothing_after_the_end_has_a_say():
    windows = noisy_windows()
    windows.body.values[windows.within(np.array(MARKS[4:])), PULSE] += 1
    assert (chosen(windows, MARKS[4][0] - 100), chosen(windows)) == ("neighbours", "body")


@pytest.mark.parametrize(
    ("rise", "lone"), [([0.5, 0, 0, 0], True), ([0.5, 0, 0, 0.5], False), ([0.1, 0, 0, 0], False)]
)
def test_a_change_at_one_electrode_alone_is_contact_for_the_body_too(rise, lone):
    windows = noisy_windows()
    marked = windows.within(np.array(MARKS))
    windows.bands[marked] += np.array(rise)[:, None]
    windows.body.values[marked, PULSE] += 1
    assert is_lone_noise(LabelledWindows.until(windows, "it", group=BODY)) == lone
