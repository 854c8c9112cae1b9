"""Wording that the checks share."""

import os
import pwd

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.plugins import Finding


def fault(subject: str, error: EmoedgeError, remedy: str) -> Finding:
    """`remedy` serves if the error does not end in one of its own."""
    cause, _, own = str(error).rpartition("; ")
    return Finding(subject, cause, own) if cause else Finding(subject, own, remedy)


def user_name(uid: int | None = None) -> str:
    uid = os.geteuid() if uid is None else uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)
