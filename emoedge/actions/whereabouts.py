"""What this appliance knows of a code name, for the page of another that is about to use it."""

from emoedge.actions.context import ApplianceContext, Target
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.ward import Whereabouts


class WhereaboutsRequest(Options):
    code_name: Name


def whereabouts(context: ApplianceContext, _: Target, request: WhereaboutsRequest) -> Whereabouts:
    """It also knows someone who has withdrawn, whom `wearers` does not list."""
    wearer = request.code_name
    device = context.assignments.device_of(wearer)
    return {
        "enrolled": context.wearers.find(wearer) is not None,
        "paused": context.pauses.is_paused(wearer, device),
        "device": device,
    }
