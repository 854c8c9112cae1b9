"""From the notifications of one headband to chunks."""

from collections.abc import Mapping

from emoedge.contracts.signal import Chunk
from emoedge.muse import classic
from emoedge.muse.athena import AthenaAssembly
from emoedge.muse.protocol import ATHENA


class Decoder:
    """Takes any bytes of either family, and never raises.

    Repeated packets are dropped, late ones are put in order for half a second, and lost ones
    leave a jump in the index, or NaN if only some electrodes are lost. When the counters
    restart, the gap is as long as the pause.
    """

    def __init__(self) -> None:
        self._assembly: AthenaAssembly | classic.ClassicAssembly = classic.ClassicAssembly()

    @property
    def index(self) -> int:
        """How many samples have been decoded or lost."""
        return self._assembly.index

    @property
    def battery(self) -> float | None:
        """The latest level, in percent."""
        return self._assembly.battery

    @property
    def faults(self) -> Mapping[str, int]:
        """How often each kind of oddity has come."""
        return self._assembly.faults

    def feed(self, time: float, uuid: str, data: bytes) -> None:
        """Cheap enough for a Bluetooth callback. `time` is that of arrival, in seconds."""
        if isinstance(self._assembly, AthenaAssembly):
            if uuid == ATHENA:
                self._assembly.feed(time, uuid, data)
        elif uuid in classic.UUIDS:
            self._assembly.feed(time, uuid, data)
        elif uuid == ATHENA and self.index == 0:
            self._assembly = AthenaAssembly()
            self._assembly.feed(time, uuid, data)

    def take(self, *, final: bool = False) -> list[Chunk]:
        """The samples since the last call. `final` stops the wait for missing packets."""
        if final:
            self._assembly.sequencer.flush()
        return self._assembly.take()
