"""The earlier name of `nightly`."""

from emoedge.wearers.live.nightly import NightlyTraining as Maintenance

__all__ = ["Maintenance"]
