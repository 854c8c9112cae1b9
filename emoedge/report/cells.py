"""Typed text as a cell that no spreadsheet runs, whatever it takes for the delimiter."""

import re

from emoedge.text import safe_cell

# Where lists are written with semicolons, a spreadsheet ignores our quotes and begins a cell
# after each of these. It then reads a quote as the cell's own. A line of a list may keep its dash.
_FORMULA_WITHIN = re.compile(r'(?<=[;\t\r\n])(?=[" ]*[=+\-@＝＋－＠])(?!(?<=\n)- [^(|!\n]*$)', re.M)


def text_cell(text: str) -> str:
    return safe_cell(_FORMULA_WITHIN.sub("'", text))
