"""The manager's settings and the configuration file, on their way into a backup and out."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emoedge.config.home import Home
from emoedge.config.settings import MOST_DEVICES, Broker, Settings
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.text import parse_toml, read_text

_SECRET = r"[\w-]*(?:password|passphrase|secret|token|api[_-]?key|urls|heartbeat_url)"
_STRING = r'''"""(?:[^\\]|\\[\s\S])*?"{3,5}|\'\'\'[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
_LIST = rf"\[(?:[\s,]|#[^\n]*\n|{_STRING})*+\]"
_ASSIGNED = re.compile(rf"""\b({_SECRET}["']?\s*=\s*)(?:{_STRING}|{_LIST})""", re.IGNORECASE)
_BLANK = "(not backed up)"


def configuration_without_secrets(path: Path) -> bytes:
    """A manager may download a backup, and must not gain the file's token or passwords by it."""
    text = _ASSIGNED.sub(rf'\1"{_BLANK}"', read_text(path))
    if any(value != _BLANK for value in _secrets(parse_toml(text))):
        raise EmoedgeError(code="secret_not_blanked")
    return text.encode()


def _secrets(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for item in value:
            yield from _secrets(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from [item] if re.fullmatch(_SECRET, key, re.IGNORECASE) else _secrets(item)


def without_password(settings: Settings) -> Settings:
    broker = settings.broker and settings.broker.model_copy(update={"password": None})
    return settings.model_copy(update={"broker": broker})


def merge_settings(
    here: Settings, backup: Settings, replace: bool
) -> tuple[Settings, list[Message]]:
    """A headband that is here stays as it is: its id carries its pause and its wearer."""
    devices, notices = list(here.devices), []
    for device in backup.devices:
        mine = (device.id.casefold(), device.address.casefold())
        taken = [(one.id.casefold(), one.address.casefold()) for one in devices]
        if mine in taken:
            continue
        if len(devices) < MOST_DEVICES and not any(a == mine[0] or b == mine[1] for a, b in taken):
            devices.append(device)
        else:
            notices.append(Message("restore.headband_not_added", device=device.id))
    broker = here.broker
    if backup.broker and not _is_same(backup.broker, broker):
        if broker and not replace:
            notices.append(Message("restore.broker_stays", host=backup.broker.host))
        else:
            broker = backup.broker
            notice = Message("restore.broker_changed", host=broker.host)
            if broker.username and not broker.password:
                notice = Message.join(notice, Message("restore.broker_password"))
            notices.append(notice)
    return here.model_copy(update={"devices": tuple(devices), "broker": broker}), notices


def merge_home(here: Home, backup: Home, others_live_here: bool) -> Home:
    """What a manager has set here stands. The backup's periods never apply to other people."""
    periods = {"history_days", "signal_days"} if others_live_here else set()
    unset = {name for name, value in here if value is None} - periods
    return here.model_copy(update={name: getattr(backup, name) for name in unset})


def _is_same(backup: Broker, here: Broker | None) -> bool:
    """Today's password is then the one to keep."""
    other = {"password"}
    return here is not None and backup.model_dump(exclude=other) == here.model_dump(exclude=other)
