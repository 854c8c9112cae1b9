"""The earlier name of `training_lock`."""

from emoedge.wearers.storage.training_lock import is_training, training_lock

__all__ = ["is_training", "training_lock"]
