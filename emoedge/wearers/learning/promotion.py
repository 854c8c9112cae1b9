"""The conditions on which a label's detector goes into use."""

from typing import Any

from emoedge.contracts.messages import Message
from emoedge.wearers.learning.input_groups import LEAST_BEYOND_CONTACT
from emoedge.wearers.learning.validation import Validation

_FALSE_PROMOTIONS = 0.05
_LEAST_FOUND = 0.5  # of the moments; with less, no episode would say more than an episode does
_LEAST_ACCURACY = 0.65  # or one endless episode would find every moment, and count as one false
# A count of rare episodes is noisy, so only one well over the wish speaks against a model.
_FALSE_LEEWAY, _FALSE_ANYWAY = 2.0, 2
# In the F-measure, where one moment of eight is worth about 0.07. A detector that this wearer
# already has must be beaten. Any other model must only not be clearly better.
_LEAD_OVER_OWN, _LEAD_OVER_OTHERS = 0.01, -0.1


def level(attempt: int) -> float:
    """The p-value that the n-th test must reach. All tests ever, of all labels, add up to 5 %."""
    return _FALSE_PROMOTIONS * 4 / ((attempt + 3) * (attempt + 4))


def objection(
    found: Validation, attempt: int, false_per_hour: float, replacing: bool, moments: Message
) -> Message | None:
    """Why it must not be promoted, if it must not. `moments` is such as "12 good moments"."""
    new, lead = found.new, _LEAD_OVER_OWN if replacing else _LEAD_OVER_OTHERS
    if found.p_value > level(attempt):
        return Message("learning.refused.chance", moments=moments)
    if found.beyond_contact < LEAST_BEYOND_CONTACT:
        return Message("learning.refused.contact", moments=moments)
    if new.found < _LEAST_FOUND * new.moments or new.balanced_accuracy < _LEAST_ACCURACY:
        return Message("learning.refused.faint", moments=moments)
    if found.found_lately < _LEAST_FOUND:  # or old moments would bring back a model set aside
        return Message("learning.refused.lately", moments=moments)
    if found.false_episodes > _FALSE_LEEWAY * false_per_hour * found.hours + _FALSE_ANYWAY:
        rate = round(found.false_episodes / found.hours)
        return Message("learning.refused.false_episodes", moments=moments, rate=rate)
    if new.merit < found.in_use.merit + lead:
        return Message("learning.refused.no_better", moments=moments)
    return None


def figures(found: Validation, attempt: int) -> dict[str, Any]:
    """For the verdict."""
    return {
        "held_out_moments": found.new.moments,
        "found": found.new.found,
        "found_in_use": found.in_use.found,
        "other_episodes": found.new.other_episodes,
        "other_episodes_in_use": found.in_use.other_episodes,
        "false_episodes_per_hour": round(found.false_episodes / found.hours, 2),
        "ordinary_hours": round(found.hours, 2),
        "balanced_accuracy": round(found.new.balanced_accuracy, 3),
        "balanced_accuracy_in_use": round(found.in_use.balanced_accuracy, 3),
        "p_value": float(f"{found.p_value:.2g}"),
        "p_value_needed": float(f"{level(attempt):.2g}"),
        "attempt": attempt,
    }
