"""A whole recording through the pipeline, for `emoedge replay` and `offline.states` alike."""

import logging
from collections.abc import Iterator

from emoedge.contracts.errors import EmoedgeError
from emoedge.files import state_dir
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import EPOCH, Pipeline, Step
from emoedge.recordings import Recording
from emoedge.registry import installed_plugins

log = logging.getLogger(__name__)

DEFAULT_MODEL = "asymmetry"


def find_model(recording: Recording, name: str | None, min_confidence: float | None) -> Model:
    """`name` is a model's name or a bundle's path."""
    library = Library(state_dir(), installed_plugins())
    bundle = library.find(name or DEFAULT_MODEL, recording.info)
    return Model(bundle, library.registry, min_confidence)


def play(recording: Recording, model: Model, whole_gaps: bool = True) -> Iterator[Step]:
    """`Pipeline.run`, with warnings of what fails."""
    try:
        pipeline = Pipeline(recording.info, model, start=recording.start or EPOCH)
    except EmoedgeError as error:
        raise EmoedgeError(f"{recording.path}: {error}") from None
    seconds, warned = 0, set()
    for step in pipeline.run(recording.chunks(), whole_gaps):
        seconds += 1
        if step.failure and "model" not in warned:
            log.warning("model %r failed: %s", model.info.name, _described(step.failure))
            warned.add("model")
        if step.body_failure and "body" not in warned:
            log.warning("%s", step.body_failure)
            warned.add("body")
        yield step
    if not seconds:
        log.warning("%s: it is shorter than a second, so has no state", recording.path)


def _described(failure: BaseException) -> str:
    return str(failure) if isinstance(failure, EmoedgeError) else repr(failure)
