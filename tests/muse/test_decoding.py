import json
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from emoedge import muse
from emoedge.muse import athena
from tests.support.captures import (
    ATHENA_CAPTURES,
    ATHENA_WORN,
    CLASSIC,
    decode,
    expected,
    expected_eeg,
    joined,
    notifications,
    sensor,
)
from tests.support.needs import real_data

BOTH = pytest.mark.parametrize("name", [CLASSIC, ATHENA_WORN])
SENSORS = [muse.ATHENA, muse.GYROSCOPE, muse.TELEMETRY, *muse.ELECTRODES]
SENSORS += [muse.ACCELEROMETER, muse.INFRARED]


def vectors(name):
    return json.loads(real_data(f"captures/{name}.json").read_text())


@pytest.mark.parametrize("name", [CLASSIC, *ATHENA_CAPTURES])
def test_every_sample_of_every_capture(name):
    indices, eeg = joined(decode(notifications(name))[1])
    assert_allclose(eeg, expected_eeg(name), atol=0.001)
    gaps = [round(step / 256) for step in np.diff(indices) if step != 1]
    assert gaps == ([85] if name == "athena_old_restart" else [])


@pytest.mark.parametrize("name", ATHENA_CAPTURES)
def test_athena_battery_and_blocks(name):
    faults = Counter()
    blocks = [
        (tag, data[start:end])
        for _, _, data in notifications(name)
        for tag, start, end in athena.blocks(data, faults)
    ]
    summary = vectors("athena_summary")[name]
    assert not faults
    assert Counter(f"{tag:#x}" for tag, _ in blocks) == summary["blocks_by_tag"]
    levels = [athena.battery_percent(payload) for tag, payload in blocks if tag in athena.BATTERY]
    assert_allclose(levels, np.minimum(summary["battery_percent"], 100), atol=0.001)


def test_athena_battery_is_not_halved():
    for vector in vectors("athena_battery"):
        level = athena.battery_percent(bytes.fromhex(vector["payload_hex"]))
        assert level == pytest.approx(vector["expected_percent"], abs=0.001)


def test_single_classic_packets():
    known = vectors("classic_vectors")
    packets = [
        (0, muse.GYROSCOPE, bytes.fromhex(known["gyroscope"]["hex"])),
        (0, muse.ACCELEROMETER, bytes.fromhex(known["accelerometer"]["hex"])),
        (0, muse.TELEMETRY, bytes.fromhex(known["telemetry"]["hex"])),
        (0, muse.ELECTRODES[2], bytes.fromhex("0000" + known["eeg"]["payload_hex"])),
    ]
    decoder, (chunk,) = decode(packets)
    assert_array_equal(chunk.eeg[:, 2], known["eeg"]["microvolts"])
    assert np.isnan(chunk.eeg[:, [0, 1, 3]]).all()
    assert decoder.battery == known["telemetry"]["battery_percent"]
    assert_allclose(chunk.sensors["gyro"].values, known["gyroscope"]["samples_xyz_dps"])
    wanted = known["accelerometer"]["samples_xyz_g"]
    assert_allclose(chunk.sensors["acc"].values, wanted, atol=1e-5)
    assert_allclose(chunk.motion, 10.17, atol=0.02)


def test_sniffed_commands_and_replies():
    replies = muse.Replies()
    for exchange in vectors("classic_control_muse2016"):
        assert muse.encode_command(exchange["command"]).hex() == exchange["command_hex"]
        fragments = map(bytes.fromhex, exchange["notifications_hex"])
        assert [r for data in fragments for r in replies.feed(data)] == [exchange["expected"]]


def test_one_fragment_may_end_a_reply_and_open_the_next():
    replies = muse.Replies()
    assert replies.feed(b'\x0d{"rc":0}{"rc"9}') == [{"rc": 0}]
    assert replies.feed(b"\x04:69}") == [{"rc": 69}]


