"""Acceleration, rotation and PPG, from every kind of file and back into CSV."""

import asyncio
import gzip
import hashlib
import json
from contextlib import aclosing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoedge import offline
from emoedge.api import Chunk, EmoedgeError, SensorSamples, StreamInfo, open_recording
from emoedge.cli.main import main
from emoedge.dsp.cutting import cut_stream
from emoedge.recordings.recorder import Recorder
from emoedge.recordings.writing import CsvWriter
from emoedge.registry import installed_plugins
from tests.recordings.made import (
    EEG,
    HEADER,
    NOON,
    STEADY,
    csv,
    save,
    sensors_of,
    table,
    xdf,
    xdf_stream,
)
from tests.support.captures import ATHENA_WORN, joined
from tests.support.needs import real_data

RANDOM = np.random.default_rng(1)
AT_52, AT_64 = np.arange(1, 600) / 52, np.arange(1, 740) / 64
ACC = (RANDOM.normal(0, 0.01, (599, 3)) + np.array([0, 0, 1])).round(4)
GYRO = RANDOM.normal(0, 3, (599, 3)).round(3)
OPTICS = RANDOM.integers(100_000, 200_000, (739, 16)).astype(float)
LIGHT = OPTICS[:, :3]
TRUE = {"acc": (AT_52, ACC), "gyro": (AT_52, GYRO), "ppg": (AT_64, LIGHT[:, 1:])}
OWN_HEADER = f"{HEADER},ppg,ppg_2,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"


def assert_sensors(path, true=TRUE, seconds=0.002):
    recording = open_recording(path)
    found = sensors_of(recording.chunks())
    assert (sorted(found), recording.warnings) == (sorted(true), ())
    for name, (offsets, values) in true.items():
        assert_allclose(found[name][1], values, rtol=1e-6)
        assert_allclose(found[name][0], offsets, atol=seconds)
    return recording


def body_of(path):
    return offline.body(path).set_index("offset")


def on_rows(name):
    offsets, values = TRUE[name]
    cells = np.full((3000, values.shape[1]), np.nan)
    cells[np.rint(offsets * 256).astype(int)] = values
    return cells


def own_form(eeg=EEG):
    return csv(OWN_HEADER, NOON + STEADY, eeg, *map(on_rows, ("ppg", "acc", "gyro")))


@pytest.mark.parametrize(
    "spell",
    [str, lambda text: text.replace(",", ";").replace(".", ","), lambda t: t.replace(",,", ",NA,")],
)
def test_our_own_form(tmp_path, spell):
    recording = assert_sensors(save(tmp_path, spell(own_form())))
    assert_array_equal(joined(recording.chunks())[1], EEG)


def test_a_sensor_goes_on_where_the_eeg_is_lost(tmp_path):
    eeg = EEG.copy()
    eeg[1000:1700] = np.nan
    recording = assert_sensors(save(tmp_path, own_form(eeg)))
    assert_array_equal(joined(recording.chunks())[0], np.delete(range(3000), range(1000, 1700)))
    assert main(["convert", str(recording.path), str(tmp_path / "out.csv"), "--sensors"]) == 0
    copy = assert_sensors(tmp_path / "out.csv")
    assert_array_equal(joined(copy.chunks())[1], joined(recording.chunks())[1])
    assert copy.path.read_text().startswith(OWN_HEADER + "\n")


def test_a_still_sensor_and_light_of_zero_are_samples_in_our_own_form(tmp_path):
    ppg = np.where(np.arange(3000) % 4, np.nan, 0)
    content = csv(f"{HEADER},ppg,acc_x,acc_y,acc_z", STEADY, EEG, ppg, ppg, ppg, ppg + 1)
    still = {"ppg": (STEADY[::4], np.zeros((750, 1))), "acc": (STEADY[::4], [[0, 0, 1]] * 750)}
    assert_sensors(save(tmp_path, content), still)


def test_sensors_on_rows_of_their_own(tmp_path):
    tables = [pd.DataFrame(EEG, STEADY, HEADER.split(",")[1:])] + [
        pd.DataFrame(TRUE[name][1], TRUE[name][0], [f"{name}_{axis}" for axis in "xyz"])
        for name in ("acc", "gyro")
    ]
    for empty in ("", "NaN"):
        rows = pd.concat(tables).sort_index(kind="stable").to_csv(index_label="time", na_rep=empty)
        recording = assert_sensors(save(tmp_path, rows), {n: TRUE[n] for n in ("acc", "gyro")})
        assert_array_equal(joined(recording.chunks())[0], np.arange(3000))


