"""The earlier name of `track_record`."""

from emoedge.wearers.learning.track_record import (
    CARER_LATE,
    MODEL_LATE,
    SETTLED_SECONDS,
    model_record,
)
from emoedge.wearers.learning.track_record import judge_model as set_aside_if_failing

__all__ = ["CARER_LATE", "MODEL_LATE", "SETTLED_SECONDS", "model_record", "set_aside_if_failing"]
