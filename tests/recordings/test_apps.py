"""Files with the quirks of the apps that wrote them, and advice that must not mislead."""

import re
import shlex
from datetime import UTC, datetime, timedelta

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoedge.api import MUSE_CHANNELS, EmoedgeError, ReadOptions, apps, open_recording
from emoedge.cli.main import main
from tests.recordings.made import (
    EEG,
    HEADER,
    NOON,
    STEADY,
    csv,
    read_back,
    save,
    table,
    xdf,
    xdf_stream,
)
from tests.recordings.test_timing import arrivals
from tests.support.captures import ATHENA_WORN, CLASSIC, joined, notifications
from tests.support.needs import real_data

WITH_ZEROS, WITH_LOSS = EEG.copy(), EEG.copy()
for _part, _channel in [(slice(0, 12), 0), (slice(95, 131), 2), (slice(2988, None), 3)]:
    WITH_ZEROS[_part, _channel], WITH_LOSS[_part, _channel] = 0, np.nan
WITH_ZEROS[500:511, 1] = WITH_LOSS[500:511, 1] = 0  # less than a packet


@pytest.mark.parametrize(
    "content",
    [
        csv(f"{HEADER},Right AUX", NOON + STEADY, WITH_ZEROS, np.zeros(3000)),
        csv(HEADER, NOON + STEADY, WITH_ZEROS),
        xdf(*xdf_stream(eeg=WITH_ZEROS)),
    ],
    ids=["muselsl", "without AUX", "xdf"],
)
def test_muselsls_packets_of_zeros_are_lost(tmp_path, content):
    assert_allclose(read_back(tmp_path, content)[2], WITH_LOSS, atol=1e-4)


def test_they_are_lost_in_a_fif_too(tmp_path, monkeypatch):
    monkeypatch.setattr("emoedge.recordings.fif._BLOCK_VALUES", 400)
    info = mne.create_info(list(MUSE_CHANNELS), 256, "eeg")
    mne.io.RawArray(WITH_ZEROS.T / 1e6, info, verbose=False).save(tmp_path / "a_raw.fif")
    assert_allclose(
        joined(open_recording(tmp_path / "a_raw.fif").chunks())[1], WITH_LOSS, atol=1e-4
    )


@pytest.mark.parametrize("size", [1, 5, 12, 100])
@pytest.mark.parametrize("flat_from", [None, 37, 36])
def test_they_are_found_wherever_a_block_ends(size, flat_from):
    blocks = np.split(WITH_ZEROS.copy(), range(size, 3000, size))
    right = WITH_LOSS.copy()
    right[95:131, 2] = 0 if flat_from == 36 else np.nan
    marked = apps.ZeroPackets(range(4), flat_from).marked(blocks)
    assert_array_equal(np.concatenate(list(marked)), right)


@pytest.mark.parametrize(("last", "value"), [("Right AUX", np.nan), ("note", 0)])
def test_seconds_of_zeros_are_a_flat_line_unless_the_file_is_muselsls(tmp_path, last, value):
    samples = EEG.copy()
    samples[500:2000, 0] = 0
    eeg = read_back(tmp_path, csv(f"{HEADER},{last}", STEADY, samples, np.zeros(3000)))[2]
    assert_array_equal(eeg[500:2000, 0], value)


def test_zeros_at_the_end_of_the_range_or_of_a_dead_electrode_stay(tmp_path):
    railed = np.where(WITH_ZEROS == 0, 0, WITH_ZEROS + 725)
    for samples in (railed, EEG * [1, 1, 1, 0]):
        assert_array_equal(read_back(tmp_path, csv(HEADER, NOON + STEADY, samples))[2], samples)


@pytest.mark.parametrize("name", [ATHENA_WORN, CLASSIC])
def test_openmuses_record_reads_as_our_own_capture(tmp_path, name):
    packets, noon = notifications(name)[:400], datetime.fromtimestamp(NOON, UTC)
    lines = [(t - packets[0][0], f"\t{uuid}\t{data.hex()}\n") for t, uuid, data in packets]
    own = read_back(tmp_path, "t_s\tuuid\thex\n" + "".join(f"{t}{rest}" for t, rest in lines))
    content = "".join((noon + timedelta(seconds=t)).isoformat() + rest for t, rest in lines)
    recording, indices, eeg = read_back(tmp_path, content)
    assert_array_equal(indices, own[1])
    assert_array_equal(eeg, own[2])
    assert recording.start.timestamp() == pytest.approx(NOON, abs=0.2)


OLD_MUSE = (np.rint(EEG / 3.3) + 510) * 1682.815 / 1023


@pytest.mark.parametrize("seconds", [2, 8])
@pytest.mark.parametrize("gain", [1, 1.01])
def test_the_muse_of_2014_is_known_by_its_steps(tmp_path, seconds, gain):
    true, times = arrivals(seconds, rate=220, jitter=0.08)
    content = csv(HEADER, times.round(3), (OLD_MUSE[: len(times)] * gain).round(2))
    recording, indices, _ = read_back(tmp_path, content)
    assert (recording.info.rate, recording.warnings) == (220, ())
    assert_array_equal(indices, true)


