"""The parts that verdicts and records are put together from."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from emoedge.contracts.messages import Message
from emoedge.wearers.storage.marks import DISTRESS, GOOD, POSITIVE


def name_of(label: str) -> Message | str:
    """What carers call a class. One that they made up is shown as they wrote it."""
    name = GOOD if label == POSITIVE else label
    return Message(f"learning.label.{name}") if name in (GOOD, DISTRESS) else name


def moments_of(label: str, count: int) -> Message:
    """Such as "12 good moments"."""
    return Message("learning.moments", count=count, name=name_of(label))


def clauses(*parts: Message) -> Message:
    return reduce(lambda first, then: Message("learning.clauses", first=first, then=then), parts)


def as_reason(message: Message) -> dict[str, Any]:
    """The keys under which it is stored and sent: in English, and by its code."""
    return {"reason": str(message), "message": message.to_dict()}


def with_message(stored: Mapping[str, Any]) -> Any:
    """Older versions stored a reason in English alone, and it is shown as it is."""
    return {**as_reason(Message.verbatim(stored["reason"])), **stored}
