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
from tests.recordings.made import EEG, HEADER, STEADY, read_back, table, xdf, xdf_stream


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
    "year first with slashes": table(STEADY, spell=dated("%Y/%m/%d %H:%M:%S.%f")),
    "petal": table(header="id,lsl_ts,unix_ts,ch1,ch2,ch3,ch4", row="{n},{t},1767614400,{values}"),
    "times last": table(header="TP9,AF7,AF8,TP10,board_ts,unix_ts", row="{values},{t},{t}"),
    "eegedu": table(
        (1.7e9 + np.arange(3000) // 12 * 12 / 256) * 1000,
        "Timestamp (ms),Marker,ch0_4ms,ch1_4ms,ch2_4ms,ch3_4ms,chAux_4ms,info",
        "{t},0,{values},0,[object Object]",
    ),
    "muselog": table(
        STEADY * 1000, "PACKET_TYPE,ms_ELAPSED,TP9_RAW,AF7_RAW,AF8_RAW,TP10_RAW", "EEG,{t},{values}"
    ).replace("\nEEG,500.000", "\nACC,499.000,0.1,0.2,0.9,\nEEG,500.000"),
    "an unnamed marker later on": PLAIN[:900] + PLAIN[900:].replace("\n", ",0\n"),
    "brainflow 2016": table(header="", row="7.0,{values},{t},0.0").replace(",", "\t"),
    "brainflow with decimal commas": table(header="", row="7.0,{values},{t},0.0").translate(
        {ord(","): "\t", ord("."): ","}
    ),
    "a row of units": table(header=f"{HEADER}\ns,µV,[uV],uV,-"),
    "a row of dashes for units": table(header=f"{HEADER}\n-,-,-,-,-"),
    "seconds under a name for milliseconds": table(header="time (ms),TP9,AF7,AF8,TP10"),
    "muse-player": '1699999999.900, /muse/config, "{""a"": 1}"\n'
    + table(header="", row="{t}, /muse/eeg, {values}").replace(
        "\n1700000001.000",
        "\n1700000000.999, /muse/eeg/quantization, 1, 1, 1, 1\n"
        "1700000000.999, /muse/elements/alpha_absolute, 0.1, 0.2, 0.3, 0.4\n1700000001.000",
    ),
    "numpy": table(header=f"# {HEADER}").replace(",", " "),
    "aligned with spaces": PLAIN.replace(",", "   "),
    "numpy with commas": table(header="# TP9,AF7,AF8,TP10,time", row="{values},{t}"),
    "milliseconds from 0": table(STEADY * 1000, spell=round),
    "microseconds from 0": table(STEADY * 1e6, spell=round),
    "nan in the rows of other sensors": table(
        header=f"{HEADER},acc_1", row="{t},{values},NaN\n{t},NaN,NaN,NaN,NaN,0.9"
    ),
    "brainflow 2": table(header="", row="7.0,{values},0.0,{t},0.0"),
    "brainflow by pandas": table(header=",0,1,2,3,4,5,6,7", row="3,7.0,{values},0.0,{t},0.0"),
}
REFUSALS = {
    "empty": "",
    "no EEG samples": HEADER + "\n",
    "first rows hold no EEG": "id,lsl_ts,ch1,ch2,ch3,ch4\n",
    "TP10 is in 'counts'": table(header=f"{HEADER}\ns,uV,uV,uV,counts"),
    "a row for each sample": "\n".join(",".join(map(str, channel)) for channel in EEG.T),
    "among its 5 unnamed": table(header="time (s),TP9,AF7,AF8,TP10").replace(",", " "),
    "no EEG channel is among": table(header="timestamps,a,b,c,d"),
    "no column of times": table(header="n,TP9,AF7,AF8,TP10"),
    "two channels are called": table(header="timestamps,TP9,AF7,AF8,tp9"),
    "line 3002, column AF7: 'oops' is not a number": PLAIN + "1700000012,1,oops,3,4\n",
    "line 3002: 'soon' is not a time": PLAIN + "soon,1,2,3,4\n",
    "decimal commas": PLAIN.replace(".", ","),
    "too coarse": table(np.full(500, 1.7e9)),
    "its rate changes from 256 to 512": table(
        np.r_[np.arange(8000) / 256, 31.25 + np.arange(16_000) / 512], spell="{:.5f}".format
    ),
    "gzip": b"\x1f\x8b\x08\0",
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
        recording, indices, eeg = read_back(tmp_path, content)
        return recording.info, indices, eeg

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


def test_a_row_of_units_counts(read):
    assert_allclose(read(table(header=f"{HEADER}\ns,mV,uV,uV,uV"))[2], EEG * [1000, 1, 1, 1])


def test_a_row_of_nan_is_a_lost_sample(read):
    _, indices, eeg = read(PLAIN.replace("\n", "\n1699999999.996,nan,nan,nan,nan\n", 1))
    assert (len(indices), np.isnan(eeg).sum()) == (3001, 4)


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


def test_an_edf_with_a_date_for_its_version(read):
    assert_allclose(read(b"20160817" + european()[8:])[2], EEG[:2560], atol=0.01)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["csv", "edf", "xdf"]),
    st.integers(0, 1800),
    st.binary(max_size=6) | st.text('0-+.,;e\n" ').map(str.encode),
)
def test_damage_gives_samples_or_a_message(read, kind, place, junk):
    content = INTACT[kind]
    try:
        _, indices, _ = read(content[:place] + junk + content[place + len(junk) :])
    except EmoedgeError:
        return
    assert (np.diff(indices) > 0).all()


INTACT = {"csv": PLAIN[:4000].encode(), "edf": european(), "xdf": xdf(*xdf_stream()[:4])}


@pytest.mark.parametrize("packet", [1, 12])
def test_memory_does_not_grow_with_length(tmp_path, packet):
    def peak(seconds):
        rows = (
            f"{row // packet * packet / 256:.3f},{' ' * 100}1,2,3,4\n"
            for row in range(seconds * 256)
        )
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

    assert peak(240) < 1.3 * peak(80)


def test_convert_harms_no_file_when_it_fails(tmp_path, capsys):
    recording, out = tmp_path / "in.csv", tmp_path / "out.csv"
    recording.write_text(table(np.arange(30_000) / 256) + "soon,1,2,3,4\n")
    out.write_text("precious")
    assert main(["convert", str(recording), str(out)]) == 2
    assert main(["convert", str(recording), str(recording)]) == 2
    assert "the recording itself" in capsys.readouterr().err
    assert out.read_text() == "precious"
    assert sorted(tmp_path.iterdir()) == [recording, out]
