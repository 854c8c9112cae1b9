"""`emoedge convert FILE OUT.edf`, read by ourselves and by MNE."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoedge.api import MUSE_CHANNELS, StreamInfo, open_recording
from emoedge.cli.main import main
from emoedge.recordings.edf_writing import Annotation, write_edf
from tests.recordings.made import EEG, HEADER, NOON, STEADY, csv, save
from tests.support.captures import joined
from tests.support.needs import real_data

KEPT = np.delete(np.arange(3000), [77, *range(1000, 1700)])
SAMPLES = EEG + 800
SAMPLES[:12, 0] = SAMPLES[990:1000, 2] = SAMPLES[2001, 3] = np.nan


@pytest.fixture
def lossy(tmp_path):
    return open_recording(save(tmp_path, csv(HEADER, NOON + 0.615 + STEADY[KEPT], SAMPLES[KEPT])))


@pytest.mark.parametrize("block_bytes", [1, 2**19])
def test_gaps_and_lost_values_come_back_as_lost(tmp_path, lossy, monkeypatch, block_bytes):
    monkeypatch.setattr("emoedge.recordings.edf._BLOCK_BYTES", block_bytes)
    assert main(["convert", str(lossy.path), str(tmp_path / "a.edf")]) == 0
    copy = open_recording(tmp_path / "a.edf")
    indices, eeg = joined(copy.chunks())
    assert (copy.info, copy.start, copy.warnings) == (lossy.info, lossy.start, ())
    assert_array_equal(indices, KEPT)
    assert_allclose(eeg, SAMPLES[KEPT], atol=0.005)


def test_mne_reads_the_samples_the_marks_and_the_loss(tmp_path, lossy):
    marks = [Annotation(2.5, 4, "快 distress"), Annotation(9, 1, "BAD_ACQ_SKIP")]
    marks.append(Annotation(10, 0.5, "a\x14b@@TP9"))
    with (tmp_path / "a.edf").open("wb") as file:
        write_edf(lossy, file, marks)
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    assert (tuple(raw.ch_names), raw.info["sfreq"]) == (MUSE_CHANNELS, 256)
    notes = [
        (
            round(n["onset"] * 256),
            round(n["duration"] * 256),
            n["description"],
            *n.get("ch_names", ()),
        )
        for n in raw.annotations
    ]
    assert notes == [
        (0, 12, "BAD_lost", "TP9"),
        (77, 1, "BAD_ACQ_SKIP"),
        (640, 1024, "快 distress"),
        (990, 10, "BAD_lost", "AF8"),
        (1000, 700, "BAD_ACQ_SKIP"),
        (2001, 1, "BAD_lost", "TP10"),
        (2304, 256, "'BAD_ACQ_SKIP"),
        (2560, 128, "a b@ @TP9"),
        (3000, 72, "BAD_ACQ_SKIP"),
    ]
    microvolts, real = raw.get_data(units="uV").T, ~np.isnan(SAMPLES[KEPT])
    assert_allclose(microvolts[KEPT][real], SAMPLES[KEPT][real], atol=0.005)
    assert np.abs(microvolts - 800).max() < 150
    assert_array_equal(joined(open_recording(tmp_path / "a.edf").chunks())[0], KEPT)


def test_an_undated_or_simulated_recording_stays_so(tmp_path, lossy):
    with (tmp_path / "a.edf").open("wb") as file:
        write_edf(replace(lossy, start=None, info=StreamInfo(origin="simulated")), file)
    copy = open_recording(tmp_path / "a.edf")
    assert (copy.start, copy.info.origin) == (None, "simulated")


def test_a_real_recording_with_a_gap(tmp_path):
    original = open_recording(real_data("story/01_rest.zip"))
    assert main(["convert", str(original.path), str(tmp_path / "a.edf")]) == 0
    copy = joined(open_recording(tmp_path / "a.edf").chunks())
    for theirs, ours in zip(joined(original.chunks()), copy, strict=True):
        assert_allclose(ours, theirs, atol=0.02)


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (csv(HEADER, STEADY, EEG * [1, 1e4, 1, 1]), [], "AF7 runs from"),
        (csv(HEADER, STEADY + 80_000 * (STEADY // 4), EEG), [], "too long for EDF"),
        (csv(HEADER, STEADY, EEG), ["--sensors"], "only CSV takes the sensors"),
    ],
    ids=["range", "length", "sensors"],
)
def test_what_edf_cannot_hold_is_refused(tmp_path, capsys, content, flags, words):
    assert main(["convert", str(save(tmp_path, content)), str(tmp_path / "a.edf"), *flags]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "a.edf").exists()
