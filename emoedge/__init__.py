"""Muse EEG in, one emotion state a second out. Plugins import `emoedge.api`."""

__version__ = "0.3.0"
