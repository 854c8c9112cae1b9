import tracemalloc
import zipfile
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from emoedge.api import MUSE_CHANNELS, EmoedgeError, StreamInfo
from emoedge.cli.main import main
from emoedge.recordings import open_recording
from tests.support.captures import joined

EEG = np.random.default_rng(0).normal(0, 30, (3000, 4)).round(3)
HEADER = "timestamps,TP9,AF7,AF8,TP10"
STEADY = np.arange(len(EEG)) / 256


def table(times=1.7e9 + STEADY, header=HEADER, row="{t},{values}", spell="{:.3f}".format):
    rows = (
        row.format(t=spell(time), values=",".join(f"{value:.3f}" for value in values))
        for time, values in zip(times, np.resize(EEG, (len(times), 4)), strict=True)
    )
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def dated(pattern):
    return lambda time: (datetime(2026, 1, 5, 23, 59, 55) + timedelta(seconds=time)).strftime(
        pattern
    )


PLAIN = table()
SPELLINGS = {
    "utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "old mac": PLAIN.replace("\n", "\r"),
    "german": "sep=;\nMessung Köln\n\n".encode("cp1252")
    + PLAIN.replace(",", ";").replace(".", ",").encode(),
    "quoted": '"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "case and units": table(header=" Time (s), tp9 (µV), EEG AF7, raw_af8 ,TP10"),
    "blank rows": PLAIN.replace("7\n", "7\n,,,,\n\n"),
    "repeated header": PLAIN.replace("\n1700000005.000", f"\n{HEADER}\n1700000005.000"),
    "uneven decimals": PLAIN.replace("0,", ","),
    "cut short": PLAIN + "1700000011.7,3.2",
    "milliseconds": table((1.7e9 + STEADY) * 1000),
    "whole seconds": table(STEADY, spell=dated("%Y-%m-%d %H:%M:%S")),
    "zoned": table(STEADY, spell=dated("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "past midnight": table(STEADY, spell=dated("%d/%m/%Y %I:%M:%S.%f %p")),
    "past the hour": table(STEADY, spell=dated("%M:%S.%f")),
    "numbered": table(header="time,eeg_1,eeg_2,eeg_3,eeg_4"),
    "brainflow 2016": table(header="", row="7.0,{values},{t},0.0").replace(",", "\t"),
    "brainflow 2": table(header="", row="7.0,{values},0.0,{t},0.0"),
    "brainflow by pandas": table(header=",0,1,2,3,4,5,6,7", row="3,7.0,{values},0.0,{t},0.0"),
}
REFUSALS = {
    "empty": "",
    "no EEG samples": HEADER + "\n",
    "no EEG channel is among": table(header="timestamps,a,b,c,d"),
    "no column of times": table(header="n,TP9,AF7,AF8,TP10"),
    "two channels are called": table(header="timestamps,TP9,AF7,AF8,tp9"),
    "line 3002, column AF7: 'oops' is not a number": PLAIN + "1700000012,1,oops,3,4\n",
    "line 3002: 'soon' is not a time": PLAIN + "soon,1,2,3,4\n",
    "decimal commas": PLAIN.replace(".", ","),
    "too coarse": table(np.full(500, 1.7e9)),
    "backwards": table(-STEADY),
    "jumps by over 24 hours": PLAIN + "1800000000,1,2,3,4\n",
    "not a Muse's": table(np.arange(900) / 250, "time,ch1,ch2,ch3,ch4"),
    "characters long": PLAIN + "1" * 400_000,
    "hold no sample": PLAIN + "\n" * 600_000,
    "no known kind": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\n",
    "zip is damaged": b"PK\x03\x04 and no more",
    "EDF or BDF is damaged": b"0       " + b"x" * 600,
    "XDF": b"XDF:\x09junk",
    "line 2: .* hexadecimal": "t_s\tuuid\thex\n0\t273e\txyz\n",
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        path = tmp_path / "made.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = open_recording(path)
        return recording.info, *joined(recording.chunks())

    return save_and_read


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_same_samples_however_they_were_saved(read, spelling):
    info, indices, eeg = read(SPELLINGS[spelling])
    assert info == StreamInfo()
    assert_array_equal(indices, np.arange(len(EEG)))
    assert_array_equal(eeg, EEG)


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(read, message):
    with pytest.raises(EmoedgeError, match=rf"made\.csv: .*{message}"):
        read(REFUSALS[message])


@pytest.mark.parametrize("rate", [128, 173, 200, 250, 256, 512, 1000])
def test_steady_times_show_any_rate_and_one_lost_sample(read, rate):
    kept = np.delete(np.arange(9000), [40, 4095, *range(7000, 7300)])
    info, indices, _ = read(table(1.7e9 + kept / rate, spell="{:.6f}".format))
    assert info.rate == rate
    assert_array_equal(indices, kept)


def test_a_stall_or_a_clock_set_back_is_no_gap_but_a_loss_is(read):
    sent = np.arange(30_000) // 12 * 12 / 256
    times = np.maximum.accumulate(sent + np.random.default_rng(1).uniform(0, 0.03, len(sent)))
    times[6000:6500] = times[6500]
    times[12_000:] -= 3600
    times[20_004:] += 2
    _, indices, _ = read(table(1.7e9 + times))
    assert np.flatnonzero(np.diff(indices) != 1).tolist() == [20_003]
    assert indices[20_004] - indices[20_003] == pytest.approx(512, abs=10)


def test_an_empty_cell_is_a_lost_value(read):
    _, _, eeg = read(PLAIN + "1700000011.719,1,,NaN,4\n")
    assert_array_equal(eeg[-1], [1, np.nan, np.nan, 4])


@pytest.mark.parametrize(
    ("members", "message"),
    [({"a.csv": PLAIN, "b.csv": PLAIN}, "holds 2 CSV"), ({"a.csv": "0" * 2**25}, "over the limit")],
)
def test_zips_that_are_refused(tmp_path, members, message):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    with pytest.raises(EmoedgeError, match=message):
        open_recording(tmp_path / "a.zip")


def european(unit="uV", microvolts=1, bdf=False):
    whole, one = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        one(values / microvolts, 256, label=f"EEG {name}-REF", physical_dimension=unit)
        for name, values in zip(MUSE_CHANNELS, EEG[:2560].T, strict=True)
    ]
    return whole([one(np.arange(100.0), 10, label="Pulse"), *signals], annotations=()).to_bytes()


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize(("unit", "microvolts"), [("uV", 1), ("mV", 1e3), ("V", 1e6), ("", 1)])
def test_edf_and_bdf_in_any_unit(read, unit, microvolts, bdf):
    info, _, eeg = read(european(unit, microvolts, bdf))
    assert info == StreamInfo()
    assert_allclose(eeg, EEG[:2560], atol=0.01)


def test_an_edf_whose_unit_cannot_be_told_is_refused(read):
    for content in (european("", 1e6), european("mmHg")):
        with pytest.raises(EmoedgeError, match="TP9"):
            read(content)


def test_a_discontinuous_edf_keeps_its_gap_and_a_cut_one_its_whole_records(read):
    content = european().replace(b"EDF+C", b"EDF+D").replace(b"+8\x14\x14", b"+9\x14\x14")
    _, indices, _ = read(content[:-10])
    assert_array_equal(indices, np.delete(np.arange(2560), range(2048, 2304)))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.booleans(),
    st.integers(0, 1800),
    st.binary(max_size=6) | st.text('0-+.,;e\n" ').map(str.encode),
)
def test_damage_gives_samples_or_a_message(read, as_edf, place, junk):
    content = EDF if as_edf else PLAIN[:4000].encode()
    try:
        _, indices, _ = read(content[:place] + junk + content[place + len(junk) :])
    except EmoedgeError:
        return
    assert (np.diff(indices) > 0).all()


EDF = european()


def test_memory_does_not_grow_with_length(tmp_path):
    def peak(seconds):
        rows = (f"{row / 256:.3f},{' ' * 100}1,2,3,4\n" for row in range(seconds * 256))
        (tmp_path / "long.csv").write_text(f"{HEADER}\n{''.join(rows)}")
        tracemalloc.start()
        try:
            samples = sum(
                len(chunk.eeg) for chunk in open_recording(tmp_path / "long.csv").chunks()
            )
            assert samples == seconds * 256
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(200) < 1.3 * peak(50)


def test_convert_harms_no_file_when_it_fails(tmp_path, capsys):
    recording, out = tmp_path / "in.csv", tmp_path / "out.csv"
    recording.write_text(table(np.arange(30_000) / 256) + "soon,1,2,3,4\n")
    out.write_text("precious")
    assert main(["convert", str(recording), str(out)]) == 2
    assert main(["convert", str(recording), str(recording)]) == 2
    assert "the recording itself" in capsys.readouterr().err
    assert out.read_text() == "precious"
    assert sorted(tmp_path.iterdir()) == [recording, out]
