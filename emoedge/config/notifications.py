"""The notifications that a manager sets on the page. Their file is in no backup."""

from pathlib import Path

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.notifications import NotifyOptions
from emoedge.contracts.options import parse_options
from emoedge.text import parse_json

NOTIFY_FILE = Path("settings/notify.json")
NOTIFY_SINK = "notify"


def read_notifications(state_dir: Path) -> NotifyOptions:
    try:
        return parse_options(NotifyOptions, parse_json((state_dir / NOTIFY_FILE).read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return NotifyOptions()
    except (EmoedgeError, OSError):
        raise EmoedgeError(code="notifications_unreadable") from None
