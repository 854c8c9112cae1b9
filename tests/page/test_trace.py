"""The live trace, from the board's memory."""

from dataclasses import replace

import numpy as np
import pytest

from emoedge.api import Roster, SensorSamples, WearerInfo
from emoedge_plugins.sinks.page.board import Board
from tests.support.page import reading, roster
from tests.support.replies import check_reply

NOTHING = {"eeg": None, "pulse": None}


def worn_by(wearer, paused=False):
    (one,) = roster(paused=paused).devices
    return Roster((replace(one, wearer=WearerInfo(wearer, None, False)),))


def second(offset, pulse=True):
    """Each EEG sample is its second's offset, and the light dips at every whole second."""
    plain, times = reading("neutral"), offset - 1 + np.arange(64) / 64
    light = SensorSamples(times, 1000 - 10 * np.cos(2 * np.pi * times)[:, None])
    return replace(
        plain,
        state=replace(plain.state, offset=float(offset)),
        eeg=np.full((4, 256), float(offset), np.float32),
        sensors={"ppg": light} if pulse else {},
    )


@pytest.fixture
def board():
    made = Board(lambda: made.now)
    made.now = 0.0
    for event in (worn_by("rose"), *map(second, range(1, 11))):
        made.note(event)
    return made


def test_it_has_the_last_seconds_and_a_beat_is_a_peak(board):
    trace = check_reply("trace", board.trace("one"))
    eeg, pulse = trace["eeg"], trace["pulse"]
    assert (eeg["end"], len(eeg["samples"]), eeg["samples"][0][::256]) == (
        10,
        4,
        [5, 6, 7, 8, 9, 10],
    )
    peak = pulse["end"] - np.argmax(pulse["samples"][::-1]) / pulse["rate"]
    assert peak == pytest.approx(round(peak), abs=0.04)
    assert board.trace("one", after=9)["eeg"]["samples"][0] == [10] * 256
    assert board.trace("one", after=10)["eeg"]["samples"][0] == []


def test_what_was_lost_is_null_and_not_drawn_over(board):
    lossy = second(11, pulse=False)
    lossy.eeg[0, :12] = np.nan
    board.note(lossy)
    board.note(second(12))
    trace = check_reply("trace", board.trace("one"))
    assert trace["eeg"]["samples"][0].count(None) == 12
    assert trace["pulse"]["samples"].count(None) == pytest.approx(trace["pulse"]["rate"], abs=2)


@pytest.mark.parametrize("end", ["pause", "handover", "silence"])
def test_nothing_shows_in_a_pause_or_of_the_wearer_before(board, end):
    if end == "pause":
        for event in (worn_by("rose", paused=True), second(11)):  # that one was still queued
            board.note(event)
    elif end == "handover":
        board.note(worn_by("ivy"))
        assert board.describe()[0]["state"] == "unknown"
    else:
        board.now += 6
    assert board.trace("one") == NOTHING
