"""One look for all plots, and their way into a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

INK, ACCENT, MUTED = "#1d2733", "#1f6fb2", "#7b8794"


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    """Sizes are in inches."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rc("font", size=9)
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("text", parse_math=False, color=INK)  # a label may hold a dollar sign
        matplotlib.rc("svg", hashsalt="emoedge", fonttype="none")
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        yield Figure((width, height), layout="constrained")


def data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def short(text: str) -> str:
    """Fit for an axis."""
    text = "".join(letter for letter in text if letter.isprintable())
    return text if len(text) <= 24 else f"{text[:23]}…"
