"""Why a headband is not streaming. Each message is advice in plain words."""

import re

_IDENTIFIER = re.compile(r"(?:[0-9A-F]{2}[:_-]){5}[0-9A-F]{2}", re.IGNORECASE)


class LinkError(Exception):
    """Trouble with one headband, which is routine."""


class NotFoundError(LinkError):
    def __init__(self) -> None:
        super().__init__(
            "the headband is not found; switch it on, bring it near, and close any phone app "
            "that is connected to it, since it serves one host at a time"
        )


class StackError(Exception):
    """Trouble with the adapter, BlueZ or D-Bus. The message is only the cause."""


def describe(error: BaseException) -> str:
    """For logs and the health topic, where no address belongs."""
    if isinstance(error, TimeoutError):
        return "no answer"
    return _IDENTIFIER.sub("...", str(error))[:160] or type(error).__name__