@pytest.mark.parametrize("step", [125 / 256, 1650 / 4095, 1450 / 16383, 1, 1e-3])
def test_no_other_converter_passes_for_it(step):
    assert not any(apps.is_muse_2014(np.rint(EEG[:n] / step) * step) for n in (40, 400, 3000))


@pytest.mark.parametrize("own_times", [True, False])
def test_petals_ids_place_each_loss_and_drop_copies_and_stragglers(tmp_path, own_times):
    kept = np.delete(np.arange(3000), [100, *range(600, 612)])
    order = np.insert(kept, [50, 120], [49, 100])
    times = order / 256 if own_times else order // 12 * 12 / 256 + order % 12 * 1e-5
    content = csv("id,lsl_ts,ch1,ch2,ch3,ch4", 14_000 + order, 500 + times, EEG[order])
    _, indices, eeg = read_back(tmp_path, content)
    present = ~np.isnan(eeg).all(axis=1)
    assert_array_equal(indices[present], kept)
    assert_array_equal(eeg[present], EEG[kept])


def test_a_log_of_petals_messages_is_read_past_their_prefix(tmp_path):
    content = table(
        header="", row="{t}, /PetalStream/eeg, {n}, 1767614400, 0.5, 15000, 0.5,{values}"
    )
    assert_array_equal(read_back(tmp_path, content)[2], EEG)


def test_a_faulty_first_row_of_brainflow_is_not_taken_for_a_title(tmp_path):
    content = table(header="", row="7.0,{values},{t},0.0").replace(f",{EEG[0, 0]:.3f}", ",nan", 1)
    assert_array_equal(read_back(tmp_path, content)[2].ravel(), [np.nan, *EEG.ravel()[1:]])


def test_the_stream_of_our_own_sink_is_not_taken_for_a_second_headband(tmp_path):
    ours = xdf_stream(2, "emoedge a b EEG", eeg=-EEG, source="emoedge/a/b/eeg")
    assert_allclose(read_back(tmp_path, xdf(*ours, *xdf_stream()))[2], EEG, atol=1e-4)


SLOW, LIGHT, XYZ = NOON + np.arange(3000) / 64, 2e5 + EEG[:, :3], EEG[:, :3] / 1000 + [0, 0, 1]
ZERO = np.zeros(3000)
PPG_STREAM = xdf_stream(3, labels=["PPG1", "PPG2", "PPG3"], rate=64, eeg=LIGHT, kind="PPG")
NO_EEG = {
    "muselsl's PPG": (csv("timestamps,PPG1,PPG2,PPG3", SLOW, LIGHT), r"\(PPG\).*the EEG file"),
    "muselsl's ACC": (csv("timestamps,X,Y,Z", SLOW, XYZ), r"\(acceleration\).*the EEG file"),
    "muselsl's GYRO": (csv("timestamps,X,Y,Z", SLOW, EEG[:, :3]), r"\(rotation\)"),
    "optics": (csv("time,OPT0,OPT1,OPT2,OPT3", SLOW, 2e5 + EEG), r"\(PPG\)"),
    "brainflow's motion": (
        csv("", ZERO, XYZ, EEG[:, :3], SLOW, ZERO, delimiter="\t"),
        "acceleration and rotation",
    ),
    "brainflow's PPG": (csv("", ZERO, LIGHT, SLOW, ZERO, delimiter="\t"), r"\(PPG\)"),
    "band powers": (
        csv("TimeStamp,Alpha_TP9,Alpha_AF7,Alpha_AF8,Alpha_TP10", NOON + STEADY, EEG),
        "check that raw EEG was saved",
    ),
    "ten rows a second": (table(NOON + np.arange(3000) / 10), "export the raw signal$"),
    "an XDF of markers": (
        xdf(*xdf_stream(1, "cues", ["cue"], 0, eeg=EEG[:, :1], kind="Markers")),
        r"none of its streams is EEG: it has 1 'cues' \(Markers",
    ),
    "an XDF of PPG": (xdf(*PPG_STREAM), "none of its streams is EEG"),
    "an XDF with no EEG samples": (xdf(*xdf_stream(times=[]), *PPG_STREAM), "has no samples"),
}


@pytest.mark.parametrize("form", NO_EEG)
def test_a_file_with_no_eeg_says_so_and_suggests_no_flag(tmp_path, capsys, form):
    assert main(["inspect", str(save(tmp_path, NO_EEG[form][0]))]) == 2
    refusal = capsys.readouterr().err
    assert re.search(NO_EEG[form][1], refusal)
    assert " --" not in refusal


def in_volts_with_no_unit():
    signals = [
        edfio.BdfSignal(values / 1e6, 256, label=name, physical_range=(-0.262, 0.262))
        for name, values in zip(MUSE_CHANNELS, EEG[:2816].T, strict=True)
    ]
    return edfio.Bdf(signals).to_bytes()


