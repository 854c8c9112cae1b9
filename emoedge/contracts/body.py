"""Body features: values such as the pulse, which belong to no electrode and are valid apart."""

from collections.abc import Sequence
from typing import Protocol

from emoedge.contracts.signal import Array, SensorSamples
from emoedge.contracts.state import Quality

LONGEST_LOOK_BACK = 30  # seconds


class RecentSignal(Protocol):
    """The last 30 seconds of one wearer's signal, since any pause. Do not change its arrays."""

    @property
    def offset(self) -> float:
        """Of the end of the latest second, on the clock of `SensorSamples.offsets`."""
        ...

    @property
    def quality(self) -> Quality:
        """Of the latest second's EEG."""
        ...

    @property
    def motion(self) -> Array | None:
        """`Chunk.motion` of the latest second."""
        ...

    def eeg(self, seconds: int) -> Array:
        """(channels, samples) of finite µV, spoilt or not. Shorter, or empty, after a silence."""
        ...

    def band_powers(self, bands: tuple[tuple[float, float], ...]) -> Array:
        """(channels, bands) in µV², from the latest second's spectrum. NaN if it was silent."""
        ...

    def sensor(self, name: str, seconds: float) -> SensorSamples:
        """Its finite samples of the last seconds, which may be none. The newest can come late."""
        ...


class BodyFeature(Protocol):
    """Measures a few named values each second, whichever model runs and however the EEG is.

    It may keep state: it is made anew after a pause or a handover. With the optional attribute
    `sensors`, such as `("ppg",)`, it is asked only while each of those streams has recent samples.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """Distinct from those of every other body feature."""
        ...

    def measure(self, recent: RecentSignal) -> Sequence[float]:
        """A number for each name: NaN for one that cannot be trusted now."""
        ...
