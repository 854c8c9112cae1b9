"""Activities: spans of time in which a wearer took part in something."""

from typing import NamedTuple

LONGEST_ACTIVITY = 6 * 3600  # seconds; after that, someone has forgotten to end it


class StoredActivity(NamedTuple):
    occasion: int
    """The number that all who took part together share."""
    name: str
    start: float
    end: float | None
    """None until someone ends it."""

    def is_running(self, now: float) -> bool:
        return self.end is None and now < self.start + LONGEST_ACTIVITY
