"""From the notifications of one headband to chunks."""

from collections.abc import Mapping

from emoedge.contracts.signal import Chunk
from emoedge.muse import classic
from emoedge.muse.athena import AthenaDecoder
from emoedge.muse.protocol import ATHENA, INFRARED


class Decoder:
    """Decodes the notifications of a Muse of either family. It takes any bytes, and never raises.

    Repeated packets are dropped, late ones are put in order for half a second, and lost ones
    leave a jump in the index, or NaN if only some electrodes are lost. When the counters
    restart, the gap is as long as the pause. Chunks carry the sensors `acc` and `gyro`, and
    unless `pulse` is false, `ppg`.
    """

    def __init__(self, *, pulse: bool = True) -> None:
        self._pulse = pulse
        self._classic_uuids = classic.UUIDS if pulse else classic.UUIDS - {INFRARED}
        self._family: AthenaDecoder | classic.ClassicDecoder = classic.ClassicDecoder()

    @property
    def index(self) -> int:
        """How many samples have been decoded or lost."""
        return self._family.index

    @property
    def dropped(self) -> int:
        """How many of the lost samples an Athena left out itself, with no packet lost."""
        return self._family.dropped

    @property
    def battery(self) -> float | None:
        """The latest level, in percent."""
        return self._family.battery

    @property
    def faults(self) -> Mapping[str, int]:
        """How often each kind of oddity has come."""
        return self._family.faults

    def feed(self, time: float, uuid: str, data: bytes) -> None:
        """Cheap enough for a Bluetooth callback. `time` is that of arrival, in seconds."""
        if isinstance(self._family, AthenaDecoder):
            if uuid == ATHENA:
                self._family.feed(time, uuid, data)
        elif uuid in self._classic_uuids:
            self._family.feed(time, uuid, data)
        elif uuid == ATHENA and self.index == 0:
            self._family = AthenaDecoder(self._pulse)
            self._family.feed(time, uuid, data)

    def take(self, *, final: bool = False) -> list[Chunk]:
        """The samples since the last call. `final` stops the wait for missing packets."""
        if final:
            self._family.sequencer.flush()
        return self._family.take()