@pytest.mark.parametrize("delimiter", ",;\t")
def test_the_messages_of_muse_player(tmp_path, delimiter):
    streams = {"eeg": (STEADY, EEG), **TRUE, "acc": (AT_52, ACC * 1000), "ppg": (AT_64, LIGHT)}
    rows = sorted(
        (time, f"/muse/{name}, " + ", ".join(map(str, row)))
        for name, (times, values) in streams.items()
        for time, row in zip(times, values.tolist(), strict=True)
    )
    content = "".join(f"{NOON + time:.6f}, {row}\n" for time, row in rows)
    assert_sensors(save(tmp_path, content.replace(",", delimiter)))


def test_a_sensor_that_cannot_be_read_is_named(tmp_path):
    partial = open_recording(save(tmp_path, own_form().replace("gyro_z", "note")))
    assert any("'gyro_x, gyro_y' is passed over" in warning for warning in partial.warnings)
    with pytest.raises(EmoedgeError, match=r"line 7, column gyro_.: '.*oops' is not a number"):
        open_recording(save(tmp_path, own_form().replace(f",{GYRO[0, 2]}\n", ",oops\n", 1)))
    save(tmp_path, csv("timestamps,X,Y", NOON + AT_52, ACC[:, :2]), "a_acc.csv")
    assert "a_acc.csv beside it" in open_recording(save(tmp_path, table(), "a.csv")).warnings[0]


def test_optical_channels_go_by_their_numbers(tmp_path):
    content = csv(f"{HEADER},PPG3,PPG1,PPG2", STEADY, EEG, np.tile([3, 1, 2], (3000, 1)))
    assert_sensors(save(tmp_path, content), {"ppg": (STEADY, [[2, 3]] * 3000)})


