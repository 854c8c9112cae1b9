from dataclasses import replace

import numpy as np

from emoedge.api import ModelInfo, Quality, Reading, State
from emoedge.pipeline.pipeline import EPOCH
from emoedge_plugins.sinks.mqtt.summary import Summary

MODEL = ModelInfo("m", "population", ("a", "b", "c"))
CONTACT = {"AF7": "good", "AF8": "good"}
REASONS = {"x": "artifact", "p": "paused", "n": "no_signal", "w": "warming_up"}


def summaries(letters, summary=None, model=MODEL):
    """One letter a second in; each summary that is sent, with its second, out."""
    summary, sent = summary or Summary(), []
    for second, letter in enumerate(letters):
        state = State(EPOCH, second, "one", CONTACT, model, reason=REASONS.get(letter))
        if letter not in REASONS:
            shares = {name: 0.8 if name == letter else 0.1 for name in model.classes}
            state = replace(state, state=letter, confidence=0.8, probabilities=shares)
        message = summary.update(
            Reading(state, Quality(CONTACT, np.ones(2, bool)), None), 50, second
        )
        if message:
            assert (message["confidence"] is None) == (message["state"] == "unknown")
            sent.append((second, message["reason"] or message["state"]))
    return sent


def test_a_steady_state_is_repeated_every_thirty_seconds():
    assert summaries("a" * 65) == [(0, "a"), (30, "a"), (60, "a")]


def test_flicker_and_short_artifacts_are_not_passed_on():
    assert summaries("aaaaabaaxxaabbaaaa") == [(0, "a")]


def test_a_lasting_change_is():
    assert summaries("aaaaaaabbbbbbxxxxaaa") == [(0, "a"), (11, "b"), (15, "artifact"), (19, "a")]


def test_a_pause_or_silence_clears_the_emotion_at_once():
    assert summaries("aaapn") == [(0, "a"), (3, "paused"), (4, "no_signal")]


def test_an_emotion_that_has_gone_is_not_kept_for_want_of_another():
    assert summaries("aaaaaaabcbcbcbc") == [(0, "a"), (13, "low_confidence")]


def test_a_new_model_never_inherits_the_old_ones_class():
    summary = Summary()
    summaries("aaaaaaa", summary)
    assert summaries("y", summary, ModelInfo("other", "personal", ("y", "z"))) == [(0, "y")]


def test_a_new_wearer_never_inherits_the_last_ones_emotion():
    assert summaries("aaaaaaawwbbb") == [(0, "a"), (7, "warming_up"), (11, "b")]
