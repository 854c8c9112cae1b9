"""Signing in, phones and their codes, the log, and links to files."""

from typing import Literal, NotRequired, TypedDict

from emoedge.contracts.messages import MessageDict

PhoneRole = Literal["carer", "manager", "relay"]


class SignedIn(TypedDict):
    key: str


class PhoneRow(TypedDict):
    id: str
    name: str
    role: PhoneRole
    since: str
    you: bool


class InvitationRow(TypedDict):
    id: str
    name: str
    role: PhoneRole
    expires: str
    by: str | None


class Phones(TypedDict):
    phones: list[PhoneRow]
    invitations: list[InvitationRow]


class Invited(TypedDict):
    id: str
    """That of the code, and then of its phone."""
    code: str
    link: str
    qr: str
    fingerprint: str | None
    """Of the certificate; for a relay, of its key."""


class Trust(TypedDict):
    """The home's authority, which a phone can fetch from `link` and trust once."""

    link: str | None
    """Null where there is none."""
    fingerprint: str | None
    covers: bool
    """Whether it vouches for the name or address by which the page was reached."""


class Revoked(TypedDict):
    saved: NotRequired[bool]
    notice: NotRequired[str]
    messages: NotRequired[list[MessageDict]]


class LogAuthor(TypedDict):
    kind: Literal["phone", "token", "local", "terminal", "broker", "appliance", "other"]
    name: str | None
    role: PhoneRole | None


class LogRow(TypedDict):
    time: str
    who: str
    action: str
    subject: str
    by: LogAuthor | None
    """`who` in parts. This and `about` are null in an entry of an older version."""
    about: MessageDict | None
    """The subject, under the names that it had then."""


class Log(TypedDict):
    entries: list[LogRow]


class DownloadLink(TypedDict):
    """What the page adds to the reply of an export."""

    link: str
    name: str
