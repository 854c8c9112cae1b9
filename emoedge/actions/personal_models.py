"""Teaching a personal model, and asking how far that has come."""

from typing import cast

from pydantic import Field

from emoedge.actions.context import ApplianceContext, Target
from emoedge.actions.marks import tables_if_enrolled
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.learning import (
    CalibrateReply,
    LearningReply,
    RollbackReply,
    TrainReply,
)
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.progress import model_summary, progress


class CalibrateRequest(Options):
    stop: bool = False


class RollbackRequest(Options):
    version: int | None = Field(None, ge=1, description="refuse unless this model is the latest")


def learning(context: ApplianceContext, target: Target, _: Options) -> LearningReply:
    # Asked first, so that a training that has ended always comes with its verdict.
    live = context.daemon.status(target.wearer)
    with tables_if_enrolled(context, target.wearer) as tables:
        report = progress(target.wearer, tables, context.options.label, context.today(), live)
    paused = context.pauses.is_paused(target.wearer, target.device)
    return cast(LearningReply, {**report, "paused": paused})


def train(context: ApplianceContext, target: Target, _: Options) -> TrainReply:
    store = context.store_of(target)
    context.flush()
    with store.open() as tables:
        evidence, undone = Evidence.gather(tables, context.options.label), tables.undone
    if shortage := evidence.shortage(evidence.label):
        return {"training": False, "reason": str(shortage), "message": shortage.to_dict()}
    if undone:  # a person asks for it again
        with store.open(write=True) as tables:
            tables.set_fact("undone", {})
    context.daemon.train(target.wearer)
    return {"training": True, "reason": None, "message": None}


def rollback(context: ApplianceContext, target: Target, request: RollbackRequest) -> RollbackReply:
    with context.store_of(target).open(write=True) as tables:
        tables.roll_back(request.version)
        return {"personal_model": model_summary(tables)}


def calibrate(
    context: ApplianceContext, target: Target, request: CalibrateRequest
) -> CalibrateReply:
    context.store_of(target)
    if not request.stop and context.pauses.is_paused(target.wearer, target.device):
        raise EmoedgeError(code="guided_while_paused")
    context.daemon.calibrate(target.wearer, not request.stop)
    return {"calibration": context.daemon.status(target.wearer).calibration}
