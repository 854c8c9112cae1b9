"""A carer's answers to a need of attention: seeing to it, or saying why there is no signal."""

from pydantic import Field

from emoedge.actions.context import ApplianceContext, Target
from emoedge.contracts.attention import AttentionDesk
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.ward import AwayReason, AwayReply, CardAttention
from emoedge.wearers.storage.marks import PersonName


class AcknowledgeRequest(Options):
    kind: str = Field(max_length=64)
    since: str | None = Field(default=None, max_length=64)
    """That of the need which the carer saw, so that a late tap does not silence a later one."""
    by: PersonName | None = None


class AwayRequest(Options):
    reason: AwayReason | None
    minutes: int = Field(default=240, ge=1, le=4320)
    by: PersonName | None = None


def acknowledge(
    context: ApplianceContext, target: Target, request: AcknowledgeRequest
) -> CardAttention:
    assert target.device
    return _desk(context).acknowledge(target.device, request.kind, request.by, request.since)


def set_away(context: ApplianceContext, target: Target, request: AwayRequest) -> AwayReply:
    assert target.device
    away = _desk(context).set_away(target.device, request.reason, request.minutes, request.by)
    return {"away": away}


def _desk(context: ApplianceContext) -> AttentionDesk:
    if context.attention is None:
        raise EmoedgeError("no daemon is running on this state folder; start the daemon")
    return context.attention
