"""The earlier place of `emoedge.wearers.learning.guided`."""

from emoedge.wearers.learning.guided import Calibration

__all__ = ["Calibration"]