@pytest.mark.parametrize(
    ("names", "light", "best"),
    [
        ("PPG_Ambient,PPG_IR,PPG_Red", LIGHT, [1, 2]),
        (",".join(f"Optics{n + 1}" for n in range(16)), OPTICS, [6, 7, 4, 5]),
        (",".join(f"Optics{n + 1}" for n in range(16)), OPTICS * (np.arange(16) < 4), [2, 3, 0, 1]),
    ],
)
def test_mind_monitors_repeated_values_count_once(tmp_path, names, light, best):
    header = f"TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,{names}"
    content = csv(header, NOON + STEADY, EEG, light[np.arange(3000) // 24])
    assert_sensors(save(tmp_path, content), {"ppg": (STEADY[::24], light[:125, best])})


@pytest.mark.parametrize("name", ["story/01_emotional.zip", "body/games-imu/p1-05-rest.zip"])
def test_real_files_of_mind_monitor_and_what_convert_makes_of_them(tmp_path, name):
    rows = pd.read_csv(real_data(name), low_memory=False).dropna(subset="RAW_TP9")
    found = sensors_of(open_recording(real_data(name)).chunks())
    for sensor, pattern in {"acc": "Acc", "gyro": "Gyro", "ppg": "PPG_(IR|Red)"}.items():
        if (values := rows.filter(regex=pattern)).size:
            assert_allclose(found[sensor][1], values[(values.diff() != 0).any(axis=1)])
    assert main(["convert", str(real_data(name)), str(tmp_path / "a.csv"), "--sensors"]) == 0
    assert_sensors(tmp_path / "a.csv", found, 1e-9)
    original, copy = offline.states(real_data(name)), offline.states(tmp_path / "a.csv")
    assert original[["state", "reason"]].equals(copy[["state", "reason"]])


def test_a_capture_and_what_convert_makes_of_it(tmp_path):
    path = real_data(f"captures/{ATHENA_WORN}.tsv")
    found = sensors_of(open_recording(path).chunks())
    assert main(["convert", str(path), str(tmp_path / "a.csv"), "--sensors"]) == 0
    copy = sensors_of(open_recording(tmp_path / "a.csv").chunks())
    assert {"acc", "gyro"} <= found.keys() == copy.keys()
    for name, (offsets, values) in copy.items():
        assert len(offsets) > 0.99 * len(found[name][0])
        assert_allclose(values[:500], found[name][1][:500], rtol=1e-6)
        assert_allclose(offsets[:500], found[name][0][:500], atol=0.002)


def test_a_captures_seconds_do_not_depend_on_where_its_blocks_end(monkeypatch):
    def counts(block):
        monkeypatch.setattr("emoedge.recordings.text_file._BLOCK_CHARACTERS", block)
        recording = open_recording(real_data(f"captures/{ATHENA_WORN}.tsv"))
        seconds = cut_stream(recording.info, recording.chunks())
        return [{name: len(s.offsets) for name, s in second.sensors.items()} for second in seconds]

    assert counts(2**14) == counts(2**24)


def muselsl_files(folder, names, start=NOON):
    eeg, ppg, acc, gyro = names.split()
    save(folder, csv("timestamps,PPG1,PPG2,PPG3", start + AT_64, LIGHT), ppg)
    save(folder, csv("timestamps,X,Y,Z", start + AT_52, ACC), acc)
    save(folder, csv("timestamps,X,Y,Z", start + AT_52, GYRO), gyro)
    return save(folder, csv(HEADER, NOON + STEADY, EEG), eeg)


DATED = " ".join(
    f"{kind}_recording_2026-01-05-12.00.0{second}.csv"
    for second, kind in enumerate(["EEG", "PPG", "ACC", "GYRO"])
)


@pytest.mark.parametrize("names", [DATED, "rest.csv rest_ppg.csv rest-acc.csv rest.Gyroscope.csv"])
def test_the_side_files_of_muselsl(tmp_path, capsys, names):
    muselsl_files(tmp_path, names.replace("12.00", "12.01").replace("rest", "task"), NOON + 1)
    path = assert_sensors(muselsl_files(tmp_path, names)).path
    assert main(["inspect", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert sorted(found["side_files"]) == sorted(names.split()[1:])
    assert found["sensors"]["ppg"] == {
        "samples": 739,
        "channels": 2,
        "rate": pytest.approx(64, 0.02),
    }
    assert main(["convert", str(path), str(tmp_path / names.split()[1])]) == 2


def test_the_side_files_of_brainflow(tmp_path):
    def write(name, times, *values):
        zero = np.zeros(len(times))
        return save(tmp_path, csv("", zero, *values, NOON + times, zero, delimiter="\t"), name)

    write("a_aux.csv", AT_52, ACC, GYRO)
    write("a_anc.csv", AT_64, LIGHT)
    assert_sensors(write("a_default.csv", STEADY, EEG, np.zeros(3000)))


def test_side_files_that_may_be_someone_elses_are_named_and_not_read(tmp_path):
    path = muselsl_files(tmp_path, DATED, NOON + 3600)
    late = open_recording(path)
    muselsl_files(tmp_path, DATED)
    save(tmp_path, table(), "EEG_recording_2026-01-05-12.00.09.csv")
    for recording, cause in (late, "within a minute"), (open_recording(path), "another headband"):
        assert not sensors_of(recording.chunks())
        assert [cause in warning for warning in recording.warnings] == [True] * 3


def test_a_damaged_side_file_does_not_cost_the_eeg(tmp_path, caplog):
    path = save(tmp_path, table(NOON + np.arange(30_000) / 256), "a.csv")
    light = csv("timestamps,PPG1,PPG2,PPG3", NOON + np.arange(7390) / 64, np.tile(LIGHT, (10, 1)))
    save(tmp_path, light + "soon,1,2,3\n", "a_ppg.csv")
    assert len(joined(open_recording(path).chunks())[0]) == 30_000
    assert "a_ppg.csv: line 7392" in caplog.text


def test_real_side_files_with_times_of_arrival(tmp_path):
    for kind in ("EEG", "PPG", "Accelerometer", "Gyroscope"):
        packed = real_data(f"body/muse-optics/classic-still.{kind}.csv.gz").read_bytes()
        save(tmp_path, gzip.decompress(packed), f"{kind}.csv")
    offsets, _ = sensors_of(open_recording(tmp_path / "EEG.csv").chunks())["ppg"]
    assert_allclose(np.diff(offsets), 1 / 64, rtol=0.05)
    assert body_of(tmp_path / "EEG.csv").pulse.median() == pytest.approx(73, abs=3)


def sensor_stream(number, name, kind, labels, times, values, source):
    rate = round(1 / np.diff(times)[0])
    return xdf_stream(number, name, labels, rate, 5000 + times, values, kind=kind, source=source)


def test_an_xdf_gives_the_sensors_of_its_headband_alone(tmp_path):
    both = [f"{name}_{axis}" for name in ("ACC", "GYRO") for axis in "XYZ"]
    names = [f"OPT{number}" for number in range(16)]
    content = xdf(
        *xdf_stream(1, "Muse-EEG (01)", source="01_eeg"),
        *sensor_stream(
            2, "Muse-ACCGYRO (01)", "ACCGYRO", both, AT_52, np.c_[ACC, GYRO], "01_accgyro"
        ),
        *sensor_stream(3, "Muse-OPTICS (01)", "PPG", names, AT_64, OPTICS, "01_optics"),
        *sensor_stream(4, "Wrist", "ACC", "XYZ", AT_52, -ACC, "e4"),
    )
    true = TRUE | {"ppg": (AT_64, OPTICS[:, [12, 13, 8, 9]])}
    assert assert_sensors(save(tmp_path, content), true).passed_over == (
        "stream 4 'Wrist' (ACC e4)",
    )


def test_muselsls_streams_are_told_apart_by_source_and_its_zeros_are_lost(tmp_path):
    light, labels = LIGHT.copy(), ["PPG1", "PPG2", "PPG3"]
    light[60:66, 1] = 0
    content = xdf(
        *xdf_stream(1, source="Muse01"),
        *sensor_stream(2, "Muse", "PPG", labels, AT_64, light, "Muse01"),
        *xdf_stream(3, source="Muse02", times=[]),
        *sensor_stream(4, "Muse", "PPG", labels, AT_64, 2 * LIGHT, "Muse02"),
    )
    kept = np.delete(np.arange(739), range(60, 66))
    assert_sensors(save(tmp_path, content), {"ppg": (AT_64[kept], LIGHT[kept, 1:])})


def test_samples_that_come_late_reach_their_rows(tmp_path):
    writer = CsvWriter(StreamInfo(), NOON, {"acc": 3})
    text = writer.header()
    for first in range(0, 3000 + 256, 128):
        late = (first - 256 <= AT_52 * 256) & (first - 128 > AT_52 * 256)
        sensors = {"acc": SensorSamples(AT_52[late], ACC[late])}
        text += writer.rows(Chunk(min(first, 3000), EEG[first : first + 128], sensors=sensors))
    assert_sensors(save(tmp_path, text + writer.last_rows()), {"acc": TRUE["acc"]})


def source(name, **options):
    sources = installed_plugins().sources
    return sources[name].create(sources.options(name, {"speed": 1e4, **options}))


def played(source, seconds):
    async def collect():
        chunks = []
        async with aclosing(source.stream()) as events:
            async for event in events:
                if isinstance(event, Chunk) and event.index >= seconds * 256:
                    break
                chunks += [event] * isinstance(event, Chunk)
        return chunks

    return asyncio.run(collect())


def test_the_replay_source_plays_them_at_their_time_in_every_lap(tmp_path):
    eeg = EEG.copy()
    eeg[1000:1700] = np.nan
    chunks = played(source("replay", path=save(tmp_path, own_form(eeg)), loop=True), 6000 / 256)
    offsets, values = sensors_of(chunks)["acc"]
    assert_allclose(offsets, np.r_[AT_52, AT_52 + 3000 / 256], atol=0.002)
    assert_array_equal(values, np.r_[ACC, ACC])
    assert all(np.ptp(one.offsets) <= 2 for chunk in chunks for one in chunk.sensors.values())


def test_record_keeps_them(tmp_path):
    replay = source("replay", path=save(tmp_path, own_form()))
    asyncio.run(Recorder(replay, tmp_path / "out.csv", raw=False, replace=False).run(None, 30))
    assert_array_equal(joined(assert_sensors(tmp_path / "out.csv").chunks())[1], EEG)


def test_the_simulators_eeg_is_that_of_earlier_releases():
    eeg = joined(played(source("simulator", seed=3), 40))[1]
    assert hashlib.sha256(eeg.round(3).tobytes()).hexdigest()[:16] == "e3aa304e43569ae6"


def test_what_the_simulator_plants_is_measured(tmp_path):
    script = [
        {"mood": "neutral", "seconds": 20, "pulse": 66, "muscle": 2},
        {"mood": "neutral", "seconds": 20, "pulse": 95, "muscle": 40},
        {"mood": "neutral", "seconds": 6, "movement": 40},
    ]
    recorder = Recorder(
        source("simulator", script=script), tmp_path / "a.csv", raw=False, replace=False
    )
    asyncio.run(recorder.run(46, 30))
    body = body_of(tmp_path / "a.csv")
    pulse, muscle, movement = body.pulse, body.muscle, body.movement
    assert_allclose(pulse[[20, 40]], [66, 95], atol=2)
    assert muscle[30] > 10 * muscle[5:20].median()
    assert movement[5:20].max() < 3 < 25 < movement[42:].mean() < 50
