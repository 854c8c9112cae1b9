"""Datagrams go over real sockets on loopback. The source's clock is the test's, for speed."""

import asyncio
import json
import socket
from contextlib import aclosing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import OscMessageBuilder

from emoedge.api import Chunk, EmoedgeError, Status, band_powers, open_recording
from emoedge.cli.main import main
from emoedge.contracts.options import parse_options
from emoedge.pipeline.pipeline import Pipeline
from emoedge_plugins.sources.osc import source as osc
from tests.recordings.made import sensors_of
from tests.support.captures import joined
from tests.support.needs import real_data
from tests.support.signals import MUSE, asymmetry, eeg, sine

LOOK = 32  # samples between two looks of the source


def message(address, *values):
    builder = OscMessageBuilder(address)
    for value in values:
        builder.add_arg(value)
    return builder.build()


def mind_monitor(number, sample, prefix=""):
    bundle = OscBundleBuilder(IMMEDIATELY)
    bundle.add_content(message(f"{prefix}/muse/eeg", *sample, float("nan")))
    return bundle.build().dgram


def petal(number, sample):
    whole, rest = divmod(number / 256, 1)
    times = (1767614400 + int(whole), rest, 15_000 + int(whole), rest)
    return message("/PetalStream/eeg", 14_000 + number, *times, *sample, 0.0).dgram


def looks(samples, layout=mind_monitor, kept=lambda number: True):
    """The datagrams that come before each look."""
    rows = samples.tolist()
    return [
        [layout(n, rows[n]) for n in range(first, min(first + LOOK, len(rows))) if kept(n)]
        for first in range(0, len(rows), LOOK)
    ]


def udp(host="127.0.0.1"):
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.bind((host, 0))
    return opened


class Heard:
    def __init__(self, events):
        self.chunks = [event for event in events if isinstance(event, Chunk)]
        self.news = [event.values for event in events if isinstance(event, Status)]
        self.problems = " ".join(str(values.get("problem")) for values in self.news)

    def states(self):
        pipeline = Pipeline(MUSE, asymmetry())
        return [state for chunk in self.chunks for state in pipeline.push(chunk)]


@pytest.fixture
def listen(monkeypatch):
    """A look's items are datagrams of the phone, or pairs of another socket and a datagram."""

    def run(script, **options):
        with udp() as free:
            place = free.getsockname()
        remaining, now, events = iter([*script, *[[]] * 8]), [0.0], []

        async def send_instead_of_sleeping(seconds):
            now[0] += LOOK / 256
            if (items := next(remaining, None)) is None:
                raise EOFError
            for item in items:
                sender, datagram = item if isinstance(item, tuple) else (phone, item)
                sender.sendto(datagram, place)

        async def collect():
            source = osc.OscSource(osc.OscOptions(**{"port": place[1], **options}))
            async with aclosing(source.stream()) as stream:
                async for event in stream:
                    events.append(event)

        monkeypatch.setattr(osc, "monotonic", lambda: now[0])
        monkeypatch.setattr(osc, "sleep", send_instead_of_sleeping)
        with udp() as phone, pytest.raises(EOFError):
            asyncio.run(collect())
        return Heard(events)

    return run


@pytest.mark.parametrize("layout", [mind_monitor, petal])
def test_a_real_recording_gives_the_states_of_its_replay(listen, capsys, layout):
    path = real_data("mental-state/subjecta-relaxed-1.csv")
    assert main(["replay", str(path)]) == 0
    replayed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    states = listen(looks(joined(open_recording(path).chunks())[1], layout)).states()
    keys = ("offset", "state", "reason", "contact")
    assert [[s.to_dict()[k] for k in keys] for s in states] == [
        [s[k] for k in keys] for s in replayed
    ]
    known = [(a.valence, b["valence"]) for a, b in zip(states, replayed, strict=True) if a.valence]
    assert len(known) > 30
    assert np.abs(np.diff(known)).max() < 0.001  # OSC carries float32


