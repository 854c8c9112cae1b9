"""Wording that the checks share."""

import os
import pwd
from dataclasses import replace

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.plugins import Finding


def fault(
    subject: str, error: EmoedgeError, remedy: str, message: Message | None = None
) -> Finding:
    """A finding for an error. `remedy` serves if the error does not end in one of its own."""
    cause, _, own = str(error).rpartition("; ")
    return Finding(subject, cause or own, own if cause else remedy, message=message)


def with_plain_words(finding: Finding) -> Finding:
    """A plugin need give none, and its detail may hold commands and error numbers."""
    if finding.message:
        return finding
    if finding.plain:
        return replace(finding, message=Message.verbatim(finding.plain))
    code = "checkup.failed" if finding.remedy else "checkup.passed"
    return replace(finding, message=Message(code, subject=finding.subject))


def user_name(uid: int | None = None) -> str:
    uid = os.geteuid() if uid is None else uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)
