"""The earlier name of `marks`."""

from emoedge.actions.marks import mark, review, tables_if_enrolled, undo, wore

__all__ = ["mark", "review", "tables_if_enrolled", "undo", "wore"]
