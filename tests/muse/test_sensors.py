"""Acceleration, rotation and light from both families, on the EEG's clock."""

import gzip
import random
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoedge import muse
from tests.support.captures import (
    ATHENA_CAPTURES,
    ATHENA_WORN,
    CLASSIC,
    decode,
    expected,
    notifications,
    sensor,
)
from tests.support.fake_bluez.wearer import classic_sensors
from tests.support.needs import real_data


def optics_capture(name):
    lines = gzip.decompress(real_data(f"body/muse-optics/{name}.tsv.gz").read_bytes()).decode()
    rows = (line.split("\t") for line in lines.splitlines()[:600])
    return [(datetime.fromisoformat(t).timestamp(), u, bytes.fromhex(data)) for t, u, data in rows]


def optics_table(name):
    path = real_data(f"body/muse-optics/{name}.optics.csv.gz")
    return np.loadtxt(path, delimiter=",", skiprows=1, max_rows=2500)[:, 1:]


def classic_packets():
    """The classic capture has EEG only, so the other sensors are planted."""
    others = [(at, f"273e{n:04x}{muse.CONTROL[8:]}", data) for at, n, data in classic_sensors(59)]
    return sorted(notifications(CLASSIC) + others, key=lambda packet: packet[0])


def packets_of(name):
    return classic_packets() if name == CLASSIC else notifications(name)


@pytest.mark.parametrize("name", ATHENA_CAPTURES)
def test_every_motion_sample_of_every_athena_capture(name):
    _, chunks = decode(notifications(name))
    wanted = np.array(expected(name, "imu").tolist())[:, 2:]
    assert_allclose(sensor(chunks, "acc")[1], wanted[:, :3], atol=0.0001)
    assert_allclose(sensor(chunks, "gyro")[1], wanted[:, 3:], atol=0.001)


@pytest.mark.parametrize(
    ("name", "columns"), [("athena-4ch", [2, 3, 0, 1]), ("athena-16ch", [12, 13, 8, 9])]
)
def test_athena_light_is_what_openmuse_decodes(name, columns):
    _, light = sensor(decode(optics_capture(name))[1], "ppg")
    assert len(light) > 1000
    theirs = np.round(optics_table(name)[:, columns] * 32768)
    assert_array_equal(light[:30], theirs[:30])
    # Later it sorts some blocks by the headband's clock, which steps back.
    assert set(map(tuple, light)) <= set(map(tuple, theirs))


@pytest.mark.parametrize(("name", "order"), [("athena-16ch", "bluetooth"), ("athena-osc", "sdk")])
def test_no_channel_for_the_pulse_is_an_ambient_one(name, order):
    """Under a worn headband, those four stand still at the level of darkness."""
    table = optics_table(name)
    still = table.std(axis=0) / table.mean(axis=0) < 0.001
    assert still.sum() == 4
    assert not still[list(muse.pulse_channels(16, order))].any()


def test_with_eight_channels_the_inner_pair_is_taken():
    """The outer sensors lie further from the light, and get a fraction of it."""
    _, light = sensor(decode(notifications("athena_old_amused"))[1], "ppg")
    assert_allclose(light[0] / 32768, [10.003, 9.071, 9.112, 8.430], atol=0.001)


def test_a_classic_headband_gives_its_infrared_channel_only():
    payload = bytes.fromhex("01cd82" * 5 + "ffffff")
    packets = [(0, f"273e{n:04x}{muse.CONTROL[8:]}", bytes(20)) for n in (0x0F, 0x11, 3, 4, 5, 6)]
    (chunk,) = decode([(0, muse.INFRARED, bytes(2) + payload), *packets])[1]
    assert_array_equal(chunk.sensors["ppg"].values, [[118146]] * 5 + [[2**24 - 1]])


@pytest.mark.parametrize("name", [CLASSIC, ATHENA_WORN])
def test_light_is_left_out_on_request(name):
    _, chunks = decode(packets_of(name), pulse=False)
    assert {name for chunk in chunks for name in chunk.sensors} == {"acc", "gyro"}


@pytest.mark.parametrize("name", [CLASSIC, ATHENA_WORN, "athena_new"])
def test_samples_are_evenly_spaced_and_beside_their_eeg_however_they_are_taken(name):
    _, chunks = decode(packets_of(name), every=20)
    for stream, rate in (("acc", 52), ("gyro", 52), ("ppg", 64)):
        offsets, _ = sensor(chunks, stream)
        assert_allclose(np.diff(offsets), 1 / rate, atol=0.002)
        assert_array_equal(offsets, sensor(decode(packets_of(name), every=333)[1], stream)[0])
    for chunk in chunks:
        for samples in chunk.sensors.values():
            assert samples.offsets[0] > chunk.index / 256 - 0.5
            assert samples.offsets[-1] < (chunk.index + len(chunk.eeg)) / 256 + 0.5


@pytest.mark.parametrize("name", [CLASSIC, ATHENA_WORN])
@pytest.mark.parametrize("seconds", [0.1, 2, 9])  # an Athena's block counter wraps in four
def test_lost_and_repeated_packets_move_no_other_sample(name, seconds):
    packets, chance = packets_of(name), random.Random(1)
    kept = [p for p in packets if p[0] < 10 or (p[0] > 10 + seconds and chance.random() > 0.05)]
    whole, all_light = sensor(decode(packets)[1], "ppg")
    offsets, light = sensor(decode([p for p in kept for _ in range(2)])[1], "ppg")
    assert 0.9 < len(offsets) / (len(whole) - 64 * seconds) < 0.99
    near = np.abs(offsets[:, None] - whole) < 0.15
    assert (near & (light[:, None, 0] == all_light[:, 0])).any(axis=1).all()


def test_a_restart_leaves_the_same_gap_in_every_sensor():
    _, chunks = decode(notifications("athena_old_restart"), every=1000)
    for name in ("acc", "ppg"):
        assert np.diff(sensor(chunks, name)[0]).max() == pytest.approx(85, abs=1)
        assert chunks[-1].sensors[name].offsets[0] == pytest.approx(chunks[-1].index / 256, abs=0.5)


def test_a_sensor_whose_clock_is_off_stays_in_step_for_an_hour():
    decoder, frames = muse.Decoder(), 0
    for block in range(0, int(3600 * 52 / 3 * 1.003)):
        at = block * 3 / 52 / 1.003
        if at * 256 / 12 >= frames + 20:  # few frames are enough, since the rest count as lost
            frames += 20
            for uuid in muse.ELECTRODES:
                decoder.feed(at, uuid, (frames % 65536).to_bytes(2, "big") + bytes(18))
        decoder.feed(at, muse.ACCELEROMETER, (block % 65536).to_bytes(2, "big") + bytes(18))
    offsets, _ = sensor(decoder.take(final=True), "acc")
    assert offsets[-1] == pytest.approx(decoder.index / 256, abs=1)
    assert np.diff(offsets)[100:].max() < 0.025


def test_blocks_that_an_athena_drops_are_told_from_lost_packets():
    packets = notifications("athena_old_p21")
    assert decode(packets[:100] + packets[110:])[0].dropped == 0
    renumbered = [
        (time, uuid, data[:1] + number.to_bytes(2, "little") + data[3:])
        for number, (time, uuid, data) in enumerate(packets[:100] + packets[102:])
    ]
    decoder, chunks = decode(renumbered)
    assert decoder.dropped == decoder.index - sum(len(chunk.eeg) for chunk in chunks) > 0
