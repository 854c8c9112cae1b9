"""Which of a Muse's optical channels carry a pulse."""

from typing import Literal

# A Muse 2 or S has ambient, infrared and red. Of an Athena's, the inner pair of sensors is used,
# since every preset has it: 850 nm left and right, then 730 nm.
_INFRARED_AND_RED, _INNER = (1, 2), (2, 3, 0, 1)
_PULSE_CHANNELS = {
    # 730 and 850 nm outer, the same inner, red and ambient outer, the same inner.
    "sdk": {3: _INFRARED_AND_RED, 4: _INNER, 8: (6, 7, 4, 5), 16: (6, 7, 4, 5)},
    # Red and ambient if there are 16, then 730 and 850 nm; of each, inner before outer.
    "bluetooth": {3: _INFRARED_AND_RED, 4: _INNER, 8: (4, 5, 0, 1), 16: (12, 13, 8, 9)},
}


def pulse_channels(count: int, order: Literal["sdk", "bluetooth"]) -> tuple[int, ...]:
    """The positions among `count` optical channels that make `ppg`, the best first.

    The maker's SDK, and so Mind Monitor and OSC, sorts an Athena's channels in one order. The
    headband sends them in another, which muselsl, BlueMuse, BrainFlow and OpenMuse keep. OpenMuse
    names them as if they were in the SDK's, so its names must not be trusted. A count that no
    Muse has gives no positions.
    """
    return _PULSE_CHANNELS[order].get(count, ())
