import zipfile
from collections import Counter

import numpy as np
import pytest

from emoedge.api import MUSE_CHANNELS, Chunk, open_recording
from emoedge.pipeline.pipeline import Pipeline
from tests.support.needs import real_data
from tests.support.signals import MUSE, RATE, asymmetry

GOOD, BAD = 1, 4  # the vendor's contact index


def replayed(path):
    recording = open_recording(path)
    pipeline = Pipeline(recording.info, asymmetry(recording.info))
    return [state for chunk in recording.chunks() for state in pipeline.push(chunk)]


def rows_of(path):
    """Samples beside the vendor's index, row by row and so without gaps."""
    with zipfile.ZipFile(path) as archive:
        text = archive.read(archive.namelist()[0]).decode()
    header, *lines = text.splitlines()
    names = [f"{kind}_{name}" for kind in ("RAW", "HSI") for name in MUSE_CHANNELS]
    columns = [header.split(",").index(name) for name in names]
    table = np.loadtxt([x for x in lines if "/muse/" not in x], delimiter=",", usecols=columns)
    whole = table[: len(table) // RATE * RATE]
    return whole[:, :4], np.median(whole[:, 4:].reshape(-1, RATE, 4), axis=1)


@pytest.fixture(scope="module")
def story():
    return {path: rows_of(path) for path in sorted(real_data("story").glob("*.zip"))}


def test_contact_agrees_with_the_vendors_index(story):
    seconds, poor = Counter(), Counter()
    for samples, index in story.values():
        states = Pipeline(MUSE, asymmetry()).push(Chunk(0, samples))
        ours = np.array([list(state.contact.values()) for state in states])
        seconds.update(index.ravel().tolist())
        poor.update(index[ours == "poor"].tolist())
    print(f"poor: {poor[BAD]} of {seconds[BAD]} bad, {poor[GOOD]} of {seconds[GOOD]} good")
    assert poor[BAD] >= 0.95 * seconds[BAD] > 0
    assert poor[GOOD] <= 0.02 * seconds[GOOD]


def test_three_good_electrodes_give_a_state_nine_seconds_in_ten(story):
    well_worn = [p for p, (_, index) in story.items() if ((index == GOOD).mean(0) > 0.8).sum() >= 3]
    assert len(well_worn) >= 8
    for path in well_worn:
        states = [state for state in replayed(path)[10:] if state.reason != "no_signal"]
        share = np.mean([state.reason is None for state in states])
        print(f"{path.name}: a state in {share:.1%}")
        assert share >= 0.9, path.name


@pytest.mark.parametrize("capture", ["athena_new", "athena_old_p21"])
def test_a_headband_off_the_head_never_has_a_state(capture):
    reasons = [state.reason for state in replayed(real_data(f"captures/{capture}.tsv"))]
    assert None not in reasons
    assert reasons.count("not_worn") > 0.8 * len(reasons) > 15