def test_a_stall_that_is_made_up_is_no_gap_and_an_outage_is_one(listen):
    samples = eeg(("neutral", 12)).astype("f4")
    script = looks(samples, kept=lambda number: not 1536 <= number < 2048)
    script[16:24] = [[], [], [], [], [], [], sum(script[16:20], []), sum(script[20:24], [])]  # noqa: RUF017
    indices, heard = joined(listen(script).chunks)
    sent = np.delete(np.arange(3072), range(1536, 2048))
    assert np.abs(indices - sent).max() <= 1
    assert_array_equal(heard, samples[sent])


@pytest.mark.parametrize("share", [0.1, 0.4])
@pytest.mark.parametrize("layout", [mind_monitor, petal])
def test_lost_datagrams_do_not_pass_for_a_lower_rate(listen, layout, share):
    samples = np.tile(sine(20, 30, seconds=24)[:, None], 4)
    kept = np.random.default_rng(0).random(len(samples)) > share
    heard = listen(looks(samples, layout, kept.__getitem__))
    indices, values = joined(heard.chunks)
    assert indices[-1] == pytest.approx(len(samples), abs=256 * (0.15 + 2 * share))
    settled = values[1024:, 0]
    assert np.isnan(settled).mean() == pytest.approx(share, abs=0.02)
    below, at, above = band_powers(np.nan_to_num(settled), 256, [(15, 19), (19, 21), (21, 40)])
    assert at > 0.5 * (below + above) or share > 0.15
    if share > 0.15:
        assert {state.reason for state in heard.states()[4:]} == {"packet_loss"}
        assert "count as lost" in heard.problems


def test_a_sender_that_stops_is_not_blamed_for_loss(listen):
    assert "count as lost" not in listen([*looks(eeg(("neutral", 8))), *[[]] * 24]).problems


def test_petals_ids_place_each_loss_and_drop_copies_and_stragglers(listen):
    samples = eeg(("neutral", 1)).astype("f4")
    script = looks(samples, petal, lambda number: number not in (40, 41, 100))
    script[4] += [script[4][-1], petal(100, samples[100].tolist())]
    samples[[40, 41, 100]] = np.nan
    assert_array_equal(joined(listen(script).chunks)[1], samples)


def test_only_the_named_sender_and_one_program_of_it_count(listen):
    samples = eeg(("neutral", 2)).astype("f4")
    with udp("127.0.0.2") as stranger, udp() as second_program:
        foreign = mind_monitor(0, [1.0] * 4)
        script = [
            [*look, (stranger, foreign), (second_program, foreign)] for look in looks(samples)
        ]
        assert_array_equal(joined(listen(script).chunks)[1], samples)
        alone = listen([[(stranger, foreign)]] * 3)
        assert not alone.chunks
        assert "come from 127.0.0.2" in alone.problems
        assert listen([[(stranger, foreign)]], sender="127.0.0.2").chunks


def test_it_keeps_to_loopback_unless_a_sender_is_named():
    assert osc.OscOptions().host.is_loopback
    with pytest.raises(EmoedgeError, match="no access control"):
        parse_options(osc.OscOptions, {"host": "0.0.0.0"})


def test_a_sender_that_is_far_too_fast_is_cut_off(listen, monkeypatch):
    monkeypatch.setattr(osc, "_BURST_SECONDS", 2)
    heard = listen([[mind_monitor(0, [1.0] * 4)] * 200] * 40)
    assert sum(len(chunk.eeg) for chunk in heard.chunks) < 4 * 256
    assert "too many samples" in heard.problems


def test_what_is_not_eeg_does_no_harm(listen):
    samples = eeg(("neutral", 1)).astype("f4")
    nested = mind_monitor(0, [1.0] * 4)
    for _ in range(600):
        nested = b"#bundle\0" + bytes(8) + len(nested).to_bytes(4) + nested
    odd = [
        b"",
        nested,
        mind_monitor(0, [1.0] * 4)[:-3],
        b"#bundle\0" + bytes(8) + b"\xff\xff\xff\xfc/muse/eeg\0\0\0",
        message("/muse/eeg", 800.0).dgram,
        message("/muse/eeg", "a", "b", "c", "d").dgram,
        message("/muse/elements/alpha_absolute", 0.1, 0.2, 0.3, 0.4).dgram,
        message("/muse/gyro", 30.0, 0.0, 40.0).dgram,
        message("/muse/batt", 8712, 0, 0, 0).dgram,
    ]
    script = looks(samples, lambda number, sample: mind_monitor(number, sample, "/bed1"))
    script[1] += odd
    heard = listen(script)
    assert_array_equal(joined(heard.chunks)[1], samples)
    assert (heard.chunks[0].motion[0], heard.chunks[-1].motion[0]) == (0, 50)
    assert {"battery": 87} in heard.news


