"""The relays of the home, and searching for headbands through them."""

from collections.abc import Callable
from typing import Any

from emoedge.access import Access
from emoedge.actions.context import ApplianceContext
from emoedge.actions.settings import running_setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.replies.relays import Relays


def relays(context: ApplianceContext, _: Options) -> Relays:
    devices = running_setup(context).config.device
    if context.relays is None:
        raise EmoedgeError("only a running daemon knows its relays; ask on the page")
    return context.relays.describe(Access(context.state_dir).relays(), devices)


def scan_everywhere(
    context: ApplianceContext, seconds: float, own_scan: Callable[[], list[dict[str, Any]]]
) -> list[dict[str, Any]]:
    """Each headband once, as the radio nearest to it hears it. The own radio may be missing."""
    if not (context.relays and context.relays.has_relays):
        return own_scan()
    relayed = context.relays.scan(seconds)
    try:
        found = own_scan()
    except EmoedgeError:
        found = []
    nearest: dict[str, dict[str, Any]] = {}
    for row in sorted(found + relayed.result(), key=lambda row: -row["rssi"]):
        nearest.setdefault(row["address"].upper(), row)
    return list(nearest.values())
