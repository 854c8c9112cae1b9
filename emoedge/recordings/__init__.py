"""Reads EEG files of every kind as the same stream of chunks."""

from emoedge.recordings.opening import open_recording
from emoedge.recordings.recording import Recording

__all__ = ["Recording", "open_recording"]
