"""What `onnx` and `litert` share: the input of a network, and the reading of its outputs."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from emoedge.api import Array, EmoedgeError, Layout, Options

_ROUNDING = 1e-4


class OutputOptions(Options):
    logits: bool = False
    """The outputs are scores, which a softmax turns into probabilities."""
    normalise: bool = False
    """The outputs are a sigmoid for each class, and are divided by their sum."""


def input_shape(stated: Sequence[int | None], layout: Layout) -> tuple[int, ...]:
    """The shape in which to give one row. None stands for a size that is left open.

    Only a row, or a row for each electrode, is accepted: any other shape of the same size, such
    as (samples, channels), would run without complaint on scrambled values.
    """
    size = len(layout.row_names)
    accepted = [(size,), *([] if layout.joint else [layout.shape])]
    # The first open size is the batch's, unless there is no other size.
    sizes = [1 if n is None and i == 0 < len(stated) - 1 else n for i, n in enumerate(stated)]
    telling = [n for n in sizes if n != 1]
    for shape in accepted:
        wanted = [n for n in shape if n != 1]
        if len(wanted) == len(telling) and all(
            n in (None, m) for n, m in zip(telling, wanted, strict=True)
        ):
            return tuple(1 if n == 1 else wanted.pop(0) for n in sizes)
    first, last = layout.row_names[0], layout.row_names[-1]
    shapes = " or ".join(str((1, *shape)) for shape in accepted)
    raise EmoedgeError(
        f"takes the shape {tuple(stated)}, but the features ({first} to {last}) come as {shapes}; "
        "export it for one of those, or import it with the recipe and channels of its training"
    )


def probabilities(outputs: Array, options: OutputOptions) -> Array:
    """One for each class. A single output speaks for the second of two."""
    if len(outputs) == 1:
        outputs = np.array([0.0 if options.logits else 1 - outputs[0], outputs[0]])
    if options.logits:
        outputs = np.exp(outputs - outputs.max())
    # Sums of float32 leaves can fall a rounding error below 0.
    shares: Array = np.where((outputs > -_ROUNDING) & (outputs <= 0), 0.0, outputs)
    if options.logits or options.normalise:
        shares = shares / total if (total := shares.sum()) else shares + 1 / len(shares)
    return shares


def load_failure(error: Exception, remedies: Mapping[str, str], otherwise: str) -> EmoedgeError:
    """What to change in a network that a runtime refuses. Its message follows "the network".

    The runtimes tell the causes apart only in words, so `remedies` has a message for each pattern.
    """
    text = " ".join(str(error).split())
    known = (message for pattern, message in remedies.items() if re.search(pattern, text))
    cause = text.rpartition(" : ")[2].rpartition("Status Message: ")[2]
    return EmoedgeError(next(known, f"cannot be run ({cause:.200}); {otherwise}"))
