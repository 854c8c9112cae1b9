"""Who may use the page: phones and their codes, what they did, and the page's certificate."""

from emoedge.access.certificate import (
    Authority,
    fingerprint,
    home_authority,
    key_fingerprint,
    own_certificate,
    read_der,
)
from emoedge.access.codes import TooManyTriesError
from emoedge.access.links import qr_svg
from emoedge.access.log import APPLIANCE, AT_APPLIANCE, BROKER, COMMAND_LINE, SHARED_TOKEN, LogEntry
from emoedge.access.members import Invitation, Phone
from emoedge.access.phones import Access

__all__ = [
    "APPLIANCE",
    "AT_APPLIANCE",
    "BROKER",
    "COMMAND_LINE",
    "SHARED_TOKEN",
    "Access",
    "Authority",
    "Invitation",
    "LogEntry",
    "Phone",
    "TooManyTriesError",
    "fingerprint",
    "home_authority",
    "key_fingerprint",
    "own_certificate",
    "qr_svg",
    "read_der",
]
