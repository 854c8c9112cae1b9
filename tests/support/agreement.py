"""Compares an imported model, run through the whole pipeline, with its original."""

import numpy as np
import pandas as pd

from emoedge import offline

CLASSES = ("concentrating", "neutral", "relaxed")  # those of mental-state


def rows_of(recordings, recipe=None):
    tables = [offline.features(path, recipe).dropna() for path in recordings]
    return pd.concat(tables).drop(columns="offset").to_numpy("float32"), list(map(len, tables))


def states_of(bundle, recordings):
    """The likeliest class of each second in `rows_of(recordings)`."""
    states = pd.concat([offline.states(path, bundle, min_confidence=0) for path in recordings])
    return states.state[states.state != "unknown"].to_numpy()


def assert_agreement(bundle, recordings, original):
    """`original` has the scores that the original gives for `rows_of(recordings)`."""
    found, wanted = states_of(bundle, recordings), np.array(CLASSES)[np.argmax(original, axis=1)]
    assert len(found) == len(wanted) > 300
    assert np.unique(wanted, return_counts=True)[1].max() < 0.9 * len(wanted)  # or it is too easy
    print(f"agreement on {np.sum(found == wanted)} of {len(found)} seconds")
    assert np.mean(found == wanted) >= 0.99
