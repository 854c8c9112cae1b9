"""Shows the prompts of the daemon's guided session at a terminal."""

import sys
import time
from collections.abc import Callable
from typing import Any

from emoedge.actions.context import Reply
from emoedge.contracts.errors import EmoedgeError

_POLL_SECONDS = 1.0  # the countdown's own step
_BLOCKS_TO_SIGNAL = 2  # a minute: time enough to settle the band
_TRAINING_STARTS_SECONDS = 12  # the daemon notices the last block at its next round of chores


def prompt_calibration(ask: Callable[..., Reply]) -> Reply:
    """Gives the verdict of the training that follows."""
    prompt, shown = ask("calibrate")["calibration"], None
    try:
        while prompt:
            shown = prompt
            if prompt["block"] == _BLOCKS_TO_SIGNAL + 1:
                _check_signal(ask, prompt["session"])
            print("\a{block}/{blocks}  {prompt}".format(**prompt), file=sys.stderr)
            while prompt and prompt["block"] == shown["block"]:
                time.sleep(prompt["seconds_left"])
                prompt = ask("learning")["calibration"]
    except BaseException:
        ask("calibrate", stop=True)
        raise
    if not shown or shown["block"] < shown["blocks"]:
        raise EmoedgeError(
            "a pause, a handover, a restart or taking the headband off ended the calibration; "
            "start again"
        )
    print("Thank you. That was the last one.", file=sys.stderr)
    time.sleep(_TRAINING_STARTS_SECONDS)
    while (progress := ask("learning"))["training"]:
        time.sleep(_POLL_SECONDS)
    verdict: dict[str, Any] | None = progress["last_training"]
    return verdict or {"promoted": False, "reason": progress["lacking"]}


def _check_signal(ask: Callable[..., Reply], session: int) -> None:
    """With no signal in the first blocks, their marks are taken back."""
    ask("calibrate")  # changes nothing, but has the daemon mark the blocks that have ended
    if added := [m for m in ask("learning")["latest_marks"] if m.get("session") == session]:
        minutes = ask("timeline", since=added[-1]["start"])["minutes"]
        if not any(set(minute["seconds"]) - {"unknown"} for minute in minutes):
            ask("undo", session=session)
            raise EmoedgeError("no usable EEG arrives; check that the headband is on and fits")
