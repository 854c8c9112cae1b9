"""The option `pulse`, the presets that follow from it, and what health says."""

import numpy as np

from emoedge_plugins.sources.muse import link
from tests.support.captures import ATHENA_WORN, sensor
from tests.support.commands import wait_until
from tests.support.fake_bluez.wearer import PULSE

MUSE_2, ATHENA = {"board": "Blackcomb"}, {"capture": ATHENA_WORN}
WITH_OPTICS = ["p1035", "p1036", "p1045"]
CASES = [  # the headband, the option; then the preset, and `pulse_sensor`
    (MUSE_2, False, "p21", "off"),
    (MUSE_2, True, "p51", "on"),
    ({}, True, "p21", "absent"),
    (MUSE_2 | {"refuse": ["p51", "p50"]}, True, "p21", "refused"),
    (MUSE_2 | {"refuse_notify": [0x10]}, True, "p21", "refused"),
    (MUSE_2 | {"mute_presets": ["p51"]}, True, "p21", "refused"),
    (ATHENA, False, "p21", "off"),
    (ATHENA, True, "p1035", "on"),
    (ATHENA | {"refuse": WITH_OPTICS}, True, "p21", "refused"),
    (ATHENA | {"refuse": ["p21", "p1021"]}, False, "p1035", "off"),
    ({"capture": "athena_old_p21"}, True, "p1035", "refused"),  # it agrees, but sends no light
]


def test_the_lightest_preset_is_taken_and_every_headband_streams(start_bluez, listen, monkeypatch):
    monkeypatch.setattr(link, "_FIRST_PACKET", 1)
    start_bluez(*({"speed": 2} | headband for headband, *_ in CASES))
    listeners = [
        listen(f"00:55:DA:00:00:{number:02X}", pulse=pulse)
        for number, (_, pulse, *_) in enumerate(CASES, 1)
    ]
    for listener, case in zip(listeners, CASES, strict=True):
        listener.streams(reconnects=None, seconds=8)
        assert (listener.status["preset"], listener.status["pulse_sensor"]) == case[2:], case
        streams = {name for chunk in listener.chunks for name in chunk.sensors}
        assert streams == {"acc", "gyro"} | ({"ppg"} if case[3] == "on" else set()), case
    offsets, light = sensor(listeners[1].chunks, "ppg")
    beats = offsets[1:][np.diff(light[:, 0] < 116_800, prepend=False)[1:]][::2]
    assert round(60 / np.diff(beats[1:]).mean()) in range(PULSE - 2, PULSE + 3)


def test_health_tells_what_the_headband_itself_leaves_out(start_bluez, listen):
    start_bluez(ATHENA | {"drop_blocks": 0.05, "speed": 10})
    listener = listen()
    listener.streams(seconds=11)
    wait_until(lambda: 0.03 < listener.status["headband_loss"] < 0.07)
