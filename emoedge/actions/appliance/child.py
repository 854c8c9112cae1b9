"""The former place of what `emoedge.actions.checks` has."""

from emoedge.actions.checks import json_lines

__all__ = ["json_lines"]
