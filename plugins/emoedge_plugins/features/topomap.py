"""The feature `topomap`: differential entropy, arranged as an image of the scalp for each band."""

from pydantic import Field

from emoedge.api import Array, FeaturePlugin, StreamInfo, hookimpl, scalp_matrix
from emoedge_plugins.features.bands import BandOptions, DifferentialEntropy


class TopomapOptions(BandOptions):
    size: int = Field(32, ge=8, le=128)
    """Pixels along each side of the image."""


class Topomap(DifferentialEntropy):
    """It computes for each electrode, so that smoothing, scaling and selection still can."""

    def __init__(self, options: TopomapOptions, info: StreamInfo) -> None:
        super().__init__(options, info)
        self._size = options.size
        self._matrix = scalp_matrix(info.channels, options.size)

    def arrange(self, values: Array) -> Array:
        """From (..., channels, bands) to (..., size, size, bands), with the nose at the top."""
        pixels: Array = self._matrix @ values
        return pixels.reshape(*values.shape[:-2], self._size, self._size, values.shape[-1])


@hookimpl
def emoedge_features() -> list[FeaturePlugin]:
    return [
        FeaturePlugin(
            "topomap",
            Topomap,
            options=TopomapOptions,
            summary="differential entropy as an image of the scalp for each band",
        )
    ]
