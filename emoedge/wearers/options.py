"""The `[learning]` table of the configuration."""

from emoedge.contracts.options import Options


class LearningOptions(Options):
    pass
