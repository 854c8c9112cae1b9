"""Tables of a recording, as pandas DataFrames. See docs/python.md."""

from emoedge.offline.stored import stored
from emoedge.offline.tables import body, episodes, features, states

__all__ = ["body", "episodes", "features", "states", "stored"]
