"""Why a headband is not streaming."""

import re

from emoedge.api import Message

_IDENTIFIER = re.compile(r"(?:[0-9A-F]{2}[:_-]){5}[0-9A-F]{2}", re.IGNORECASE)
_LONGEST_CAUSE = 160  # characters; Home Assistant cuts a sensor's text at 255


class LinkError(Exception):
    """Trouble with one headband, which is routine.

    `message` advises a carer, in any language. `text` advises whoever installed the appliance.
    """

    def __init__(self, message: Message, text: str) -> None:
        super().__init__(text)
        self.message = message


class SlowError(LinkError):
    """A time limit ran out, so the next attempt gets longer ones."""


class RebootedError(LinkError):
    """The headband has been told to leave its bootloader."""


class NotFoundError(LinkError):
    def __init__(self) -> None:
        super().__init__(
            Message("headband.not_found"),
            "the headband is not found; switch it on, bring it near, and close any phone app "
            "that is connected to it, since it serves one host at a time",
        )


class TakenError(LinkError):
    def __init__(self) -> None:
        super().__init__(
            Message("headband.taken"),
            "another emoedge, or another device of this one, has the headband; stop it",
        )


class LockedOutError(LinkError):
    """BlueZ holds a notification socket that nobody has, and only its restart frees that."""

    CAUSE = "BlueZ has locked the headband out (Notify acquired)"
    REMEDY = "run 'sudo systemctl restart bluetooth'"

    def __init__(self) -> None:
        super().__init__(Message("headband.locked_out"), f"{self.CAUSE}; {self.REMEDY}")


class StackError(Exception):
    """Trouble with the adapter, BlueZ or D-Bus. The message is only the cause."""


def describe(error: BaseException) -> str:
    """For logs and the health topic, where no address belongs."""
    if isinstance(error, TimeoutError):
        return "no answer"
    return _IDENTIFIER.sub("...", str(error))[:_LONGEST_CAUSE] or type(error).__name__


def short_name(headband: str | None) -> str:
    """Enough to tell the headbands of one appliance apart, and too little to identify one."""
    return f"headband ..{headband[-2:]}" if headband else "headband"
