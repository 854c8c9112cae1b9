"""The process of one model in shadow. Whatever the model does here, the daemon's states go on.

The daemon pickles its orders and then each second to standard input. It gets JSON lines back: the
model's edition, and then what a hub would be shown for each second, with any failure.
"""

import json
import os
import pickle
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_NICENESS = 10
# The alarm's signal ends the process, even one that hangs in native code. It runs last of all.
_LOAD_SECONDS, _HANG_SECONDS = 300, 20
_SECONDS_BETWEEN_LOOKS = 10  # at whether its file was replaced


def main() -> None:
    os.nice(_NICENESS)  # before the imports, which are much of the work
    signal.alarm(_LOAD_SECONDS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # the first to go
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # a plugin may print
    from emoedge.actions.model_plan import load_model
    from emoedge.contracts.errors import EmoedgeError
    from emoedge.contracts.sinks import Reading
    from emoedge.models.library import Library
    from emoedge.pipeline.pipeline import Pipeline
    from emoedge.pipeline.summary import Summary
    from emoedge.registry import installed_plugins
    from emoedge.wearers.learning.comparison import label_shown

    def reply(**values: Any) -> None:
        replies.write(json.dumps(values) + "\n")

    name, device, source, state_dir, baseline = pickle.load(sys.stdin.buffer)
    library = Library(state_dir, installed_plugins())
    try:
        if (version := library.versions().get(name)) is None:  # and so never a path
            raise EmoedgeError(code="model_gone", model=name)
        model = load_model(name, device, source, library)
    except EmoedgeError as error:
        return reply(failure=str(error))
    pipeline, summary = Pipeline(source, model), Summary()
    pipeline.baseline = baseline
    reply(edition=model.manifest.edition)
    while True:
        signal.alarm(0)
        second = pickle.load(sys.stdin.buffer)
        signal.alarm(_HANG_SECONDS)
        if second.offset % _SECONDS_BETWEEN_LOOKS == 0 and library.versions().get(name) != version:
            return None
        step = pipeline.step(second)
        summary.update(Reading(step.state, step.assessed.quality, None), None, 0)
        failure = step.failure and f"{type(step.failure).__name__}: {step.failure}"
        reply(shown=label_shown(summary.state, model.info), failure=failure)


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):  # the daemon has gone
        main()
