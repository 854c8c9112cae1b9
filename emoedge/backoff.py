"""Pauses between retries."""


class Backoff:
    """Doubles from `first` up to `longest` seconds."""

    def __init__(self, first: float = 0.5, longest: float = 5.0) -> None:
        self._first = self._next = first
        self._longest = longest

    def next(self) -> float:
        pause, self._next = self._next, min(2 * self._next, self._longest)
        return pause

    def reset(self) -> None:
        self._next = self._first