DRIFTING = EEG + 2000 * STEADY[:, None]
MISLEADING = {
    "volts that drift": (csv(HEADER, STEADY, DRIFTING / 1e6), 256, DRIFTING),
    "a wide range in volts": (in_volts_with_no_unit(), 256, EEG[:2816]),
    "the Muse of 2014 with no times": (csv("TP9,AF7,AF8,TP10", OLD_MUSE), 220, OLD_MUSE),
    "numbered at 220 Hz": (csv("t,ch1,ch2,ch3,ch4", np.arange(3000) / 220, EEG), 220, EEG),
    "odd names after a sensor": (csv("t,gyro_x,a,b,c,d", STEADY, -EEG[:, 0], EEG), 256, EEG),
    "EEG of another type after PPG": (xdf(*PPG_STREAM, *xdf_stream(kind="signal")), 256, EEG),
}


def suggested_flags(command, capsys):
    assert main(command) == 2
    return shlex.split(re.search(r" (--.*)", capsys.readouterr().err)[1])


@pytest.mark.parametrize("form", MISLEADING)
def test_the_flags_that_a_refusal_suggests_give_the_true_samples(tmp_path, capsys, form):
    content, rate, samples = MISLEADING[form]
    command = ["convert", str(save(tmp_path, content)), str(tmp_path / "out.csv")]
    assert main(command + suggested_flags(command, capsys)) == 0
    recording = open_recording(tmp_path / "out.csv")
    assert (recording.info.channels, recording.info.rate) == (MUSE_CHANNELS, rate)
    assert_allclose(joined(recording.chunks())[1], samples, atol=0.05)


UNKNOWABLE = {
    "the rate of other electrodes": csv("F3,F4,O1,O2", EEG),
    "that rate under coarse times": csv("time,F3,F4,O1,O2", ZERO + NOON, EEG),
    "that rate under a counter": csv("time,F3,F4,O1,O2", np.arange(3000), EEG),
    "electrodes that are no Muse's": table(np.arange(3000) / 250, "time,ch1,ch2,ch3,ch4"),
    "two electrodes": csv("time,left,right", STEADY, EEG[:, :2]),
    "an unknown sensor": csv("", SLOW, 2e5 + EEG),
}


@pytest.mark.parametrize("form", UNKNOWABLE)
def test_what_cannot_be_known_is_left_for_the_user_to_fill_in(tmp_path, capsys, form):
    command = ["inspect", str(save(tmp_path, UNKNOWABLE[form]))]
    flags = suggested_flags(command, capsys)
    assert re.search("NAME=|--rate HZ", " ".join(flags))
    assert main(command + flags) == 2


def test_no_column_is_dropped_in_silence(tmp_path, capsys):
    path = save(tmp_path, csv("time,TP9,AF7,AF8,TP1O,Right AUX,note", STEADY, EEG, EEG[:, 0], ZERO))
    recording = open_recording(path)
    assert recording.passed_over == ("TP1O", "Right AUX", "note")
    assert re.match("'TP1O' is passed over.* \"TP9=TP9,AF7=AF7,AF8=AF8\"", *recording.warnings)
    assert main(["convert", str(path), str(tmp_path / "out.csv")]) == 0
    assert "Passed over: TP1O, Right AUX, note" in capsys.readouterr().err
    assert main(["inspect", str(path)]) == 0
    assert "not read  TP1O, Right AUX, note" in capsys.readouterr().out
    mended = open_recording(path, ReadOptions(channels="TP9,AF7,AF8,TP10=TP1O"))
    assert (mended.warnings, mended.passed_over) == ((), ("Right AUX", "note"))


def test_an_option_that_a_format_cannot_use_is_named(tmp_path):
    recording, _, _ = read_back(tmp_path, table(), stream="2")
    assert recording.warnings == ('stream = "2" is passed over: CSV has no use for it',)


def test_the_shared_cases():
    def read(name):
        recording = open_recording(real_data(f"more-cases/{name}"))
        assert recording.warnings == ()
        return recording, *joined(recording.chunks())

    recording, _, eeg = read("muselsl-zero-packets.csv")
    written = np.loadtxt(recording.path, delimiter=",", skiprows=1)[:, 1:5]
    assert_array_equal(np.isnan(eeg), written == 0)
    assert np.isnan(eeg[:, 0]).sum() == 384
    recording, indices, _ = read("openmuse-record.txt")
    assert (recording.info.rate, recording.start) == (256, datetime(2026, 1, 1, 10, tzinfo=UTC))
    assert_array_equal(indices, np.arange(1536))
    recording, indices, _ = read("muse2014-short.csv")
    assert (recording.info.rate, indices[-1] + 1, len(indices)) == (220, 1760, 1760)
    for name, words in [
        ("other-sensor-ppg.csv", "give the EEG file"),
        ("other-sensor-brainflow-imu.csv", "give the EEG file"),
        ("markers-only.xdf", "none of its streams is EEG: it has 1 'cues'"),
    ]:
        with pytest.raises(EmoedgeError, match=words):
            read(name)
