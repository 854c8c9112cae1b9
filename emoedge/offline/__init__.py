"""Tables of a recording, as pandas DataFrames. See docs/python.md."""

from emoedge.offline.stored import stored
from emoedge.offline.study import answers, verdict
from emoedge.offline.tables import body, episodes, features, states

__all__ = ["answers", "body", "episodes", "features", "states", "stored", "verdict"]
