"""The summary is `emoedge.api.Summary`."""

from emoedge.api import Summary as Summary