@BOTH
@pytest.mark.parametrize("hole", [1, 7, 100, 700])
def test_lost_packets_move_no_other_sample(name, hole):
    chance = random.Random(hole)
    packets = notifications(name)
    kept = packets[:500] + [p for p in packets[500 + hole :] if chance.random() > 0.05]
    indices, eeg = joined(decode(kept)[1])
    arrived = ~np.isnan(eeg)
    assert 0.6 < arrived.sum() / expected_eeg(name).size < 0.99
    assert_allclose(eeg[arrived], expected_eeg(name)[indices][arrived], atol=0.001)


@BOTH
def test_repeated_late_and_stray_packets_change_nothing(name):
    packets = notifications(name)
    for place in range(20, len(packets) - 10, 37):
        packets.insert(place + 4, packets.pop(place))
    packets.insert(1500, (packets[1500][0], *packets[3][1:]))
    indices, eeg = joined(decode([packet for packet in packets for _ in range(2)], every=7)[1])
    assert_array_equal(indices, np.arange(len(eeg)))
    assert_allclose(eeg, expected_eeg(name), atol=0.001)


@BOTH
@pytest.mark.parametrize("pause", [0.5, 40])
def test_restarted_counters_leave_a_gap_as_long_as_the_pause(name, pause):
    packets = notifications(name)
    again = [(time + packets[-1][0] + pause, *rest) for time, *rest in packets]
    indices, eeg = joined(decode(packets + again)[1])
    assert_allclose(eeg, np.tile(expected_eeg(name), (2, 1)), atol=0.001)
    assert np.diff(indices).max() / 256 == pytest.approx(pause, abs=0.1)


def test_the_athena_packet_counter_wraps():
    packets = [
        (time, uuid, data[:1] + ((number - 100) % 65536).to_bytes(2, "little") + data[3:])
        for number, (time, uuid, data) in enumerate(notifications("athena_old_p21"))
    ]
    indices, _ = joined(decode(packets)[1])
    assert_array_equal(indices, np.arange(len(expected("athena_old_p21"))))


def test_an_unknown_tag_is_counted_and_costs_only_the_rest_of_its_packet():
    packets = notifications("athena_new")
    time, uuid, data = packets[50]
    packets[50] = (time, uuid, data[:9] + b"\xee" + data[10:])
    decoder, chunks = decode(packets)
    indices, eeg = joined(chunks)
    assert decoder.faults == {"unknown tags": 1}
    assert_allclose(eeg, expected_eeg("athena_new")[indices], atol=0.001)


def athena_packet(counter, tag, rest):
    return bytes([10 + len(rest)]) + counter.to_bytes(2, "little") + bytes(6) + bytes([tag]) + rest


TAGS = st.sampled_from([0x11, 0x12, 0x34, 0x36, 0x47, 0x88])
BYTES = (
    st.binary(max_size=250)
    | st.binary(min_size=20, max_size=20)
    | st.builds(athena_packet, st.integers(0, 65535), TAGS, st.binary(min_size=32, max_size=90))
)


@given(st.lists(st.tuples(st.floats(0, 1e6), st.sampled_from(SENSORS), BYTES), max_size=40))
def test_any_bytes_decode_to_ordered_samples_in_range(packets):
    end, chunks = 0, decode(packets, every=3)[1]
    for name in ("acc", "gyro", "ppg"):
        assert (np.diff(sensor(chunks, name)[0]) > 0).all()
    for chunk in chunks:
        assert chunk.index >= end
        assert not (np.abs(chunk.eeg) > 1000).any()
        end = chunk.index + len(chunk.eeg)


@given(st.lists(st.binary(max_size=30) | st.sampled_from([b"\x01{", b"\x01}", b'\x05"a":1'])))
def test_any_bytes_give_only_objects_as_replies(fragments):
    replies = muse.Replies()
    assert all(isinstance(reply, dict) for data in fragments for reply in replies.feed(data))


@BOTH
def test_real_packets_with_flipped_bytes_raise_nothing(name):
    chance = random.Random(1)
    packets = []
    for time, uuid, data in notifications(name):
        damaged = bytearray(data)
        damaged[chance.randrange(len(data))] = chance.randrange(256)
        packets.append((time, uuid, bytes(damaged)))
    indices, _ = joined(decode(packets)[1])
    assert (np.diff(indices) > 0).all()