def test_a_sender_of_other_addresses_is_told_which_are_read(listen):
    heard = listen([[message("/person1/eeg", 1.0, 2.0, 3.0, 4.0).dgram]])
    assert not heard.chunks
    assert "neither /muse/eeg nor /PetalStream/eeg" in heard.problems


def test_a_port_that_is_taken_is_named(listen):
    with udp() as taken:
        assert "a 'port' of its own" in listen([], port=taken.getsockname()[1]).problems


@pytest.mark.parametrize(
    ("values", "percent"), [((85.0,), 85), ((1.0,), 1), ((8500, 0, 0, 0), 85), ((90, 0, 0, 0), 1)]
)
def test_the_battery_of_either_program(listen, values, percent):
    script = looks(eeg(("neutral", 1)))
    script[1].append(message("/muse/batt", *values).dgram)
    assert {"battery": percent} in listen(script).news


@pytest.mark.parametrize(
    ("layout", "addresses", "light", "best"),
    [
        (mind_monitor, "/muse/acc /muse/gyro /muse/ppg", 3, [1, 2]),
        (mind_monitor, "/bed/muse/acc /bed/muse/gyro /bed/muse/optics", 16, [6, 7, 4, 5]),
        (petal, "/PetalStream/acceleration /PetalStream/gyroscope /PetalStream/ppg", 3, [1, 2]),
    ],
)
def test_sensors_come_evenly_on_the_clock_of_the_eeg(listen, layout, addresses, light, best):
    script = looks(eeg(("neutral", 10)), layout)
    prefix = (0, 0, 0.0, 0, 0.0) if layout is petal else ()
    streams = {"acc": (52, 3, 3), "gyro": (52, 3, 3), "ppg": (64, 6, light)}
    sent = {}
    for address, (name, (rate, packet, width)) in zip(
        addresses.split(), streams.items(), strict=True
    ):
        sent[name] = np.random.default_rng(rate).uniform(0.1, 1, (9 * rate, width)).astype("f4")
        for number, row in enumerate(sent[name].tolist()):
            due = (number // packet + 1) * packet / rate
            script[int(due * 256 / LOOK)].append(message(address, *prefix, *row).dgram)
    script[30:34] = [[], [], [], [datagram for look in script[30:34] for datagram in look]]
    sent["ppg"] = sent["ppg"][:, best]
    heard = sensors_of(listen(script).chunks)
    for name, (rate, _, _) in streams.items():
        offsets, values = heard[name]
        assert_array_equal(values, sent[name])
        assert_allclose(offsets, np.arange(9 * rate) / rate, atol=0.2)
        assert_allclose(np.diff(offsets), 1 / rate, rtol=0.1)


def test_a_real_athenas_stream_gives_its_pulse(listen):
    script = [[] for _ in range(8 * 30)]
    rows = sorted(
        (row[0], number, name, row[1:])
        for name in ("eeg", "optics", "acc", "gyro")
        for number, row in enumerate(
            np.loadtxt(
                real_data(f"body/muse-optics/athena-osc.{name}.csv.gz"),
                delimiter=",",
                skiprows=1,
                max_rows=8000,
            ).tolist()
        )
    )
    for time, _, name, values in rows:
        if time < 30:
            script[int(time * 8)].append(message(f"/muse/{name}", *values).dgram)
    pulses = [state.body["pulse"] for state in listen(script).states()[17:]]
    # scipy's find_peaks on Optics7 gives these for the 16 s before each of those seconds.
    assert_allclose(np.array(pulses, float)[::3], [54.7, 52.3, 51.2, 50.6, 50.1], atol=2.5)
