import csv
import io
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoedge.api import MUSE_CHANNELS, EmoedgeError, StreamInfo
from emoedge.cli.main import main
from emoedge.recordings import open_recording
from tests.support.captures import CLASSIC, expected_eeg, joined
from tests.support.needs import real_data


def read(name):
    recording = open_recording(real_data(name))
    return recording, *joined(recording.chunks())


def gaps_in_seconds(indices, rate=256):
    return [round(step / rate) for step in np.diff(indices) if step != 1]


@pytest.mark.parametrize(
    ("name", "samples", "first"),
    [
        ("muselsl.csv", 6432, -99.121),
        ("muselsl-markers.csv", 30732, 34.668),
        ("bluemuse.xdf", 40716, None),
        ("athena-numbered.csv", 7699, 717.78674),
        ("athena-numbered.edf", 275 * 257, None),
        ("mind-monitor-resaved.csv", 210, 809.0842491),
    ],
)
def test_each_format_gives_every_sample_and_no_gap(name, samples, first):
    recording, indices, eeg = read(f"formats/{name}")
    assert recording.info == StreamInfo(MUSE_CHANNELS, 256)
    assert_array_equal(indices, np.arange(samples))
    assert first in (None, eeg[0, 0])
    assert 5 < eeg.std() < 1000
    assert_array_equal(joined(recording.chunks())[1], eeg)


def test_a_start_is_given_only_where_the_file_has_a_date():
    def start(name):
        return open_recording(real_data(name)).start

    assert start("formats/muselsl.csv") == datetime(2024, 11, 15, 4, 52, 58, 884000, UTC)
    assert start("story/01_rest.zip") == datetime(2026, 4, 18, 15, 57, 47, 615000).astimezone()
    for undated in ("formats/muselsl-markers.csv", "formats/mind-monitor-resaved.csv"):
        assert start(undated) is None
    assert start("dasps/s01.edf") is None


def test_one_row_a_second_is_refused_with_the_setting_to_change():
    with pytest.raises(EmoedgeError, match=r"1hz\.csv: .*Recording Interval"):
        open_recording(real_data("formats/mind-monitor-1hz.csv"))


def test_times_of_arrival_hide_no_gap_and_invent_none():
    for path in sorted(real_data("story").glob("*.zip")):
        recording, indices, _ = read(path)
        assert recording.info.rate == 256
        assert gaps_in_seconds(indices) == ([11] if path.name == "01_rest.zip" else [])


def test_mind_monitor_values_and_motion():
    recording, _, eeg = read("story/01_rest.zip")
    with zipfile.ZipFile(recording.path) as archive:
        text = io.StringIO(archive.read(archive.namelist()[0]).decode())
    rows = [row for row in csv.DictReader(text) if row["RAW_TP9"]]
    assert_array_equal(eeg, [[float(row[f"RAW_{name}"]) for name in MUSE_CHANNELS] for row in rows])
    turning = [np.linalg.norm([float(row[f"Gyro_{axis}"]) for axis in "XYZ"]) for row in rows]
    assert_allclose(np.concatenate([chunk.motion for chunk in recording.chunks()]), turning)


def test_removed_rows_stay_gaps():
    recording, indices, _ = read("emokey/subject1-label-3-cleaned.csv")
    times = np.loadtxt(recording.path, delimiter=",", skiprows=1, usecols=0)
    assert recording.info.rate == 128
    assert_array_equal(indices, np.rint((times - times[0]) * 128))
    assert max(gaps_in_seconds(read("mental-state/subjectb-relaxed-2.csv")[1])) == 700


def test_raw_captures():
    _, indices, eeg = read(f"captures/{CLASSIC}.tsv")
    assert_allclose(eeg, expected_eeg(CLASSIC), atol=0.001)
    assert gaps_in_seconds(indices) == []
    assert gaps_in_seconds(read("captures/athena_old_restart.tsv")[1]) == [85]


@pytest.mark.parametrize(
    "name", ["dasps/s01.edf", "story/01_rest.zip", "emokey/subject1-label-1-cleaned.csv"]
)
def test_what_convert_writes_reads_back_the_same(tmp_path, name):
    original, indices, eeg = read(name)
    assert main(["convert", str(original.path), str(tmp_path / "out.csv")]) == 0
    copy, copied_indices, copied_eeg = read(tmp_path / "out.csv")
    assert (copy.info, copy.start) == (original.info, original.start)
    assert_array_equal(copied_indices, indices)
    assert_allclose(copied_eeg, eeg, atol=0.0001)
