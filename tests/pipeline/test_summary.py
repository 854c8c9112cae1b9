from dataclasses import replace

import numpy as np

from emoedge.api import Episode, ModelInfo, Quality, Reading, State
from emoedge.pipeline.pipeline import EPOCH
from emoedge.pipeline.summary import Summary

MODEL = ModelInfo("m", "population", ("a", "b", "c"))
EPISODIC = replace(MODEL, ordinary="a")
CONTACT = {"AF7": "good", "AF8": "good"}
REASONS = {"x": "artifact", "p": "paused", "n": "no_signal", "w": "warming_up", "u": "unfamiliar"}
REASONS["o"] = "not_worn"


def summaries(letters, summary=None, model=MODEL, episodes=""):
    """One letter a second in; each summary that is sent, with its second, out.

    `episodes` has the label of each second's episode, or a space.
    """
    summary, sent = summary or Summary(), []
    for second, letter in enumerate(letters):
        state = State(EPOCH, second, "one", CONTACT, model, reason=REASONS.get(letter))
        if letter not in REASONS:
            shares = {name: 0.8 if name == letter else 0.1 for name in model.classes}
            state = replace(state, state=letter, confidence=0.8, probabilities=shares)
        if label := episodes[second : second + 1].strip():
            state = replace(state, episode=Episode(label, len(episodes[:second].rstrip(label))))
        quality = Quality(CONTACT, np.ones(2, bool), "not_worn" if letter == "o" else None)
        message = summary.update(Reading(state, quality, None), 50, second)
        if message:
            assert (message["confidence"] is None) == (message["state"] == "unknown")
            assert message["episode"] is None or message["episode"]["label"] == message["state"]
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


def test_seconds_of_a_class_are_ordinary_until_they_make_an_episode():
    assert summaries("aaabbbbbbbbbbbbcccccccc", model=EPISODIC) == [(0, "a")]


def test_an_episode_starts_and_ends_with_no_further_wait():
    sent = summaries("aaabbbbbbbbb", model=EPISODIC, episodes="     bbbcc  ")
    assert sent == [(0, "a"), (5, "b"), (8, "c"), (10, "a")]


def test_an_episode_goes_on_through_unknown_seconds_and_keeps_its_numbers():
    summary = Summary()
    assert summaries("bb" + "x" * 9, summary, EPISODIC, "b" * 11) == [(0, "b")]
    expected = {"state": "b", "confidence": 0.8, "episode": {"label": "b", "since": 0}}
    assert summary.current(50).items() >= expected.items()


def test_an_episode_that_ends_in_unknown_seconds_does_not_pass_for_ordinary():
    sent = summaries("bbuuuuaaa", model=EPISODIC, episodes="bbbb")
    assert sent == [(0, "b"), (4, "unfamiliar"), (8, "a")]


def test_a_pause_or_silence_hides_even_an_episode():
    sent = summaries("bbnp", model=EPISODIC, episodes="bbbb")
    assert sent == [(0, "b"), (2, "no_signal"), (3, "paused")]


def test_a_band_that_is_taken_off_hides_an_episode_but_a_slip_does_not():
    assert summaries("bboooobb", model=EPISODIC, episodes="b" * 8) == [(0, "b")]
    sent = summaries("bb" + "o" * 9, model=EPISODIC, episodes="b" * 11)
    assert sent == [(0, "b"), (6, "not_worn")]


def test_between_episodes_only_a_lasting_unknown_is_passed_on():
    assert summaries("abxxcauuubca", model=EPISODIC) == [(0, "a"), (8, "unfamiliar"), (11, "a")]


def test_the_confidence_is_that_of_the_class_that_is_shown():
    summary = Summary()
    summaries("bbb", summary, EPISODIC)
    assert summary.current(50).items() >= {"state": "a", "confidence": 0.1}.items()
