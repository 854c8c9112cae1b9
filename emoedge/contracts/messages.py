"""A message for a person, as a catalogue's key and parameters, to be put into any language."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Any, TypedDict

from emoedge.locales import ENGLISH, translate


class MessageDict(TypedDict):
    """A message as it is sent and stored."""

    code: str
    params: dict[str, Any]


@dataclass(frozen=True, init=False)
class Message:
    """`Message("wearer.moved", wearer="rose")`. `str()` gives the English.

    A parameter is text, a number, a date, another message, an error, or a list of those.
    """

    code: str
    params: dict[str, Any]

    def __init__(self, code: str, /, **params: object) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "params", {name: _plain(one) for name, one in params.items()})

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Message":
        return cls(stored["code"], **stored["params"])

    @classmethod
    def verbatim(cls, text: str) -> "Message":
        """Text that has no translation, such as a verdict that an older version stored."""
        return Message("verbatim", text=text)

    @classmethod
    def join(cls, first: "Message", *others: "Message") -> "Message":
        """Several sentences as one message."""
        return reduce(lambda head, tail: Message("sentences", first=head, then=tail), others, first)

    def to_dict(self) -> MessageDict:
        return {"code": self.code, "params": self.params}

    def text(self, language: str = ENGLISH) -> str:
        return translate(self.code, self.params, language)

    def __str__(self) -> str:
        return self.text()

    def __hash__(self) -> int:
        return hash(self.code)


def _plain(value: object) -> Any:
    """A parameter as JSON holds it."""
    if isinstance(value, Exception):
        value = getattr(value, "message", value)
    if isinstance(value, Message):
        return value.to_dict()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):  # one of NumPy's numbers
        return value.item()
    if isinstance(value, date):
        return value.isoformat()[:10]
    return value if isinstance(value, str | int | float | dict | None) else str(value)
