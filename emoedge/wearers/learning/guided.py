"""A guided session: prompted blocks in mixed order, each of which becomes a mark."""

import math
import random
from collections.abc import Sequence

from emoedge.contracts.messages import Message
from emoedge.contracts.replies.learning import GuidedPrompt, GuidedSession
from emoedge.wearers.storage.marks import GOOD, NEUTRAL, Mark, time_text

_PAIRS = 12  # a few more than training needs, as some will be lost to movement
_SETTLING, _MARKED = 5, 25  # seconds; few people hold one thought for over half a minute
_BLOCK = _SETTLING + _MARKED
_BLOCKS = 2 * _PAIRS


class Calibration:
    """It reads no clock. `elapsed` is in seconds since it began."""

    def __init__(self) -> None:
        self.session = random.randrange(1, 2**31)
        # Mixed within pairs, so that neither drift nor expectation follows the label.
        self._labels = [one for _ in range(_PAIRS) for one in random.sample([GOOD, NEUTRAL], 2)]
        self._marked = 0

    @property
    def done(self) -> bool:
        return self._marked == _BLOCKS

    def prompt(self, elapsed: float) -> GuidedPrompt | None:
        block, into = divmod(elapsed, _BLOCK)
        if block >= _BLOCKS:
            return None
        label = self._labels[int(block)]
        message = Message(f"learning.guided.{label}")
        return {
            "session": self.session,
            "block": int(block) + 1,
            "blocks": _BLOCKS,
            "label": label,
            "prompt": str(message),
            "message": message.to_dict(),
            "seconds_left": math.ceil(_BLOCK - into),
        }

    def finished_marks(self, elapsed: float, now: float) -> list[Mark]:
        """The blocks that have ended since the last call. `now` is the Unix time."""
        marks = []
        while not self.done and (late := elapsed - (self._marked + 1) * _BLOCK) >= 0:
            label, end = self._labels[self._marked], now - late
            marks.append(Mark(label, end - _MARKED, end, kind="guided", session=self.session))
            self._marked += 1
        return marks


def last_session(marks: Sequence[Mark], running: int | None) -> GuidedSession | None:
    """The latest among these marks that has ended, for whatever cause: a power cut too."""
    sessions = (m.session for m in reversed(marks) if m.session not in (None, running))
    if (session := next(sessions, None)) is None:
        return None
    own = [mark for mark in marks if mark.session == session]
    done = round((own[-1].end - own[0].end) / _BLOCK) + 1
    finished = done >= _BLOCKS
    message = (
        Message("learning.guided.finished")
        if finished
        else Message("learning.guided.cut_short", done=done, steps=_BLOCKS)
    )
    return {
        "id": session,
        "outcome": "finished" if finished else "cut_short",
        "marks": len(own),
        "time": time_text(own[-1].end),
        "message": message.to_dict(),
    }
